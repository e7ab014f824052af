"""The labels of a table's rows, and whether one is like those of the data above it."""

import re
from collections import Counter
from collections.abc import Collection
from enum import Enum, auto

from rarefy.study.sheets.cells import Cell, Row, is_missing, is_number, text_of
from rarefy.study.sheets.statistics import Numbers
from rarefy.study.sheets.table import Table

_TOTAL = r"(grand |sub)?totals?|sum|average"
_OTHER = (
    r"mean( value)?|avg|median|s\.?d|st(d|andard)?\.? ?dev(iation)?|std|c\.?o?\.?v|variance|min(imum)?"
    r"|max(imum)?|count|(?-i:n)"
)
_USUAL_LABEL = re.compile(rf"({_TOTAL}|{_OTHER})\.?\s*(\(.*\)|\[.*\])?\s*[:=]?", re.IGNORECASE)
_ID = re.compile(r"(point.?)?id", re.IGNORECASE)
A_RESULT = re.compile(r"fail(ed)?|error|crash(ed)?|diverged|[+-]?inf(inity)?|#.*|=.*", re.IGNORECASE)


class Label(Enum):
    """How a row's label compares with those of the data above it."""

    LIKE = auto()  # 8 below 7, S8 below S7, or one that was there before
    UNLIKE = auto()  # words below numbers or codes
    FREE = auto()  # other words below words
    NONE = auto()


class Labels:
    """Attributes:
    key: the column that names the rows: the first that is mostly filled, and is not itself the data.
    """

    def __init__(self, table: Table, numbers: Numbers, expected: Collection[int]) -> None:
        self._table, self._numbers, self._expected = table, numbers, expected
        filled = Counter(k for row in table.rows for k, cell in enumerate(row.cells) if cell != "")
        full = [k for k in sorted(filled) if 2 * filled[k] > len(table.rows)]
        data = {k for k in expected if numbers.is_numeric(k) and not _ID.fullmatch(table.header[k])}
        naming = (k for k in full if len(full) > 1 and k not in data)
        self.key = next(naming, None)
        self._kinds: Counter[str] = Counter()
        self._patterns: set[str] = set()
        self._usual: dict[int, str] = {}
        self._last: Cell = ""

    def add(self, index: int) -> None:
        """Learn from a row of data."""
        self._last = self._cell(index)
        self._kinds[kind_of(self._last)] += 1
        self._patterns.add(_pattern(self._last))

    def compare(self, index: int, after_summary: bool = False) -> Label:
        row, cell = self._table.rows[index], self._cell(index)
        if not self._kinds:
            return Label.FREE if is_labelled(self._table, row, strictly=True) else Label.LIKE
        column, kind, usual = label_column(row), kind_of(cell), self._kinds.most_common(1)[0][0]
        if self.key is not None and kind == "number":
            if self._numbers.is_whole(self.key, index) and (column is None or column > self.key):
                return Label.LIKE
        elif kind:
            if self._continues(index, usual, after_summary):
                return Label.LIKE
            is_series = len(self._patterns) == 1 and "0" in min(self._patterns)  # Cube 1, Cube 2
            is_free = usual in ("", "words") or (kind == "letter" == usual and not after_summary)
            if (is_series or not is_free) and self._kinds.total() > 1:
                return Label.UNLIKE
        if column is None:
            return Label.NONE
        is_first = all(each == "" for each in row.cells[:column])
        is_foreign = self._numbers.is_numeric(column) or (
            column != self.key and kind_of(row.cells[column]) != self._usual_kind(column)
        )
        return Label.UNLIKE if is_first and is_foreign else Label.FREE

    def _continues(self, index: int, usual: str, after_summary: bool) -> bool:
        """The label is the next of a series, or one of a new group's."""
        cell, rows = self._cell(index), range(max(index - 1, 0), min(index + 2, len(self._table.rows)))
        kind, beside = kind_of(cell), [self._cell(k) for k in rows if k != index]
        if _pattern(cell) in self._patterns or cell in beside:
            return True
        if kind == "letter":
            return kind_of(self._last) == kind and ord(str(cell)) == ord(str(self._last)) + 1
        if kind == "code" and (self._kinds[kind] or self.key in self._expected or str(cell)[0].isdigit()):
            return True
        # Core 1 and Core 2 are a new series, and Quartile 1 and Quartile 3 look like one.
        may_begin = not after_summary and (kind == "code" or usual == "words") and "%" not in str(cell)
        return may_begin and _pattern(cell) in map(_pattern, beside)

    def _usual_kind(self, column: int) -> str:
        if column not in self._usual:
            kinds = Counter(kind_of(row.cells[column]) for row in self._table.rows)
            self._usual[column] = kinds.most_common(1)[0][0]
        return self._usual[column]

    def _cell(self, index: int) -> Cell:
        return "" if self.key is None else self._table.rows[index].cells[self.key]


def label_column(row: Row) -> int | None:
    """The first column with words. What stands for a result, such as "failed", is no label."""
    words = (k for k, cell in enumerate(row.cells) if not (is_number(cell) or is_missing(cell)))
    return next((k for k in words if not A_RESULT.fullmatch(str(row.cells[k]))), None)


def is_total(row: Row) -> bool:
    return bool(re.fullmatch(rf"({_TOTAL}):?", row.filled[0], re.IGNORECASE))


def kind_of(cell: Cell) -> str:
    if is_missing(cell):
        return ""
    if is_number(cell):
        return "number"
    if re.fullmatch(r"[^\s%]*\d[^\s%]*|[\d\s:/.-]+|.+\.[a-z]{3,4}", str(cell)):
        return "code"  # an id, a date or a file's name
    return "letter" if re.fullmatch(r"[^\W\d]", str(cell)) else "words"


def _pattern(cell: Cell) -> str:
    """What Cube 7 and Cube 8 share, and Cube A and Cube B."""
    return re.sub(r"\d+[a-z]?|(?<=[ _-])[A-Z]\b", "0", text_of(cell))


def is_labelled(table: Table, row: Row, strictly: bool = False) -> bool:
    """It begins with a usual label. Strictly, numbers alone follow: an input of that name has other words."""
    words = [cell for cell in row.filled if not is_number(cell) and not cell.startswith("=")]
    if not words or not _USUAL_LABEL.fullmatch(words[0]) or words[0] in table.header:
        return False
    return not strictly or (len(words) == 1 < len(row.filled) and row.filled[0] == words[0])
