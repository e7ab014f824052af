"""A matrix of correlations between the inputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rarefy.study.sheets import accounts, titles
from rarefy.study.sheets.cells import PerCentSigned, Row, is_missing
from rarefy.study.sheets.numerals import readings
from rarefy.study.sheets.reading import (
    REMARKS,
    Where,
    has_no_header,
    in_row,
    is_blank,
    read,
    within,
)
from rarefy.study.sheets.table import Table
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
    table = read(name, folder, labels, form="matrix")
    if has_no_header(table):
        table = _of_all_inputs(read(name, folder, (), header=False, form="matrix"), labels)
    table = _without_notes(table, labels)
    if not table.rows or any(map(readings, table.header)):
        raise Refusal(f"{table.path.name} is no matrix of correlations. {_MATRIX_FORM}")
    columns = sorted({*table.filled_columns(), *(k for k, title in enumerate(table.header) if title)})
    worded = [k for k in columns if _has_words(table, k)]
    known = set(map(titles.folded, labels))
    naming = (k for k in worded if all(titles.named(row.cells[k : k + 1], known) for row in table.rows))
    names = next(naming, columns[0])
    named_rows = names in worded
    columns = [k for k in columns if k != names or not named_rows]
    columns = [k for k in columns if table.header[k] in labels or table.header[k].lower() not in REMARKS]

    def resolved(given: list[str]) -> list[str]:
        found = {k: label for label, k in Table(table.path, tuple(given), ()).columns(labels).items()}
        with within(table.path.name):
            for k in set(range(len(given))) - found.keys():
                check(given[k])
        return [found.get(k, title) for k, title in enumerate(given)]

    across = resolved([table.header[k] for k in columns])
    down = resolved([table.text(row, names) for row in table.rows]) if named_rows else across
    if len(down) != len(table.rows) or not table.rows:
        raise Refusal(
            f"{table.path.name} has {len(across)} named columns and {len(table.rows)} rows. "
            "Make the matrix square, or name each row in a first column."
        )
    pairs: dict[tuple[str, str], tuple[float, Row]] = {}
    unknown: dict[tuple[str, str], tuple[Row, int]] = {}
    for first, row in zip(down, table.rows, strict=True):
        for second, k in zip(across, columns, strict=True):
            if is_blank(table, row, k):
                if table.text(row, k).lower() in ("na", "nan") and first != second:
                    unknown[first, second] = row, k
                continue
            if (rho := table.number(row, k)) is None:
                raise table.not_a_number(row, k)
            if isinstance(row.cells[k], PerCentSigned):
                rho /= 100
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
    # R and NumPy write these where they could not work a correlation out.
    for (first, second), (row, k) in unknown.items():
        if (second, first) not in pairs:
            raise table.error(row, k, f"The correlation with {first} is not known. Give it, or write 0.")
    accounts.record(table, "the correlations", [names] * named_rows + columns)
    return [([*pair, rho], in_row(table, row)) for pair, (rho, row) in pairs.items() if rho]


def _has_words(table: Table, column: int) -> bool:
    return any(not is_blank(table, row, column) and table.number(row, column) is None for row in table.rows)


def _of_all_inputs(table: Table, labels: Sequence[str]) -> Table:
    """A table of numbers alone, with the labels for its header."""
    table = _without_notes(table, labels)
    columns = table.filled_columns()
    if not len(columns) == len(table.rows) == len(labels):
        raise Refusal(
            f"{table.path.name} names no inputs, and is not a full matrix of all {len(labels)}. "
            + _MATRIX_FORM
        )
    rows = (Row(row.line, tuple(row.cells[k] for k in columns)) for row in table.rows)
    return replace(table, header=tuple(labels), rows=tuple(rows))


def _without_notes(table: Table, labels: Sequence[str]) -> Table:
    """A row with no number, which names no input, is a heading or a footnote."""
    names = set(map(titles.folded, labels))
    notes = [row for row in table.rows if not (row.has_number or titles.named(row.cells, names))]
    notes = [row for row in notes if not all(map(is_missing, row.cells))]
    rows = tuple(row for row in table.rows if row not in notes)
    return replace(table, rows=rows, skipped=(*table.skipped, *((row, "a note") for row in notes)))
