"""What true calls say of a surrogate: a line from its g to the model's, and the scatter about that line."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr

from rarefy.arrays import Array

BEYOND = 1e100  # stands for a surrogate's value that is not finite
_CLEAR_GAIN = 0.5  # in scatter, for which the surrogate's own scale is given up


@dataclass(frozen=True)
class Calibration:
    """The least-squares line through `count` calls. The defaults take the surrogate at its word.

    Attributes:
        centre: the mean of the surrogate's values at the calls, and `spread` their standard deviation.
        height: the line's value at `centre`.
        scatter: the standard deviation of the model about the line.
        scale: (2, k) rising values and their normal scores, if the line is drawn against those scores.
    """

    centre: float = 0.0
    spread: float = 1.0
    height: float = 0.0
    slope: float = 1.0
    scatter: float = 0.0
    count: int = 0
    scale: Array | None = None

    @classmethod
    def fit(cls, predicted: Array, true: Array, scale: Array | None = None) -> "Calibration":
        """From the two values (n,) at each call. Fewer than three finite pairs give the defaults.

        `scale` serves a surrogate that puts the points in the right order, but gets their values wrong.
        """
        usable = np.isfinite(true) & (np.abs(predicted) < BEYOND)
        if usable.sum() < 3:
            return cls()
        plain, scored = (cls._line(predicted[usable], true[usable], each) for each in (None, scale))
        return scored if scored.scatter < _CLEAR_GAIN * plain.scatter else plain

    @classmethod
    def _line(cls, predicted: Array, y: Array, scale: Array | None) -> "Calibration":
        x = predicted if scale is None else np.interp(predicted, *scale)
        spread = float(x.std())
        slope = float((x - x.mean()) @ y) / len(x) / spread**2 if spread > 1e-12 else 0.0
        scatter = float(np.std(y - slope * (x - x.mean()), ddof=2))
        return cls(
            float(x.mean()), spread if slope else np.inf, float(y.mean()), slope, scatter, len(x), scale
        )

    def chance(self, predicted: Array) -> Array:
        """The probability (n,) that the model fails where the surrogate has these values."""
        return np.asarray(ndtr(-self._safety(predicted)))

    def wary_chance(self, predicted: Array) -> Array:
        """The same with the scatter at its upper 95% limit, which few calls put far above the estimate."""
        if not self.count:
            return np.full(len(predicted), 0.5)
        freedom = self.count - 2
        return np.asarray(ndtr(-self._safety(predicted) * np.sqrt(chdtri(freedom, 0.95) / freedom)))

    def _safety(self, predicted: Array) -> Array:
        offset = (predicted if self.scale is None else np.interp(predicted, *self.scale)) - self.centre
        line = self.height + self.slope * offset
        if not self.scatter:
            return np.where(line > 0, np.inf, -np.inf)
        return np.asarray(line / (self.scatter * np.sqrt(1 + (1 + (offset / self.spread) ** 2) / self.count)))
