"""A column of measurements, to which a distribution is fitted."""

import math
import re
from pathlib import Path
from typing import Any

from rarefy.errors import did_you_mean
from rarefy.study.sheets.reading import PREFIXES, filled_columns, has_no_header, read, within
from rarefy.study.sheets.tablefiles import Table
from rarefy.study.values import Refusal, show

_A_UNIT = re.compile(rf"[{PREFIXES}]?(N|Nm|Pa|m|g|s)([/^²³2-4].*)?|[pk]s[if]|%")


@within()
def measurements(name: Any, folder: Path, column: str | None, variable: str) -> list[float]:
    """The numbers of the named column; by default of the variable's own, or of the only one."""
    wanted = column or variable
    table = read(name, folder, [wanted])
    found = table.columns([wanted]).get(wanted)
    if found is None:
        if bare := has_no_header(table):
            table = read(name, folder, (), header=False)
        if column or len(filled := filled_columns(table)) != 1:
            remedy = (
                f"Put the measurements one below the other, under the title {wanted}."
                if bare
                else f"Name the one to fit with 'column:'. {did_you_mean(wanted, filter(None, table.header))}"
            )
            raise Refusal(f"{table.path.name} has no column {show(wanted)}. {remedy}")
        (found,) = filled
    _check_not_split(table)
    # Columns of unequal length leave empty cells.
    numbers = [number for number in table.numbers(found).tolist() if not math.isnan(number)]
    if not numbers:
        raise Refusal(f"The column {show(table.header[found])} of {table.path.name} is empty. Fill it in.")
    *others, last = numbers
    if len(others) > 2 and min(others) > 0 and math.isclose(last, sum(others), rel_tol=1e-3):
        raise Refusal(
            f"The last number in {table.path.name}, {last:g}, is the sum of the others. "
            "Remove it, or write Total beside it."
        )
    return numbers


def _check_not_split(table: Table) -> None:
    """One column of decimal commas under the title "fc, MPa" looks like two columns of whole numbers."""
    if (
        table.delimiter == ","
        and len(table.header) == 2
        and _A_UNIT.fullmatch(table.header[1])
        and all(re.fullmatch(r"[+-]?[0-9]*", str(cell)) for row in table.rows for cell in row.cells)
    ):
        raise Refusal(
            f"{table.path.name} may hold two columns, or one with decimal commas. "
            f"For one, write the title as {table.header[0]} [{table.header[1]}]; for two, use semicolons."
        )
