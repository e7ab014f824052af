"""Whether the numbers of a row are a statistic of other rows, to the digits that they are written with."""

import re
from collections.abc import Sequence

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError
from rarefy.study.sheets.cells import Row
from rarefy.study.sheets.table import Table

_FEWEST = 2  # rows that have a statistic
_FEWEST_TO_TELL = 3  # with no label to go by; the third of 7, 9, 8 is no mean
_DIGITS = 3  # a measurement with these equals the mean of the others about once in a hundred
_MEAN, _SUM, _COUNT = "the mean", "the sum", "the count"
# Data often repeat these by chance, so they prove nothing on their own.
_WEAK = ("the least", "the greatest", "the median", "the range", _COUNT)


class Numbers:
    """A table's cells as numbers (n, m), with NaN for all else."""

    def __init__(self, table: Table) -> None:
        self._table = table
        cells = [[_number(table, row, k) for k in range(len(table.header))] for row in table.rows]
        self._values = np.array(cells, dtype=np.float64).reshape(len(cells), len(table.header))
        self._values[~np.isfinite(self._values)] = np.nan
        self._numeric = 2 * (~np.isnan(self._values)).sum(axis=0) > len(cells)
        self._whole = 2 * (self._values % 1 == 0).sum(axis=0) > len(cells)

    def is_numeric(self, column: int) -> bool:
        return bool(self._numeric[column])

    def is_whole(self, column: int, row: int) -> bool:
        """In this row, and in most."""
        return bool(self._whole[column] and self._values[row, column] % 1 == 0)

    def statistic(self, row: int, others: Sequence[int], weak: bool = False) -> str:
        """The statistic of the other rows that each of the row's numbers is, or "" if there is none."""
        columns = np.flatnonzero(~np.isnan(self._values[row])).tolist()
        pairs = [(k, k) for k in columns if len(self._column(k, others)) >= _FEWEST]
        ways = [pairs]
        # A label of several words, or in a column of its own, pushes a number out of its column.
        if len(columns) == 1 and not pairs:
            ways = [[(columns[0], k)] for k in np.flatnonzero(self._numeric).tolist()]
        for way in ways:
            shared: list[str] | None = None
            for own, other in way:
                names = self._matches(row, own, self._column(other, others))
                if not (shared := [name for name in names if shared is None or name in shared]):
                    break
            if name := next((name for name in shared or () if weak or name not in _WEAK), ""):
                return name
        return ""

    def is_telling(self, row: int, others: Sequence[int], below: Sequence[int]) -> bool:
        """The row is a statistic of the others in a way that data would hardly be by chance."""
        if len(others) < _FEWEST_TO_TELL or not (name := self.statistic(row, others)):
            return False
        if (
            below
            and self.statistic(below[0], others) not in ("", name)
            and self._stands_out(below[0], others)
        ):
            return True
        is_last = not below or bool(self.statistic(below[0], others, weak=True))
        return is_last and self._stands_out(row, others)

    def is_precise(self, row: int) -> bool:
        """Its numbers have so many digits that they seldom equal a statistic by chance."""
        values = self._values[row][~np.isnan(self._values[row])]
        return sum(len(f"{abs(value):.11e}".partition("e")[0].rstrip("0")) - 1 for value in values) >= _DIGITS

    def _stands_out(self, row: int, others: Sequence[int]) -> bool:
        """Each of its numbers lies far from the others in its column, or has more decimals than they."""
        verdicts = []
        for column in np.flatnonzero(~np.isnan(self._values[row])).tolist():
            value, sample = self._values[row, column], self._column(column, others)
            if len(sample) < _FEWEST_TO_TELL:
                return False
            is_far = not sample.min() - np.ptp(sample) <= value <= sample.max() + np.ptp(sample)
            # The centre of a grid or factorial design is its mean too, but those repeat their levels.
            is_measured = 2 * len(np.unique(sample)) > len(sample)
            is_finer = is_measured and _decimals(value) > max(map(_decimals, sample))
            if np.ptp(sample):  # a column of one value throughout, such as an age, tells nothing
                verdicts.append(is_far or is_finer)
        return bool(verdicts) and all(verdicts)

    def _column(self, column: int, rows: Sequence[int]) -> Array:
        values = self._values[rows, column]
        return values[~np.isnan(values)]

    def _matches(self, row: int, column: int, sample: Array) -> list[str]:
        if len(sample) < _FEWEST:
            return []
        value, text = self._values[row, column], self._table.text(self._table.rows[row], column)
        # Half of the last digit, with the zeros that the cell shows; but 3 does not stand for 3.4.
        shown = re.search(r"[.,]([0-9]+)$", text)
        is_decimal = shown and float(f"0.{shown[1]}") == round(abs(value) % 1, len(shown[1]))
        zeros = len(shown[1]) if shown and is_decimal else 0
        slack = min(0.5 * 10.0 ** -max(_decimals(value), zeros), 0.05 * abs(value)) + 1e-9 * abs(value)
        return [name for name, exact in _statistics(sample) if abs(value - exact) <= slack]


def _statistics(sample: Array) -> list[tuple[str, float]]:
    with np.errstate(all="ignore"):
        mean, found = sample.mean(), []
        for std in (sample.std(ddof=1), sample.std()):
            found += [("the standard deviation", std), ("the variance", std**2)]
            found += [("the coefficient of variation", scale * std / abs(mean)) for scale in (1, 100)]
        found.append(("the standard error", sample.std(ddof=1) / np.sqrt(len(sample))))
        weak = (sample.min(), sample.max(), np.median(sample), np.ptp(sample), len(sample))
        return [(_MEAN, mean), (_SUM, sample.sum()), *found, *zip(_WEAK, weak, strict=True)]


def _decimals(value: float) -> int:
    digits, exponent = f"{value:.11e}".split("e")
    return max(len(digits.partition(".")[2].rstrip("0")) - int(exponent), 0)


def _number(table: Table, row: Row, column: int) -> float | None:
    try:
        return table.number(row, column)
    except StudyError:
        return None  # it is refused if its column is read
