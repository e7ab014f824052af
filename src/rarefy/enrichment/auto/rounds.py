"""Adaptive importance sampling on the true model: each round is unbiased, whatever the surrogate believed.

A round's estimate is the surrogate's Pf plus the mean of (1[g <= 0] - p) w/q, as in `control_variate`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Indices
from rarefy.core.posterior import Posterior, Prediction
from rarefy.enrichment.auto.policy import POLICY
from rarefy.integration.sampler import Sample, corrected, draw, explore
from rarefy.integration.uncertainty import doubt
from rarefy.numerics.sampling.genealogy import Reading


@dataclass(frozen=True)
class _Wider(Posterior):
    """A posterior that is less sure of itself, for finding all that may fail."""

    narrow: Posterior

    @property
    def dimension(self) -> int:
        return self.narrow.dimension

    @property
    def tests(self) -> int:
        return self.narrow.tests

    def predict(self, u: Array) -> Prediction:
        mean, std = self.narrow.predict(u)
        return Prediction(mean, POLICY.pool_widening * std)

    def mean(self, u: Array) -> Array:
        return self.narrow.mean(u)

    def correlation(self, u: Array) -> Array:
        return self.narrow.correlation(u)


class Proposal(NamedTuple):
    """A weighted `pool` of points, and the `chances` (n,) with which a call is made at each."""

    pool: Sample
    chances: Array

    @classmethod
    def of(cls, posterior: Posterior, seeds: Array, rng: np.random.Generator) -> "Proposal":
        """In proportion to the indicator's deviation, which is best if the surrogate knows its errors."""
        density = explore(_Wider(posterior.quick()), seeds, rng, scout=False).density
        assert density is not None
        pool = draw(
            posterior,
            density,
            min(POLICY.proposal_points, POLICY.proposal_numbers // posterior.dimension),
            rng,
        )
        chances = np.zeros(len(pool.w))
        for widening, share in POLICY.proposal_parts:
            part = pool.w * np.maximum(doubt(pool.t / widening), POLICY.proposal_floor * (pool.t < 0))
            chances += share * part / part.sum()
        return cls(pool, chances / chances.sum())

    @property
    def variance(self) -> float:
        """Of one call's estimate over Pf squared, as the surrogate expects it."""
        drawn = self.chances > 0
        return float(
            ((self.pool.w * doubt(self.pool.t) / self.pool.pf)[drawn] ** 2 / self.chances[drawn]).sum()
        )

    def draw(self, count: int, rng: np.random.Generator) -> Indices:
        return rng.choice(len(self.chances), size=count, p=self.chances)


class _Round(NamedTuple):
    """`expected` and `seen` are the variances of one call's estimate; `of_pool` is that of the pool's."""

    calls: int
    pf: float
    base: float
    expected: float
    seen: float
    of_pool: float


@dataclass
class Rounds:
    _rounds: list[_Round] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self._rounds)

    @property
    def calls(self) -> int:
        return sum(each.calls for each in self._rounds)

    def add(self, proposal: Proposal, rows: Indices, g: Array) -> None:
        """g (n,) at these rows of the pool. Where a call gave no number, the surrogate's guess stands."""
        pool = proposal.pool
        errors = (
            np.where(np.isnan(g), 0.0, (g <= 0) - ndtr(-pool.t[rows])) * pool.w[rows] / proposal.chances[rows]
        )
        variances = proposal.variance * pool.pf**2, float(np.mean(errors**2)), (pool.cov * pool.pf) ** 2
        self._rounds.append(_Round(len(rows), pool.pf + float(errors.mean()), pool.pf, *variances))

    @property
    def reading(self) -> Reading:
        """Rounds weigh by what was expected of them, since weights from their results would bias it."""
        calls, pf, base, expected, seen, of_pool = np.array(self._rounds).T
        weights = calls / (expected / base**2 * np.maximum(base / base[-1], 1) ** 2)
        weights /= weights.sum()
        found = min(corrected(float(weights @ base), float(weights @ (pf - base))), 1.0)
        # Large errors are rare, so the surrogate's own expectation, at the Pf that was found, sets a floor.
        believed = expected * np.maximum(found / base, 1)
        of_calls = max(weights**2 @ (seen / calls), weights**2 @ ((seen + believed) / 2 / calls))
        return Reading(
            found, float(np.log1p((of_calls + weights**2 @ of_pool) / found**2)), POLICY.rounds_freedom
        )

    @property
    def half_width(self) -> float:
        reading = self.reading
        return float(np.ptp(reading.interval)) / (2 * reading.pf)

    def calls_for(self, tolerance: float) -> float:
        return self.calls * (self.half_width / tolerance) ** 2
