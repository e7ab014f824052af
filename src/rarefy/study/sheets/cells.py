"""The cells and rows of a table, and what one of them can be told to be on its own."""

import re
from typing import NamedTuple

from rarefy.study.sheets.numerals import readings

Cell = str | float
Cells = tuple[Cell, ...]

_MISSING = re.compile(r"|[-\u2013\u2014.]|--|#?n/a|n\.?a\.?|<na>|nan|null|none|missing", re.IGNORECASE)
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])$"
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})#|//|```|[%!]+( +\w|$)")
_RULE = re.compile(r"[:+|]?[-=_]{3,}[-=+|: ]*")


class Percentage(float):
    """A number that its cell shows in per cent: 0.1 for 10%."""


class PerCentSigned(float):
    """A number whose cell's format only writes a per cent sign after it: 10 for 10 %."""


class Row(NamedTuple):
    """The cells of a line. A workbook's numbers are floats; the rest is trimmed text.

    Attributes:
        merged: the columns whose cell is merged with the one above, and repeats its value.
    """

    line: int
    cells: Cells
    merged: frozenset[int] = frozenset()

    @property
    def filled(self) -> list[str]:
        return [text_of(cell) for cell in self.cells if cell != ""]

    @property
    def width(self) -> int:
        """Up to the last cell that is not empty."""
        return next((k + 1 for k in reversed(range(len(self.cells))) if self.cells[k] != ""), 0)

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def is_comment(self) -> bool:
        first = next((str(cell) for cell in self.cells if cell != ""), "")
        # A spreadsheet fills a cell that is too narrow for its number with ###.
        return bool(_COMMENT.match(first)) and not (re.fullmatch("#{3,}", first) and self.has_number)

    @property
    def is_rule(self) -> bool:
        return all(cell == "" or _RULE.fullmatch(str(cell)) for cell in self.cells)


def text_of(cell: Cell) -> str:
    if isinstance(cell, Percentage):
        return f"{100 * cell:.15g}%"
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


def is_missing(cell: Cell) -> bool:
    """Empty, or marked as missing in the way of R, pandas, a spreadsheet or a typist."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))
