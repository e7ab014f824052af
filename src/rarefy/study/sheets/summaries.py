"""The rows among a table's data that sum up the others, and the notes below them.

No list of labels is complete, so a row is judged by two things that hold in any language: whether its label
is like those of the rows above, and whether its numbers are a statistic of theirs.
"""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from enum import Enum, auto

from rarefy.errors import StudyError
from rarefy.study.sheets.cells import Row, is_missing, is_number, text_of
from rarefy.study.sheets.statistics import Numbers
from rarefy.study.sheets.table import Table

_TOTAL = r"(grand |sub)?totals?|sum|average"
_OTHER = (
    r"mean( value)?|avg|median|s\.?d|st(d|andard)?\.? ?dev(iation)?|std|c\.?o?\.?v|variance|min(imum)?"
    r"|max(imum)?|count|(?-i:n)"
)
_USUAL_LABEL = re.compile(rf"({_TOTAL}|{_OTHER})\.?\s*(\(.*\)|\[.*\])?\s*[:=]?", re.IGNORECASE)
_A_RESULT = re.compile(r"fail(ed)?|error|crash(ed)?|diverged|[+-]?inf(inity)?|#.*|=.*", re.IGNORECASE)
_NOTE = re.compile(r"[*†(\[©].*[^\W\d]{3}.*|[^\W\d][^:]*:.*|(\S+\s+){3}.*|end( of .*)?", re.I | re.DOTALL)
_BLOCK = 12  # rows that a block of statistics with no labels may have
_SEARCHED = 200  # last rows in which free labels are tested; each test goes through all rows above


class _Label(Enum):
    """How a row's label compares with those of the data above it."""

    LIKE = auto()  # 8 below 7, S8 below S7, or one that was there before
    UNLIKE = auto()  # words below numbers or codes
    FREE = auto()  # other words below words
    NONE = auto()


def summaries(table: Table, expected: Collection[int], samples: bool) -> dict[int, str]:
    """What each row that is no data is, by its index.

    Args:
        expected: the columns that are asked for by name.
        samples: the rows are alike, as measurements and runs are, so that they can have statistics.

    Raises:
        StudyError: A row may be data as well as a summary.
    """
    rows = table.rows
    if not samples:
        return {k: "a statistic" for k, row in enumerate(rows) if _is_labelled(table, row, strictly=True)}
    numbers, end = Numbers(table), len(rows)
    while end and _is_note(table, end - 1):
        end -= 1
    # Some sheets keep their statistics in view, above the data.
    found = _Walk(table, numbers, expected).up(range(end - 1, -1, -1))
    found |= _Walk(table, numbers, expected).down(range(len(found), end))
    return found | dict.fromkeys(range(end, len(rows)), "a note")


