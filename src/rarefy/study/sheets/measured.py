"""A column of measurements, to which a distribution is fitted."""

import math
import re
from pathlib import Path
from typing import Any

from rarefy.errors import did_you_mean
from rarefy.study.sheets import accounts, titles
from rarefy.study.sheets.reading import has_no_header, read, within
from rarefy.study.sheets.table import Table
from rarefy.study.values import Refusal, show

_NO_READING = re.compile(r"-99+(\.9+)?")  # what loggers write for a missing value
_MARKED_NUMBER = re.compile(r"[<>~≤≥]?\s*[+-]?[0-9]+([.,][0-9]+)?\s*(?P<mark>\S*)")


@within()
def measurements(name: Any, folder: Path, column: str | None, variable: str) -> list[float]:
    """The numbers of the named column; by default of the variable's own, or of the only one."""
    table, found = _column(name, folder, column, variable)
    numbers, missing = [], []
    for row, number in zip(table.rows, table.numbers(found).tolist(), strict=True):
        if math.isnan(number):
            missing.append((row, "no value"))
        elif found in row.merged:
            message = "The cell is merged with the one above: is it one measurement or two? Unmerge it."
            raise table.error(row, found, message)
        else:
            numbers.append((row, number))
    if not numbers:
        raise Refusal(f"The column {show(table.header[found])} of {table.path.name} is empty. Fill it in.")
    negative = [(row, number) for row, number in numbers if number < 0]
    if negative and all(_NO_READING.fullmatch(f"{number:g}") for _, number in negative):
        row, number = negative[0]
        raise table.error(row, found, f"{number:g} may mark a missing value. If it does, write NA instead.")
    accounts.record(table, f"the measurements of {variable}", [found], missing)
    return [number for _, number in numbers]


def _column(name: Any, folder: Path, column: str | None, variable: str) -> tuple[Table, int]:
    wanted = column or variable
    table = read(name, folder, [wanted])
    if (found := table.columns([wanted]).get(wanted)) is not None:
        return table, found
    if bare := has_no_header(table):
        table = read(name, folder, (), header=False)
    if column or len(filled := table.filled_columns()) != 1:
        remedy = (
            f"Put the measurements one below the other, under the title {wanted}."
            if bare
            else f"Name the one to fit with 'column:'. {did_you_mean(wanted, filter(None, table.header))}"
        )
        raise Refusal(f"{table.path.name} has no column {show(wanted)}. {remedy}")
    title = table.header[filled[0]]
    marked = _MARKED_NUMBER.fullmatch(title)
    if not bare and marked and (titles.is_unit(marked["mark"]) or not re.search(r"\w", marked["mark"])):
        raise Refusal(
            f"{table.path.name} begins with {show(title)}, which may be a title or a measurement. "
            f"Put the title {wanted} above the numbers."
        )
    return table, filled[0]
