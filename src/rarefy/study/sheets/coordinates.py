"""Tables of the points at which a random field is wanted, and of its readings."""

import math
import re
from pathlib import Path
from typing import Any

from rarefy.study.sheets import accounts
from rarefy.study.sheets.reading import check_one_unit, read, within
from rarefy.study.sheets.table import Table
from rarefy.study.values import Refusal, show

_COORDINATE = re.compile(r"(?<![a-z])[xyz](?![a-z])|coord|depth|elev|height|east|north", re.IGNORECASE)


@within()
def points(name: Any, folder: Path) -> list[list[float]]:
    """The rows of the columns x, y and z, as far as the table has them."""
    table = read(name, folder, ("x", "y", "z"))
    found = table.columns(("x", "y", "z"))
    if "x" not in found:
        raise Refusal(f"{table.path.name} has no column x. Head the coordinates with x and, if any, y and z.")
    for title in (table.header[k] for k in table.filled_columns() if k not in found.values()):
        if len(found) < 3 and _COORDINATE.search(title):
            raise Refusal(
                f"The column {show(title)} of {table.path.name} may be a coordinate. "
                "If it is, head it y or z; if not, remove it."
            )
    check_one_unit(table, found.values())
    accounts.record(table, "the points of a field", list(found.values()))
    return [list(point) for point in zip(*(_complete(table, found[k]) for k in sorted(found)), strict=True)]


@within()
def readings(name: Any, folder: Path) -> list[dict[str, float]]:
    """The rows of the columns value, x, y and z, as far as the table has them."""
    keys = ("x", "y", "z", "value")
    table = read(name, folder, keys)
    found = table.columns(keys)
    if "value" not in found or len(found) < 2:
        raise Refusal(
            f"{table.path.name} needs a column value, and x, y and z as far as the field has them. "
            f"Its header is: {', '.join(table.header[:30])}."
        )
    check_one_unit(table, [column for key, column in found.items() if key != "value"])
    accounts.record(table, "the readings of a field", list(found.values()))
    rows = zip(*(_complete(table, column) for column in found.values()), strict=True)
    return [dict(zip(found, row, strict=True)) for row in rows]


def _complete(table: Table, column: int) -> list[float]:
    numbers = table.numbers(column).tolist()
    for row, number in zip(table.rows, numbers, strict=True):
        if not math.isfinite(number):
            raise table.error(row, column, "There is no finite number. Give one.")
    return numbers