class _Walk:
    """Goes through the rows, and keeps those that are data so far."""

    def __init__(self, table: Table, numbers: Numbers, expected: Collection[int]) -> None:
        self._table, self._numbers, self._expected = table, numbers, expected
        filled = Counter(k for row in table.rows for k, cell in enumerate(row.cells) if cell != "")
        full = [k for k in sorted(filled) if 2 * filled[k] > len(table.rows)]
        # The first column names the rows, unless it is itself the data.
        self._key = next((k for k in full if k not in expected or not numbers.is_numeric(k)), None)
        self._key = self._key if len(full) > 1 else None
        self._data: list[int] = []
        self._group = 0  # where in the data the rows since the last summary begin
        self._kinds: Counter[str] = Counter()
        self._patterns: set[str] = set()

    def down(self, order: Sequence[int]) -> dict[int, str]:
        found: dict[int, str] = {}
        position, after_summary = 0, False
        while position < len(order):
            index, rest = order[position], order[position + 1 :]
            label = self._label(index)
            if label is _Label.UNLIKE:
                run = [index, *itertools.takewhile(self._goes_on, rest)]
                what = self._block(run, after_summary, is_last=len(run) > len(rest))
            else:
                run, what = [index], self._single(index, label, rest, after_summary)
            if after_summary and not what:
                self._group = len(self._data)
            for k in () if what else run:
                self._take(k)
            found |= what
            position, after_summary = position + len(run), bool(what)
        return found

    def up(self, order: Sequence[int]) -> dict[int, str]:
        """The block of statistics at which `order` ends, if there is one."""
        for position, index in enumerate(order):
            if len(order) - position <= _BLOCK and self._label(index) is _Label.UNLIKE:
                run = order[position:]
                if all(self._label(k) is _Label.UNLIKE for k in run) and any(map(self._statistic, run)):
                    return {k: self._statistic(k) or "among statistics" for k in run}
            self._take(index)
        return {}

    def _goes_on(self, index: int) -> bool:
        """Among unlike labels, a code such as Q1 is one more, unless the data have such codes."""
        row = self._table.rows[index]
        cell = "" if self._key is None else row.cells[self._key]
        is_new = _kind(cell) == "code" and not self._kinds["code"] and _pattern(cell) not in self._patterns
        return is_new or self._label(index) is _Label.UNLIKE

    def _block(self, run: list[int], after_summary: bool, is_last: bool) -> dict[int, str]:
        """Rows with unlike labels are a summary if one of them is, and doubtful if no data follow."""
        rows = self._table.rows
        what = {k: self._statistic(k) or "a statistic" * _is_labelled(self._table, rows[k]) for k in run}
        if not (after_summary or any(what.values())):
            for k in run if is_last else ():
                column = self._label_column(rows[k])
                # Words in a column that is asked for are refused when it is read.
                if column is None or column in self._expected or not rows[k].has_number:
                    continue
                if _kind(rows[k].cells[column]) == "words":
                    raise self._doubt(k, "is labelled unlike the rows above it, and is no statistic of them")
            return {}
        first, *others = run
        included = any(self._numbers.statistic(k, [*self._data, first]) for k in others)
        if included and not (what[first] or any(map(self._statistic, run))):
            raise self._doubt(first, "is labelled unlike the rows above it, but the statistics include it")
        return {k: what[k] or ("among statistics" if rows[k].has_number else "a note") for k in run}

    def _single(self, index: int, label: _Label, rest: Sequence[int], after_summary: bool) -> dict[int, str]:
        row, numbers = self._table.rows[index], self._numbers
        if label is _Label.LIKE:
            return {}
        if label is _Label.NONE:
            if after_summary and (name := self._statistic(index, weak=True)):
                return {index: name} if self._key is not None else {}
            if len(rest) < _BLOCK and (name := self._unlabelled(index, rest)):
                raise self._doubt(index, f"is {name} of the others, and has no label")
            return {}
        is_labelled = _is_labelled(self._table, row, strictly=True)
        if not (is_labelled or after_summary or len(rest) < _SEARCHED):
            return {}
        name = self._statistic(index, weak=is_labelled or after_summary)
        is_telling = name and any(numbers.is_telling(index, self._data, below) for below in (rest, ()))
        if name and (is_labelled or after_summary or is_telling):
            return {index: name}
        later = (self._table.rows[k] for k in rest)
        if is_labelled and all(_is_labelled(self._table, each) or not each.has_number for each in later):
            return {index: "a statistic"}
        if name and all(self._statistic(k, weak=True) for k in rest):
            raise self._doubt(index, f"is {name} of the rows above it")
        if row.has_number and (is_labelled or (after_summary and len(rest) < _BLOCK)):
            if is_labelled and re.fullmatch(rf"({_TOTAL}):?", row.filled[0], re.IGNORECASE):
                return {index: "a statistic"}
            if after_summary:
                raise self._doubt(index, "stands below statistics, and is none that is known")
        return {}

    def _unlabelled(self, index: int, rest: Sequence[int]) -> str:
        name = self._numbers.statistic(index, self._data)
        rows = self._table.rows
        is_apart = bool(name) and (self._key is not None or _after_gap(self._table, index))
        is_apart = is_apart and not rest and (self._key is None or rows[index].cells[self._key] == "")
        return name if name and (is_apart or self._numbers.is_telling(index, self._data, rest)) else ""

    def _statistic(self, index: int, weak: bool = False) -> str:
        groups = (self._data, self._data[self._group :]) if self._group else (self._data,)
        return next(filter(None, (self._numbers.statistic(index, each, weak) for each in groups)), "")

    def _take(self, index: int) -> None:
        self._data.append(index)
        if self._key is not None and (cell := self._table.rows[index].cells[self._key]) != "":
            self._kinds[_kind(cell)] += 1
            self._patterns.add(_pattern(cell))

    def _label(self, index: int) -> _Label:
        row = self._table.rows[index]
        if not self._data:
            return _Label.FREE if _is_labelled(self._table, row, strictly=True) else _Label.LIKE
        usual = self._kinds.most_common(1)[0][0] if self._kinds else ""
        column = self._label_column(row)
        if self._key is not None and (cell := row.cells[self._key]) != "" and not is_missing(cell):
            kind = _kind(cell)
            if kind == "number":
                if self._numbers.is_whole(self._key, index) and (column is None or column > self._key):
                    return _Label.LIKE
            elif kind == "code" or _pattern(cell) in self._patterns or self._repeats(self._key, index):
                return _Label.LIKE
            elif kind == "letter" == usual:
                return _Label.FREE if self._numbers.is_telling(index, self._data, ()) else _Label.LIKE
            elif usual != "words" or (len(self._patterns) == 1 and "0" in min(self._patterns)):
                return _Label.UNLIKE if len(self._data) > 1 else _Label.FREE
        if column is None:
            return _Label.NONE
        is_first = all(cell == "" for cell in row.cells[:column])
        is_foreign = self._numbers.is_numeric(column) or column != self._key
        return _Label.UNLIKE if is_first and is_foreign else _Label.FREE

    def _repeats(self, column: int, index: int) -> bool:
        """A row beside it has such a label, as in a new group of data."""
        near = [_pattern(row.cells[column]) for row in self._table.rows[max(index - 1, 0) : index + 2]]
        return near.count(_pattern(self._table.rows[index].cells[column])) > 1

    def _label_column(self, row: Row) -> int | None:
        cells = enumerate(row.cells)
        words = (k for k, cell in cells if not (is_number(cell) or is_missing(cell)))
        return next((k for k in words if not _A_RESULT.fullmatch(str(row.cells[k]))), None)

    def _doubt(self, index: int, cause: str) -> StudyError:
        row = self._table.rows[index]
        return StudyError(
            f"{self._table.path}, line {row.line}: '{', '.join(row.filled)[:60]}' {cause}, so it may be data "
            "or a summary. If it is data, number the rows in a first column; if not, begin it with #."
        )


