"""Discrete distributions. Each value takes the interval of the standard normal that has its probability."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array, Indices
from rarefy.study import limits
from rarefy.study.extremes import score_of_extreme
from rarefy.study.families import REACH, Family, normal_score
from rarefy.study.truncation import mass_between
from rarefy.study.values import Refusal

_ROUNDING = 1e-6  # by which probabilities may miss a sum of 1, as three times 0.3333333 does
_NEGLIGIBLE = math.log(1e-35)  # the probability of a count at which its tail is cut off
_HIDDEN = 0.1  # of the probability of a level on either side, below which one counts as hidden between them
_FEW = 24  # up to so many edges, comparing with each is quicker than a binary search


class Levels(Family):
    """Attributes:
    values: (m,), rising.
    edges: (m - 1,) the standard normals at which one value gives way to the next.
    probabilities: (m,).
    scores: (m,) the standard normal that stands for each value, which halves its probability.
    """

    def __init__(self, values: Array, edges: Array) -> None:
        low, high = np.append(-np.inf, edges), np.append(edges, np.inf)
        self.values, self.edges, self.probabilities = values, edges, mass_between(low, high)
        half = self.probabilities / 2
        self.scores = normal_score(special.ndtr(low) + half, special.ndtr(-high) + half)

    def index(self, v: Array) -> Indices:
        if len(self.edges) > _FEW:
            return np.searchsorted(self.edges, v)
        v, count = np.ascontiguousarray(v), np.zeros(v.shape, dtype=np.uint8)
        for edge in self.edges:
            count += (v > edge).view(np.uint8)
        return count.astype(np.intp)

    def from_normal(self, v: Array, /, *parameters: Any) -> Array:
        return self.values[self.index(v)]

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        nearest = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, x)
        is_value = np.abs(x - self.values[nearest]) <= 1e-6 * np.abs(x)  # single precision will do
        return np.where(is_value, self.scores[nearest], np.nan)

    def moments(self, *parameters: float) -> tuple[float, float]:
        mean = float(self.probabilities @ self.values)
        return mean, math.sqrt(self.probabilities @ (self.values - mean) ** 2)


class Rearranged:
    """Moves the rare levels that lie between common ones into the tails of u, and keeps their probabilities.

    In its own place such a level is a thin slab, which no search or sampler would find or follow.
    """

    def __init__(self, levels: Levels, order: Indices) -> None:
        p, self._order = levels.probabilities[order], order
        self._natural, self._moved = levels, Levels(levels.values[order], _edges(p))

    @classmethod
    def if_needed(cls, levels: Levels) -> "Rearranged | None":
        p = levels.probabilities
        flanks = np.minimum(np.maximum.accumulate(p), np.maximum.accumulate(p[::-1])[::-1])
        if not (p < _HIDDEN * flanks).any():
            return None
        rising = np.argsort(p, kind="stable")
        return cls(levels, np.concatenate([rising[::2], rising[1::2][::-1]]))

    def correlate(self, u: Array) -> Array:
        return _exchanged(u, self._moved, self._natural, self._order)

    def decorrelate(self, v: Array) -> Array:
        return _exchanged(v, self._natural, self._moved, np.argsort(self._order))


def _exchanged(v: Array, source: Levels, target: Levels, places: Indices) -> Array:
    """The standard normal at the same share of the same level, which `places` finds in the target."""
    here, (old, new) = source.index(v), (np.r_[-REACH, each.edges, REACH] for each in (source, target))
    low, high = new[places[here]], new[places[here] + 1]
    below, above = mass_between(old[here], v), mass_between(v, old[here + 1])
    score = normal_score(special.ndtr(low) + below, special.ndtr(-high) + above)
    return np.where(np.isnan(v), v, np.clip(score, np.nextafter(low, np.inf), high))


def _edges(p: Array) -> Array:
    return normal_score(np.cumsum(p)[:-1], np.cumsum(p[::-1])[::-1][1:])


@lru_cache(maxsize=1024)
def listed(
    values: tuple[float, ...], probabilities: tuple[float, ...], bounds: tuple[float, float], draws: int
) -> Levels:
    if len(values) != len(probabilities):
        raise Refusal(
            f"There are {len(values)} values and {len(probabilities)} probabilities. Give one for each value."
        )
    if min(probabilities) < 0:
        raise Refusal(f"{min(probabilities):g} is not a probability. Give 0 to 1.", "probabilities")
    if abs((total := math.fsum(probabilities)) - 1) > _ROUNDING * (1 + 1e-9):
        raise Refusal(
            f"The probabilities sum to {total:.7g}, not 1. Give fractions that do.", "probabilities"
        )
    distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
    if counts.max() > 1:
        raise Refusal(f"The value {distinct[counts.argmax()]:g} is given twice. Give it once.", "values")
    return _levels(distinct, np.array(probabilities)[first], bounds, draws)


@lru_cache(maxsize=1024)
def counted(
    name: str, shapes: tuple[float, ...], loc: float, bounds: tuple[float, float], draws: int
) -> Levels:
    """One of SciPy's discrete distributions. Its probabilities are summed here, from both ends."""
    distribution = scipy_discrete(name)
    with np.errstate(all="ignore"):
        lower, upper = distribution.support(*shapes)
        if np.isnan(lower):
            written = ", ".join(f"{k} = {s:g}" for k, s in zip(shape_names(name), shapes, strict=True))
            raise Refusal(f"{name} does not exist for {written}. See SciPy's page on it for the valid range.")
        middle, reach = float(distribution.median(*shapes)), 2.0 ** np.arange(4, 20)
        ends = []
        for tried in (np.maximum(middle - reach, lower), np.minimum(middle + reach, upper)):
            ends.append(tried[np.append(distribution.logpmf(tried[:-1], *shapes) < _NEGLIGIBLE, True)][0])
        counts = np.arange(ends[0], ends[1] + 1)
        probabilities = distribution.pmf(counts, *shapes)
    if not probabilities.sum() > 1 - 1e-8:
        raise Refusal(
            f"This {name} spreads over more than {limits.LEVELS:,} values. Take a continuous distribution."
        )
    return _levels(counts + loc, probabilities, bounds, draws)


def _levels(values: Array, probabilities: Array, bounds: tuple[float, float], draws: int) -> Levels:
    kept = (probabilities > 1e-250) & (values >= bounds[0]) & (values <= bounds[1])
    if not kept.any():
        raise Refusal(f"No value lies between {bounds[0]:g} and {bounds[1]:g}. Widen them.", "truncate")
    p = probabilities[kept] / probabilities[kept].sum()
    edges = _edges(p)
    levels = Levels(values[kept], score_of_extreme(edges, draws) if draws else edges)
    # An extreme of many draws leaves the values at the other end no probability that floats can hold.
    if (possible := levels.probabilities > 1e-290).all():
        return levels
    return _levels(levels.values[possible], levels.probabilities[possible], bounds, 0)


def scipy_discrete(name: str) -> Any:
    """SciPy's discrete distribution of this name, or None."""
    from scipy import stats

    found = vars(stats).get(name)
    # The Poisson binomial takes a list for its one parameter.
    return found if isinstance(found, stats.rv_discrete) and name != "poisson_binom" else None


def shape_names(name: str) -> tuple[str, ...]:
    return tuple(scipy_discrete(name).shapes.replace(",", " ").split())
