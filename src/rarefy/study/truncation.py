"""Truncation of any family, as a map from the variable's standard normal v to that of its parent."""

from collections.abc import Callable

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study.families import REACH, normal_score, tail

_NEAR = 1e-4  # of the parent's tail at a bound


class _Bound:
    """One bound of k columns.

    Close to a bound, adding a tiny probability to the parent's CDF would round it away. There the distance
    from the bound is a short series in that probability, fitted to the parent a little farther in.
    """

    def __init__(self, x: Array, score: Array, inward: float, parent_fn: Callable[[Array], Array]) -> None:
        self.x, self.inward = x, inward
        self.outside, self.inside = special.ndtr(inward * score), special.ndtr(-inward * score)
        self.step = _NEAR * np.minimum(self.outside, self.inside)
        steps = np.array([[1.0], [2.0], [3.0]])
        scores = inward * normal_score(self.outside + steps * self.step, self.inside - steps * self.step)
        first, second, third = inward * (parent_fn(scores) - x) / steps
        self._series = 3 * (first - second) + third, 4 * second - 2.5 * first - 1.5 * third
        self._bend = (first + third) / 2 - second
        # No series where the bound cuts nothing off, or where rounding swamps the distances.
        self.step = np.where(np.abs(third - first) < 0.1 * first, self.step, 0.0)

    def _secant(self, steps: Array) -> Array:
        return self._series[0] + steps * (self._series[1] + steps * self._bend)

    def mend_values(self, x: Array, probability: Array) -> Array:
        near = probability < self.step
        if not near.any():
            return x
        steps = probability / self.step
        return np.where(near, self.x + self.inward * steps * self._secant(steps), x)

    def mend_probabilities(self, probability: Array, x: Array) -> Array:
        distance = self.inward * (x - self.x)
        steps = distance / self._series[0]
        near = (np.abs(steps) < 1) & (self.step > 0)
        if near.any():
            for _ in range(3):
                steps = distance / self._secant(steps)
            probability = np.where(near, steps * self.step, probability)
        return np.where(distance <= 0, 0.0, probability)


def mass_between(low: Array, high: Array) -> Array:
    """Phi(high) - Phi(low), from the tail that keeps its digits."""
    flip = np.where(low > 0, -1.0, 1.0)
    return flip * (special.ndtr(flip * high) - special.ndtr(flip * low))


class Truncation:
    """k truncated columns, given their parent's maps from and to standard normals."""

    def __init__(
        self, lower: Array, upper: Array, from_fn: Callable[[Array], Array], to_fn: Callable[[Array], Array]
    ) -> None:
        self._from_fn, self._to_fn = from_fn, to_fn
        self._scores = bound_scores(lower, upper, to_fn)
        self._mass = mass_between(*self._scores)
        self._lower = _Bound(lower, self._scores[0], 1.0, from_fn)
        self._upper = _Bound(upper, self._scores[1], -1.0, from_fn)

    def from_normal(self, v: Array) -> Array:
        small = self._mass * tail(v)
        large = self._mass - small
        below, above = np.where(v < 0, small, large), np.where(v < 0, large, small)
        score = normal_score(self._lower.outside + below, self._upper.outside + above)
        x = self._from_fn(np.clip(score, -REACH, REACH))
        x = self._upper.mend_values(self._lower.mend_values(x, below), above)
        return np.clip(x, self._lower.x, self._upper.x)

    def to_normal(self, x: Array) -> Array:
        score = self._to_fn(x)
        below = self._lower.mend_probabilities(mass_between(self._scores[0], score), x)
        above = self._upper.mend_probabilities(mass_between(-self._scores[1], -score), x)
        return normal_score(below / self._mass, above / self._mass)


def bound_scores(lower: Array, upper: Array, to_fn: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The parent's standard normals at the bounds, which may lie outside its support."""
    low, high = to_fn(np.array([lower, upper]))
    return np.where(np.isinf(lower), lower, low), np.where(np.isinf(upper), upper, high)
