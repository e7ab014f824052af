"""The rows among a table's data that sum up the others, and the notes below them.

No list of labels is complete, so a row is judged by two things that hold in any language: whether its label
is like those of the rows above, and whether its numbers are a statistic of theirs.
"""

import itertools
import re
from collections.abc import Collection, Sequence

from rarefy.errors import StudyError
from rarefy.study.sheets.cells import is_missing
from rarefy.study.sheets.labels import A_RESULT, Label, Labels, is_labelled, is_total, kind_of, label_column
from rarefy.study.sheets.layouts import SPACES
from rarefy.study.sheets.statistics import Numbers
from rarefy.study.sheets.table import Table

_NOTE = re.compile(r"[*†(\[©].*[^\W\d]{3}.*|[^\W\d][^:]*:.*|(\S+\s+){3}.*|end( of .*)?", re.I | re.DOTALL)
_BLOCK = 12  # rows that a block of statistics with no labels may have
_SEARCHED = 200  # last rows in which free labels are tested; each test goes through all rows above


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
        return {k: "a statistic" for k, row in enumerate(rows) if is_labelled(table, row, strictly=True)}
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
        self._labels = Labels(table, numbers, expected)
        self._data: list[int] = []
        self._group = 0  # where in the data the rows since the last summary begin

    def down(self, order: Sequence[int]) -> dict[int, str]:
        found: dict[int, str] = {}
        position, after_summary = 0, False
        while position < len(order):
            index, rest = order[position], order[position + 1 :]
            label = self._labels.compare(index, after_summary)
            if label is Label.UNLIKE:
                run = [index, *itertools.takewhile(self._is_unlike, rest)]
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
            if len(order) - position <= _BLOCK and self._labels.compare(index) is Label.UNLIKE:
                run = order[position:]
                if all(map(self._is_unlike, run)) and any(map(self._statistic, run)):
                    return {k: self._statistic(k) or "among statistics" for k in run}
            self._take(index)
        return {}

    def _is_unlike(self, index: int) -> bool:
        return self._labels.compare(index, after_summary=True) is Label.UNLIKE

    def _block(self, run: list[int], after_summary: bool, is_last: bool) -> dict[int, str]:
        """Rows with unlike labels are a summary if one of them is, and doubtful if no data follow."""
        rows = self._table.rows
        what = {k: self._statistic(k) or "a statistic" * is_labelled(self._table, rows[k]) for k in run}
        # One extreme may be a repeated measurement; several under odd labels are not.
        weak = {k: self._statistic(k, weak=True) for k in run if rows[k].has_number}
        if len(weak) > 1 and all(weak.values()):
            what |= weak
        if not (after_summary or any(what.values())):
            has_digits = any(re.search(r"\d", cell) for k in run for cell in rows[k].filled)
            if is_last and not has_digits and not {label_column(rows[k]) for k in run} & {*self._expected}:
                return dict.fromkeys(run, "a note") if self._labels.key is not None else {}
            for k in run if is_last else ():
                column = label_column(rows[k])
                # Words in a column that is asked for are refused when it is read.
                if column is None or column in self._expected or not rows[k].has_number:
                    continue
                raise self._doubt(k, "is labelled unlike the rows above it, and is no statistic of them")
            return {}
        first, *others = run
        included = any(self._numbers.statistic(k, [*self._data, first]) for k in others)
        if included and not (what[first] or any(map(self._statistic, run))):
            raise self._doubt(first, "is labelled unlike the rows above it, but the statistics include it")
        return {k: what[k] or ("among statistics" if rows[k].has_number else "a note") for k in run}

    def _single(self, index: int, label: Label, rest: Sequence[int], after_summary: bool) -> dict[int, str]:
        row, numbers = self._table.rows[index], self._numbers
        if label is Label.LIKE:
            return {}
        if label is Label.NONE:
            has_key = self._labels.key is not None
            name = self._statistic(index, weak=True) if after_summary else ""
            if name and has_key:
                return {index: name}
            if name or (after_summary and has_key and row.has_number and len(rest) < _BLOCK):
                raise self._doubt(index, "stands below statistics, and has no label")
            if len(rest) < _BLOCK and (name := self._unlabelled(index, rest)):
                raise self._doubt(index, f"is {name} of the others, and has no label")
            return {}
        is_usual = is_labelled(self._table, row, strictly=True)
        if not (is_usual or after_summary or len(rest) < _SEARCHED):
            return {}
        name = self._statistic(index, weak=is_usual or after_summary)
        is_telling = name and any(numbers.is_telling(index, self._data, below) for below in (rest, ()))
        is_sure = numbers.is_precise(index) or any(map(numbers.is_precise, rest[:1]))
        if name and (is_usual or after_summary or (is_telling and is_sure)):
            return {index: name}
        later = (self._table.rows[k] for k in rest)
        if is_usual and all(is_labelled(self._table, each) or not each.has_number for each in later):
            return {index: "a statistic"}
        is_suspect = name and (is_telling or numbers.is_precise(index))
        if is_suspect and all(self._statistic(k, weak=True) for k in rest):
            raise self._doubt(index, f"is {name} of the rows above it")
        if row.has_number and (is_usual or (after_summary and len(rest) < _BLOCK)):
            if is_usual and is_total(row):
                return {index: "a statistic"}
            if after_summary:
                raise self._doubt(index, "stands below statistics, and is none that is known")
        return {}

    def _unlabelled(self, index: int, rest: Sequence[int]) -> str:
        name = self._numbers.statistic(index, self._data)
        key, row = self._labels.key, self._table.rows[index]
        is_apart = not rest and (_after_gap(self._table, index) if key is None else row.cells[key] == "")
        return name if name and (is_apart or self._numbers.is_telling(index, self._data, rest)) else ""

    def _statistic(self, index: int, weak: bool = False) -> str:
        groups = (self._data, self._data[self._group :]) if self._group else (self._data,)
        return next(filter(None, (self._numbers.statistic(index, each, weak) for each in groups)), "")

    def _take(self, index: int) -> None:
        self._data.append(index)
        self._labels.add(index)

    def _doubt(self, index: int, cause: str) -> StudyError:
        row = self._table.rows[index]
        return StudyError(
            f"{self._table.path}, line {row.line}: '{', '.join(row.filled)[:60]}' {cause}, so it may be data "
            "or a summary. If it is data, number the rows in a first column; if not, begin it with #."
        )


def _after_gap(table: Table, index: int) -> bool:
    """The only empty line or rule so far is just above the row."""
    lines = [row.line for row in table.rows[: index + 1]]
    return index > 1 and lines[-1] - lines[-2] > 1 and lines[-2] - lines[0] == index - 1


def _is_note(table: Table, index: int) -> bool:
    """Of the last row: words alone. Where a number is expected, they must not be a faulty one, as <9 is."""
    row = table.rows[index]
    # Under a single title, spaces part the words of a note, and no cells.
    is_prose = table.delimiter in SPACES and not any(table.header[1:]) and kind_of(row.filled[0]) == "words"
    if (row.has_number and not is_prose) or not index or any(A_RESULT.fullmatch(cell) for cell in row.filled):
        return False
    if all(map(is_missing, row.cells)) or kind_of(row.filled[0]) == "code":
        return False
    text = " ".join(row.filled) if table.delimiter in SPACES else row.filled[0]
    is_apart = _after_gap(table, index) and not re.search(r"\d", text)
    return is_apart or bool(_NOTE.fullmatch(text))
