"""A matrix of correlations between the inputs."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rarefy.study.sheets.numerals import readings
from rarefy.study.sheets.reading import (
    REMARKS,
    Where,
    filled_columns,
    has_no_header,
    in_row,
    is_blank,
    read,
    within,
)
from rarefy.study.sheets.tablefiles import Row, Table
from rarefy.study.values import Refusal

_MATRIX_FORM = "Name the inputs in the header and in the first column, with their correlations between."


@within()
def correlations(
    name: Any, folder: Path, labels: Sequence[str], check: Callable[[str], object]
) -> list[tuple[list[Any], Where]]:
    """The entries [first, second, rho] of a matrix, of which one triangle may be empty.

    The header names the inputs. So does the first column or, without one, the rows follow the header.
    A matrix with no names is of all inputs, in their order. `check` refuses a name that is not a label.
    """
    table = read(name, folder, labels)
    if has_no_header(table):
        table = _of_all_inputs(read(name, folder, (), header=False), labels)
    if not table.rows or any(map(readings, table.header)):
        raise Refusal(f"{table.path.name} is no matrix of correlations. {_MATRIX_FORM}")
    columns = sorted({*filled_columns(table), *(k for k, title in enumerate(table.header) if title)})
    names = columns[0]
    named_rows = any(
        not is_blank(table, row, names) and table.number(row, names) is None for row in table.rows
    )
    columns = [
        k for k in columns[named_rows:] if table.header[k] in labels or table.header[k].lower() not in REMARKS
    ]

    def resolved(titles: list[str]) -> list[str]:
        found = {k: label for label, k in Table(table.path, tuple(titles), ()).columns(labels).items()}
        with within(table.path.name):
            for k in set(range(len(titles))) - found.keys():
                check(titles[k])
        return [found.get(k, title) for k, title in enumerate(titles)]

    across = resolved([table.header[k] for k in columns])
    down = resolved([table.text(row, names) for row in table.rows]) if named_rows else across
    if len(down) != len(table.rows) or not table.rows:
        raise Refusal(
            f"{table.path.name} has {len(across)} named columns and {len(table.rows)} rows. "
            "Make the matrix square, or name each row in a first column."
        )
    pairs: dict[tuple[str, str], tuple[float, Row]] = {}
    for first, row in zip(down, table.rows, strict=True):
        for second, k in zip(across, columns, strict=True):
            if is_blank(table, row, k):
                continue
            if (rho := table.number(row, k)) is None:
                raise table.not_a_number(row, k)
            if first == second:
                if abs(rho - 1) > 1e-9:
                    raise table.error(
                        row, k, f"The diagonal holds {rho:g}. Give correlations, which have 1 there."
                    )
            elif (twin := pairs.get((second, first))) is None:
                pairs[first, second] = rho, row
            elif abs(twin[0] - rho) > 1e-9:
                message = (
                    f"{rho:g} differs from {twin[0]:g} across the diagonal. Make them equal, or empty one."
                )
                raise table.error(row, k, message)
    return [([*pair, rho], in_row(table, row)) for pair, (rho, row) in pairs.items() if rho]


def _of_all_inputs(table: Table, labels: Sequence[str]) -> Table:
    """A table of numbers alone, with the labels for its header."""
    columns = filled_columns(table)
    if not len(columns) == len(table.rows) == len(labels):
        raise Refusal(
            f"{table.path.name} names no inputs, and is not a full matrix of all {len(labels)}. "
            + _MATRIX_FORM
        )
    rows = (Row(row.line, tuple(row.cells[k] for k in columns)) for row in table.rows)
    return Table(table.path, tuple(labels), tuple(rows), table.delimiter)
