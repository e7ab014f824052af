"""The distribution of a surrogate's values, far into the tail, from subset simulation on the surrogate."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rarefy.arrays import Array, LimitStateFn
from rarefy.numerics.sampling.chains import AdaptiveMove
from rarefy.numerics.sampling.genealogy import Level, read
from rarefy.numerics.sampling.generations import Generation

_LEVEL_PROBABILITY = 0.1
_MOST_LEVELS = 30
_LARGEST_RUN = 10_000  # points a level
_NUMBERS_PER_LEVEL = 2**21
_MOST_EVALUATIONS = 10**6
_KEPT_PER_LEVEL = 2000


@dataclass(frozen=True)
class Ladder:
    """Weighted points that stand for the inputs' whole distribution, and crowd where the surrogate is low.

    Attributes:
        values: (n,) the surrogate's g, rising.
        weights: (n,) that sum to 1.
        kept: (k, d) a random part of the points, with their `kept_values` (k,) and `kept_weights` (k,).
        errors: (levels, 2) rising probabilities, and the variance of the logarithm of each.
    """

    values: Array
    weights: Array
    kept: Array
    kept_values: Array
    kept_weights: Array
    errors: Array

    @functools.cached_property
    def _cumulative(self) -> Array:
        return np.cumsum(self.weights)

    def rank(self, values: Array) -> Array:
        """The probability that the surrogate is at most each of these values; never quite zero."""
        return self._cumulative[np.maximum(np.searchsorted(self.values, values, side="right") - 1, 0)]

    def normal_scores(self) -> Array:
        """Rising values (k,) stacked on Phi^-1 of their ranks (k,)."""
        values = np.unique(self.values[5:-5:20])
        return np.array([values, ndtri(np.minimum(self.rank(values), 1 - 1e-4))])

    def deviation(self, probability: float) -> float:
        """The standard deviation of the logarithm of a probability of this size, read from the ladder."""
        return float(np.sqrt(np.interp(np.log(probability), np.log(self.errors[:, 0]), self.errors[:, 1])))


def build_ladder(
    g: LimitStateFn, dimension: int, chance: Callable[[Array], Array], samples: int, rng: np.random.Generator
) -> Ladder:
    """About `samples` points a level, down to where failure is common, given its `chance` at each g."""
    size = min(samples, _LARGEST_RUN, max(1000, _NUMBERS_PER_LEVEL // dimension))
    count = -(-samples // size)
    share = min(1.0, _KEPT_PER_LEVEL / (size * count))
    values, weights, kept, kept_values, kept_weights = [], [], [], [], []
    runs: list[list[Level]] = []
    while len(runs) < count and size * sum(map(len, runs)) < _MOST_EVALUATIONS:
        u = rng.standard_normal((size, dimension))
        points, move = Generation.independent(u, g(u)), AdaptiveMove()
        levels: list[Level] = []
        probability, passed = 1.0, 0.0
        while True:
            bound, chances = points.threshold(_LEVEL_PROBABILITY), chance(points.g)
            threshold = np.inf if bound is None else bound
            deep = passed / probability + chances.mean() >= _LEVEL_PROBABILITY
            last = bound is None or deep or len(levels) + 1 == _MOST_LEVELS
            # A point stands for its level's probability, unless the next level looks closer there.
            own = np.arange(size) if last else np.flatnonzero(points.g > threshold)
            some = rng.choice(own, max(1, round(share * len(own))), replace=False)
            values.append(points.g[own])
            weights.append(np.full(len(own), probability / size))
            kept.append(points.u[some])
            kept_values.append(points.g[some])
            kept_weights.append(np.full(len(some), probability / size * len(own) / len(some)))
            levels.append(points.level(threshold))
            if last:
                break
            passed += probability * chances[own].sum() / size
            probability *= levels[-1].probability
            move.restart(points.u[points.within(threshold)])
            step = functools.partial(move.step, g, threshold=threshold, rng=rng)
            points = points.descend(threshold, size, step, rng)
        runs.append(levels)

    readings = [read(runs[0][:depth]) for depth in range(len(runs[0]), 0, -1)]
    errors = np.array([*((each.pf, each.variance / len(runs)) for each in readings), (1.0, 0.0)])
    order = np.argsort(np.concatenate(values), kind="stable")
    return Ladder(
        np.concatenate(values)[order],
        np.concatenate(weights)[order] / len(runs),
        np.concatenate(kept),
        np.concatenate(kept_values),
        np.concatenate(kept_weights) / len(runs),
        errors,
    )