def _kind(cell: str | float) -> str:
    if is_number(cell):
        return "number"
    if re.fullmatch(r"[^\s%]*\d[^\s%]*|[\d\s:/.-]+|.+\.[a-z]{3,4}", str(cell)):
        return "code"  # an id, a date or a file's name
    return "letter" if re.fullmatch(r"[^\W\d]", str(cell)) else "words"


def _pattern(cell: str | float) -> str:
    """What Cube 7 and Cube 8 share, and Cube A and Cube B."""
    return re.sub(r"\d+[a-z]?|(?<=[ _-])[A-Z]\b", "0", text_of(cell))


def _is_labelled(table: Table, row: Row, strictly: bool = False) -> bool:
    """It begins with a usual label. Strictly, numbers alone follow: an input of that name has other words."""
    words = [cell for cell in row.filled if not is_number(cell) and not cell.startswith("=")]
    if not words or not _USUAL_LABEL.fullmatch(words[0]) or words[0] in table.header:
        return False
    return not strictly or (len(words) == 1 < len(row.filled) and row.filled[0] == words[0])


def _after_gap(table: Table, index: int) -> bool:
    """The only empty line or rule so far is just above the row."""
    lines = [row.line for row in table.rows[: index + 1]]
    return index > 1 and lines[-1] - lines[-2] > 1 and lines[-2] - lines[0] == index - 1


def _is_note(table: Table, index: int) -> bool:
    """Of the last row: words alone. Where a number is expected, they must not be a faulty one, as <9 is."""
    row = table.rows[index]
    if row.has_number or not index or any(_A_RESULT.fullmatch(cell) for cell in row.filled):
        return False
    if all(map(is_missing, row.cells)) or _kind(row.filled[0]) == "code":
        return False
    text = " ".join(row.filled) if table.delimiter.startswith(" ") else row.filled[0]
    is_apart = _after_gap(table, index) and not any(map(str.isdigit, row.filled[0]))
    return is_apart or bool(_NOTE.fullmatch(text))
