"""The error of subset simulation, from the family tree of its chains.

Chains that descend from different ancestors are nearly independent, so the variance of log Pf is the sum of
the squared changes in each family's share of the sample (Chan and Lai, 2013). That takes in the correlation
within chains, between chains and between levels. Over many levels few families survive, so each level looks
back only as far as leaves enough of them (Olsson and Douc, 2019).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rarefy.arrays import Indices

_ENOUGH_FAMILIES = 10


@dataclass(frozen=True)
class Level:
    """The c chains of one level. At the first level a chain's points are independent.

    Attributes:
        threshold: a point is a hit when its g is at most this.
        lengths: (c,) points in each chain.
        hits: (c,) hits in each chain.
        parents: (c,) the chain of the level before that gave each chain its seed.
        acceptance: the share of the chains' proposals that were accepted.
    """

    threshold: float
    lengths: Indices
    hits: Indices
    parents: Indices
    acceptance: float

    @property
    def probability(self) -> float:
        return float(self.hits.sum() / max(self.lengths.sum(), 1))


class Reading(NamedTuple):
    """A probability, the variance of its logarithm, and that variance's degrees of freedom."""

    pf: float
    variance: float
    freedom: float

    @property
    def interval(self) -> tuple[float, float]:
        """95%. The mean of Pf is right, so its logarithm falls short by half the variance on average."""
        if not self.pf:
            return 0.0, 0.0
        reach = stdtrit(self.freedom, 0.975) * np.sqrt(self.variance)
        low, high = np.exp(np.minimum(np.log(self.pf) + np.array([-reach, reach + self.variance / 2]), 0))
        return min(float(low), self.pf), max(float(high), self.pf)


def read(levels: Sequence[Level]) -> Reading:
    """The probability of a hit at the last of these levels."""
    pf = float(np.prod([level.probability for level in levels]))
    if not pf:
        return Reading(0.0, 0.0, 1.0)
    added, families = np.array([_added_variance(levels[: k + 1]) for k in range(len(levels))]).T
    variance = float(added.sum())
    # Welch and Satterthwaite. A sum of squared shares is far noisier than one of squared normals.
    noise = float((added**2 / families).sum())
    return Reading(pf, variance, max(2.0, variance**2 / noise / 2) if noise else np.inf)


def pool(readings: Sequence[Reading], sizes: Sequence[int]) -> Reading:
    """The mean of independent runs, weighted by their sizes."""
    pf, variance, freedom = np.array(readings).T
    parts = pf * np.array(sizes) / sum(sizes)
    if not parts.any():
        return readings[0]
    added = (parts / parts.sum()) ** 2 * variance
    noise = (added**2 / freedom).sum()
    return Reading(
        float(parts.sum()), float(added.sum()), float(added.sum() ** 2 / noise) if noise else np.inf
    )


def _added_variance(levels: Sequence[Level]) -> tuple[float, float]:
    """What the last level adds to the variance of log Pf, and the effective number of families in that."""
    last = levels[-1]
    family = np.arange(len(last.lengths))
    added, families = (1 - last.probability) / last.hits.sum(), np.inf  # as for independent points
    for ancestors in reversed(levels):
        start = ancestors.lengths / ancestors.lengths.sum()
        before = np.bincount(family, last.lengths, len(start)) / last.lengths.sum()
        after = np.bincount(family, last.hits, len(start)) / last.hits.sum()
        effective = 1 / (after @ after)
        if ancestors is not last and effective < _ENOUGH_FAMILIES:
            break
        change = ((after - start) ** 2).sum() - ((before - start) ** 2).sum()
        # The shares sum to one, which hides part of their scatter.
        added = max(change / max(1 - before @ before, 0.5), (1 - last.probability) / last.hits.sum())
        families = effective
        family = ancestors.parents[family]
    return float(added), float(families)
