"""A surrogate's view of the population, with a shortlist of the points most worth a call.

Predicting the whole population costs far more than a round of learning, so the rounds between two surveys
look at the shortlist alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.posterior import Prediction
from rarefy.designs.population import Population
from rarefy.enrichment.criteria import SURE, u_function
from rarefy.surrogates.blind_spots import BlindSpots
from rarefy.surrogates.emulator import Emulator

_SHORTLIST = 4000


@dataclass(frozen=True)
class Counts:
    """Points predicted to fail, those of each sign in doubt, and the expected number of wrong signs."""

    failing: float = 0
    doubtful_failing: float = 0
    doubtful_safe: float = 0
    wrong: float = 0

    @classmethod
    def of(cls, prediction: Prediction) -> "Counts":
        u, failing = u_function(prediction), ~(prediction.mean > 0)
        doubtful = u < SURE
        sums = failing.sum(), (doubtful & failing).sum(), (doubtful & ~failing).sum(), ndtr(-u[u < 8]).sum()
        return cls(*map(float, sums))

    @property
    def doubtful(self) -> float:
        return self.doubtful_failing + self.doubtful_safe

    def plus(self, other: "Counts", sign: int = 1) -> "Counts":
        return Counts(*(mine + sign * vars(other)[name] for name, mine in vars(self).items()))


class Survey:
    """Attributes:
    size: the points of the population that have been seen.
    calls: the number of calls when the survey was made.
    shortlist: (m, d) points, with their `merits` (m,).
    counts: over the whole population; since the survey, only the shortlist's part is kept up to date.
    """

    def __init__(
        self,
        population: Population,
        emulator: Emulator,
        observations: Observations,
        merit: Callable[[Prediction], Array],
        batch: int,
    ) -> None:
        self._merit, self._length = merit, max(_SHORTLIST, 10 * batch)
        self.size, self.calls, self.counts = 0, len(observations), Counts()
        self.shortlist, self.merits = np.empty((0, population.dimension)), np.empty(0)
        self._prediction = Prediction(np.empty(0), np.empty(0))
        self.extend(population, emulator, observations)

    def extend(self, population: Population, emulator: Emulator, observations: Observations) -> None:
        """Take in the points by which the population has grown."""
        for block in population.blocks(self.size):
            prediction, settled = _predict(block, emulator, observations)
            self.counts = self.counts.plus(Counts.of(prediction))
            merits = np.where(settled, -np.inf, self._merit(prediction))
            bar = self.merits.min() if len(self.merits) == self._length else -np.inf
            new = np.flatnonzero(~settled & (merits >= bar))
            merits = np.r_[self.merits, merits[new]]
            best = np.argsort(-merits, kind="stable")[: self._length]
            self.shortlist, self.merits = np.vstack([self.shortlist, block[new]])[best], merits[best]
            both = zip(self._prediction, prediction, strict=True)
            self._prediction = Prediction(*(np.r_[old, more[new]][best] for old, more in both))
        self.size = population.size

    def update(self, emulator: Emulator, observations: Observations) -> Counts:
        """Predict the shortlist again, and return its own counts."""
        prediction, settled = _predict(self.shortlist, emulator, observations)
        own = Counts.of(prediction)
        self.counts = self.counts.plus(Counts.of(self._prediction), -1).plus(own)
        self._prediction = Prediction(*(each[~settled] for each in prediction))
        self.shortlist, self.merits = self.shortlist[~settled], self._merit(self._prediction)
        return own


def already_called(u: Array, observations: Observations) -> Mask:
    """Which of the points u (m, d) have been run. A table's points come back a little rounded."""
    called = np.zeros(len(u), dtype=bool)
    known = np.sort(observations.u[:, 0])
    above = known[np.minimum(np.searchsorted(known, u[:, 0] - 1e-9), len(known) - 1)]
    for row in np.flatnonzero(np.abs(above - u[:, 0]) <= 1e-9):
        called[row] = (np.abs(observations.u - u[row]).max(axis=1) <= 1e-9).any()
    return called


def _predict(u: Array, emulator: Emulator, observations: Observations) -> tuple[Prediction, Mask]:
    """The prediction, and the points at which a call would teach nothing."""
    mean, std = emulator.predict(u)
    blind = BlindSpots.of(observations).cover(u)
    settled = blind | already_called(u, observations)
    return Prediction(np.where(blind, np.nan, mean), np.where(settled, 0.0, std)), settled
