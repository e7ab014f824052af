"""The one reader of the tables that users hand in: delimited text and .xlsx, as people save them."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError
from rarefy.study.sheets.numerals import readings
from rarefy.study.sheets.workbooks import Cells, Percentage, read_sheets
from rarefy.textfiles import decode

MAX_BYTES = 500_000_000  # of a text file, or of a workbook once unpacked
_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD = 60  # rows among which the header is looked for
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|average):?", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(mean( value)?|avg|median|s\.?d|st(d|andard)?\.? ?dev(iation)?|std|c\.?o?\.?v|variance|min(imum)?"
    r"|max(imum)?|count|(?-i:n))\.?:?",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(r"^([+-]?(nan|inf|infinity)|n/?a|null|none|#.*)$|(?<![\w^*-])(?!1/)\d", re.IGNORECASE)
_UNIT = re.compile(r"\s*(\([^()]*[^\d()][^()]*\)|\[[^\[\]]*[^\d\[\]][^\[\]]*\]|\s/\s.+)$")


class Row(NamedTuple):
    """The cells of a line that is not empty. A workbook's numbers are floats; the rest is trimmed text."""

    line: int
    cells: Cells


@dataclass(frozen=True)
class Table:
    """A header, and the rows below it, which all have the header's length."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str = ""
    unit_row: tuple[str, ...] = ()

    def columns(self, names: Sequence[str]) -> dict[str, int]:
        """The column of each name that has one. Case, spaces and a unit in brackets only break a tie.

        Raises:
            StudyError: A name fits several columns equally well.
        """
        found: dict[str, int] = {}
        for spelling in (str, _squeezed, _folded, lambda title: _folded(_UNIT.sub("", title))):
            free: dict[str, list[int]] = {}
            for column in sorted(set(range(len(self.header))) - set(found.values())):
                free.setdefault(spelling(self.header[column]), []).append(column)
            wanted = [name for name in dict.fromkeys(names) if name not in found and spelling(name) in free]
            rivals = Counter(map(spelling, wanted))
            for name in wanted:
                fitting = free[spelling(name)]
                if len(fitting) > 1 or rivals[spelling(name)] > 1:
                    titles = " and ".join(f"'{self.header[column]}'" for column in fitting)
                    raise StudyError(
                        f"{self.path}: it is not clear which column is '{name}': the header has {titles}. "
                        "Give each column exactly the name that the study uses, once."
                    )
                found[name] = fitting[0]
        return found

    def unit(self, column: int) -> str:
        """What the column's title has in brackets, or else its cell in the row of units. Often empty."""
        if stated := _UNIT.search(self.header[column]):
            return stated[1].strip(" /()[]")
        return self.unit_row[column].strip("()[]") if self.unit_row else ""

    def text(self, row: Row, column: int) -> str:
        return _text(row.cells[column])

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
        """A column (n,), with NaN for its empty cells.

        Raises:
            StudyError: A cell holds something that is no number.
        """
        values = [self.number(row, column) for row in self.rows]
        for row, value in zip(self.rows, values, strict=True):
            if value is None and self.text(row, column):
                raise self.not_a_number(row, column)
        return np.array(values, dtype=np.float64)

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


def read_table(path: str | Path, expected: Sequence[str] = (), *, header: bool = True) -> Table:
    """Read a table in any usual encoding, with any usual delimiter and decimal mark, or from a workbook.

    Left out are titles above the header, a row of units below it, repeats of it, empty rows, comments that
    start with #, rows that start with the word Total, Sum or Average, and statistics below the last entry.

    Args:
        expected: names that the header may hold. They pick out the header, the delimiter and the sheet.
        header: False takes the first row of full width as data, and numbers the columns from 1.

    Raises:
        StudyError: With the file, the line, the cause and the remedy.
    """
    path = Path(path)
    names = {_folded(name) for name in expected}
    try:
        candidates = []
        for delimiter, source in _layouts(path):
            rows = (row for row in source if any(cell != "" for cell in row.cells))
            if head := list(itertools.islice(rows, _HEAD)):
                fit, start = _find_header(head, names)
                candidates.append((fit, delimiter, itertools.chain(head[start:], rows)))
        if not candidates:
            raise StudyError(f"{path} is empty. Give it a header, and one row for each entry.")
        fit, delimiter, best = max(candidates, key=lambda candidate: candidate[0])
        if not delimiter and fit[0] and sum(other[0][0] == fit[0] for other in candidates) > 1:
            raise StudyError(f"Several sheets of {path} have the columns that are needed. Keep one of them.")
        return _table(path, list(best), delimiter, header)
    except OSError as error:
        raise StudyError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except csv.Error as error:
        raise StudyError(f"{path} is not a table ({error}). Save it as CSV or .xlsx.") from None


