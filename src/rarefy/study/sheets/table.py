"""A table that has been read: its columns by name, and its cells as numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError
from rarefy.study.sheets import titles
from rarefy.study.sheets.cells import Row, is_missing, text_of
from rarefy.study.sheets.numerals import readings


@dataclass(frozen=True)
class Table:
    """A header, and the rows of data below it, which all have the header's length.

    Attributes:
        header_line: 0 if the file has no header, and the columns are numbered from 1.
        skipped: each other row that is not empty, with what it was taken for.
    """

    path: Path
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str = ""
    unit_row: tuple[str, ...] = ()
    sheet: str = ""
    header_line: int = 0
    skipped: tuple[tuple[Row, str], ...] = ()

    def columns(self, names: Sequence[str]) -> dict[str, int]:
        """The column of each name that has one. Case, spaces and a unit only break a tie.

        Raises:
            StudyError: A name fits several columns equally well.
        """
        found: dict[str, int] = {}
        for spelling in (str, titles.squeezed, titles.folded, titles.bare):
            free: dict[str, list[int]] = {}
            for column in sorted(set(range(len(self.header))) - set(found.values())):
                free.setdefault(spelling(self.header[column]), []).append(column)
            wanted = [name for name in dict.fromkeys(names) if name not in found and spelling(name) in free]
            rivals = Counter(map(spelling, wanted))
            for name in wanted:
                fitting = free[spelling(name)]
                if len(fitting) > 1 or rivals[spelling(name)] > 1:
                    both = " and ".join(f"'{self.header[column]}'" for column in fitting)
                    raise StudyError(
                        f"{self.path}: it is not clear which column is '{name}': the header has {both}. "
                        "Give each column exactly the name that the study uses, once."
                    )
                found[name] = fitting[0]
        return found

    def filled_columns(self) -> list[int]:
        return [k for k in range(len(self.header)) if any(row.cells[k] != "" for row in self.rows)]

    def unit(self, column: int) -> str:
        """What the column's title states, or else its cell in the row of units. Often empty."""
        below = self.unit_row[column].strip("()[]") if self.unit_row else ""
        return titles.stated_unit(self.header[column]) or below

    def text(self, row: Row, column: int) -> str:
        return text_of(row.cells[column])

    def number(self, row: Row, column: int) -> float | None:
        """A cell's number, or None if it is empty or holds other text.

        Raises:
            StudyError: The cell is like 1,234, and the table does not show which of its meanings holds.
        """
        cell = row.cells[column]
        if not isinstance(cell, str):
            return float(cell)
        values = list(readings(cell).values())
        if len(values) < 2:
            return values[0] if values else None
        mark, other = (",", ".") if "," in cell else (".", ",")
        by_column, decimals, thousands = self._marks
        decimals = by_column[column] or decimals
        if mark in thousands and mark not in decimals:
            return values[1]
        usual = mark == ("," if self.delimiter == ";" else ".")
        if mark not in thousands and (mark in decimals or (usual and other not in decimals)):
            return values[0]
        raise self.error(
            row,
            column,
            f"'{cell}' may be {values[0]:g} or {values[1]:g}. Save the numbers with one kind of decimal "
            "mark, and with no thousands separator.",
        )

    def numbers(self, column: int) -> Array:
        """A column (n,), with NaN for the cells that are empty or marked as missing.

        Raises:
            StudyError: A cell holds something that is no number, or only some are in per cent.
        """
        values = [self.number(row, column) for row in self.rows]
        for row, value in zip(self.rows, values, strict=True):
            if value is None and not is_missing(row.cells[column]):
                raise self.not_a_number(row, column)
        self.check_one_scale(column)
        return np.array(values, dtype=np.float64)

    def check_one_scale(self, column: int) -> None:
        """Beside 12%, a bare 13 may be 13 or 0.13."""
        signed = [self.text(row, column).endswith("%") for row in self.rows]
        for row, has_sign in zip(self.rows, signed, strict=True) if any(signed) else ():
            if not has_sign and abs(self.number(row, column) or 0) >= 1:
                message = "Other cells of the column are in per cent, and this is not. Write all in one way."
                raise self.error(row, column, message)

    def error(self, row: Row, column: int, message: str) -> StudyError:
        return StudyError(f"{self.path}, line {row.line}, column '{self.header[column]}': {message}")

    def not_a_number(self, row: Row, column: int) -> StudyError:
        text = self.text(row, column)
        unsaved = "The formula has no saved result: open the file in a spreadsheet program, and save it."
        remedy = unsaved if text.startswith("=") else "Correct it."
        return self.error(row, column, f"'{text[:60]}' is not a number. {remedy}")

    @cached_property
    def _marks(self) -> tuple[list[set[str]], set[str], set[str]]:
        """The decimal marks of each column and of all, and the thousands marks, in cells of one reading."""
        by_column: list[set[str]] = [set() for _ in self.header]
        thousands = set()
        for row in self.rows:
            for marks, cell in zip(by_column, row.cells, strict=True):
                if isinstance(cell, str) and len(found := readings(cell)) == 1:
                    ((decimal, grouping),) = found
                    marks.update(decimal)
                    thousands.add(grouping)
        return by_column, set().union(*by_column), thousands
