"""How well each member predicted the calls before it saw them.

Every new call tests the previous surrogate near the limit state, so choice and calibration come free.
Likelihood cannot choose, because a member that draws its directions from the data uses them twice.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array
from rarefy.surrogates.ensemble.kernel import Points
from rarefy.surrogates.ensemble.member import Member
from rarefy.surrogates.ensemble.products import Products

_LEAST_WINDOW = 8
_SIGN_WINDOW = 24
_CAP = 5.0  # a larger error is a discovery, which the refit takes up; it says little of the scale
_PRIOR_WEIGHT = 2.0
_BIAS_WEIGHT = 40.0  # tests; a fitted model is seldom off by more than a sixth of its deviation on average


@dataclass(frozen=True)
class TrackRecord:
    """Rows (k, 3), one for each test: standardised error, log deviation in y, and log loss of the sign."""

    rows: Array

    @classmethod
    def empty(cls) -> "TrackRecord":
        return cls(np.empty((0, 3)))

    def __len__(self) -> int:
        return len(self.rows)

    def extended(self, member: Member | Products, points: Points, y: Array) -> "TrackRecord":
        mean, std = member.predict(points)
        error, log_std, margin = np.zeros(len(y)), np.zeros(len(y)), mean / std
        if member.warp is not None:
            error, log_std = (member.warp.forward(y) - mean) / std, np.log(std * member.warp.stretch(y))
            margin = (mean - member.warp.forward(0.0)) / (std * self.inflation)
        loss = -np.log(0.01 + 0.98 * ndtr(np.where(y > 0, margin, -margin)))
        return TrackRecord(np.vstack([self.rows, np.column_stack([error, log_std, loss])]))

    @property
    def window(self) -> int:
        return min(len(self), max(_LEAST_WINDOW, len(self) // 4))

    @property
    def _latest(self) -> Array:
        return self.rows[len(self) - self.window :]

    @property
    def inflation(self) -> float:
        """The root mean square of the latest standardised errors, drawn towards 1."""
        squares = np.minimum(self._latest[:, 0] ** 2, _CAP**2)
        return float(np.sqrt((squares.sum() + _PRIOR_WEIGHT) / (len(squares) + _PRIOR_WEIGHT)))

    @property
    def value_loss(self) -> float:
        """The mean negative log density of the latest values, under a Student-t of the inflated scale."""
        error, log_std, _ = self._latest.T
        scale = self.inflation
        return float(np.mean(log_std + np.log(scale) + 2.5 * np.log1p((error / scale) ** 2 / 4)))

    @property
    def bias(self) -> float:
        """The mean standardised error of the later half of the tests, drawn towards 0."""
        errors = self.rows[len(self) // 2 :, 0].clip(-_CAP, _CAP)
        return float(errors.sum() / (len(errors) + _BIAS_WEIGHT))

    @property
    def error(self) -> float:
        """The root mean square of the latest errors in y."""
        return float(np.sqrt(np.mean((self._latest[:, 0] * np.exp(self._latest[:, 1])) ** 2)))

    def latest(self, count: int) -> "TrackRecord":
        return TrackRecord(self.rows[len(self) - count :])

    def with_common_error(self, correlation: Array) -> Array:
        """What a kernel takes for noise is curvature that it lacks. Only the tests can show its mean."""
        common = 1 / (len(self) + 1)
        return common + (1 - common) * correlation

    def foresaw_signs_better(self, other: "TrackRecord") -> bool:
        """By a paired test on the latest calls.

        The leader chooses calls whose sign it cannot foresee, so a rival that knows no more only ties.
        """
        count = min(len(self), len(other), _SIGN_WINDOW)
        if count < _LEAST_WINDOW:
            return False
        gains = other.rows[-count:, 2] - self.rows[-count:, 2]
        return bool(gains.mean() > max(0.1, 1.7 * gains.std(ddof=1) / np.sqrt(count)))