def _text(cell: str | float) -> str:
    if isinstance(cell, Percentage):
        return f"{100 * cell:.15g}%"
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_\-\[\]()#\u200b\ufeff]", "", unicodedata.normalize("NFKC", name))


def _folded(name: str) -> str:
    return _squeezed(name).casefold()


def _layouts(path: Path) -> list[tuple[str, Iterator[Row]]]:
    """The ways to read a file: one for each delimiter or, with the delimiter "", for each sheet."""
    if path.stat().st_size > MAX_BYTES:
        raise StudyError(
            f"{path} has over {MAX_BYTES:,} bytes. Keep only the rows and columns that are needed."
        )
    data = path.read_bytes()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError(f"{path} is an old or a protected Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return [("", map(Row, itertools.count(1), rows)) for rows in read_sheets(path, data, MAX_BYTES)]
    lines = io.StringIO(decode(data)).readlines()
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        return [(stated[1], _split(["\n", *lines[1:]], stated[1]))]
    return [(delimiter, _split(lines, delimiter)) for delimiter in _DELIMITERS]


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    trimmed = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield Row(reader.line_num, tuple(cell.strip() for cell in cells))


def _width(row: Row) -> int:
    return max(column + 1 for column, cell in enumerate(row.cells) if cell != "")


def _find_header(rows: list[Row], names: set[str]) -> tuple[tuple[int, int, int], int]:
    """How well this layout fits (expected names, then rows that read as a table), and the header's row."""
    hits = [
        len(names & {_folded(title) for cell in map(str, row.cells) for title in (cell, _UNIT.sub("", cell))})
        for row in rows
    ]
    widths = list(map(_width, rows))
    if max(hits):
        start = hits.index(max(hits))
    else:
        usual = max(set(widths), key=lambda width: (widths.count(width), width))
        start = next(k for k, width in enumerate(widths) if width >= usual)
    body = [row for row, width in zip(rows[start:], widths[start:], strict=True) if width <= widths[start]]
    numeric = sum(map(_has_number, body))
    return (max(hits), numeric, int(widths[start] > 1)), start


def _table(path: Path, rows: list[Row], delimiter: str, has_header: bool) -> Table:
    first = rows[0]
    if has_header:
        # A line of text is as wide as its delimiters say, and a sheet as its widest row.
        width = len(first.cells) if delimiter else max(map(_width, rows))
        header = (*map(_text, first.cells), *[""] * width)[:width]
    else:
        header = tuple(str(column + 1) for column in range(max(map(_width, rows))))
    body = []
    for row in rows:
        if _is_aside(row, header) or (has_header and row.cells == first.cells):
            continue
        if _width(row) > len(header):
            raise StudyError(
                f"{path}, line {row.line}: the row has {_width(row)} cells, and the header {len(header)}. "
                "Name every column; with decimal commas, separate the cells by semicolons."
            )
        body.append(Row(row.line, (*row.cells, *[""] * len(header))[: len(header)]))
    while body and _is_summary(body[-1], header, _STATISTIC):
        body.pop()
    has_units = has_header and len(body) > 1 and _is_units(body[0], body[1])
    unit_row = tuple(map(_text, body.pop(0).cells)) if has_units else ()
    return Table(path, header, tuple(body), delimiter, unit_row)


def _has_number(row: Row) -> bool:
    return any(readings(str(cell)) for cell in row.cells)


def _is_units(row: Row, below: Row) -> bool:
    """Words above numbers alone. A faulty number, or a word in a column of words, makes it a row of data."""
    for cell, under in zip(map(str, row.cells), map(str, below.cells), strict=True):
        is_label = re.fullmatch(r"|[-\u2013\u2014]|units?:?|\[.*\]|\(.*\)", cell, re.IGNORECASE)
        if not is_label and (_NO_UNIT.search(cell) or (under and not readings(under))):
            return False
    return _has_number(below) and not _has_number(row)


def _is_aside(row: Row, header: Sequence[str]) -> bool:
    """A comment, a rule, the fence of a pasted block, or a row of totals."""
    cells = [str(cell) for cell in row.cells if cell != ""]
    if len(cells) == 1 and re.match(r"#(?![A-Z/0]+[!?]?$)|```", cells[0]):
        return True
    return _is_summary(row, header, _TOTAL) or all(re.fullmatch(r":?[-=]{3,}:?", cell) for cell in cells)


def _is_summary(row: Row, header: Sequence[str], label: re.Pattern[str]) -> bool:
    """The label and numbers. A variable of that name has other words in its row, or is in the header."""
    first, *rest = (str(cell) for cell in row.cells if cell != "")
    return bool(label.fullmatch(first)) and first not in header and all(map(readings, rest))
