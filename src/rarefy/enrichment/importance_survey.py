"""A population drawn about design points, and a surrogate's weighted view of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.observations import Observations
from rarefy.core.posterior import Prediction
from rarefy.enrichment.criteria import SURE, u_function
from rarefy.enrichment.survey import already_called
from rarefy.numerics.sampling.mixture import Mixture
from rarefy.surrogates.blind_spots import BlindSpots
from rarefy.surrogates.emulator import Emulator

_BLOCK = 2000
_NEGLIGIBLE = 1e-3  # of Pf; all the points with a smaller weight could not together move it by more


@dataclass(frozen=True)
class ImportancePopulation:
    """`size` draws, made again in blocks when wanted. A larger population starts with the smaller one.

    Attributes:
        origin_fails: the draws cover the safe region, whose probability is then the one that is summed.
    """

    density: Mixture
    origin_fails: bool
    seed: int
    size: int

    def blocks(self) -> Iterator[Array]:
        for start in range(0, self.size, _BLOCK):
            yield self.density.draw(_BLOCK, np.random.default_rng([self.seed, start]))[: self.size - start]

    def points(self, rows: Indices) -> Array:
        """The draws (m, d) with these numbers, which ascend."""
        picked = (block[rows[rows // _BLOCK == k] % _BLOCK] for k, block in enumerate(self.blocks()))
        return np.vstack(list(picked))

    def weights(self, u: Array) -> Array:
        return np.exp(self.density.log_weights(u))


@dataclass(frozen=True)
class ImportanceSurvey:
    """For each draw (n,): its weight, the predicted g, and U, which is infinite where no call would teach."""

    weights: Array
    mean: Array
    u: Array
    origin_fails: bool

    @classmethod
    def of(
        cls, population: ImportancePopulation, emulator: Emulator, seen: Observations
    ) -> "ImportanceSurvey":
        blind, parts = BlindSpots.of(seen), []
        for block in population.blocks():
            mean, std = emulator.predict(block)
            std = np.where(blind.cover(block) | already_called(block, seen), 0.0, std)
            parts.append((population.weights(block), mean, u_function(Prediction(mean, std))))
        weights, mean, u = (np.concatenate(each) for each in zip(*parts, strict=True))
        survey = cls(weights, mean, u, population.origin_fails)
        u[weights < _NEGLIGIBLE * survey.mass(survey.beyond())] = np.inf
        return survey

    def beyond(self, shift: float = 0.0) -> Mask:
        """The draws on the far side of the limit state from the origin, with `shift` added to g."""
        return np.asarray(~(self.mean + shift > 0) ^ self.origin_fails)

    def mass(self, rows: Mask) -> float:
        return float(self.weights[rows].sum()) / len(rows)

    def pf(self, rows: Mask | None = None) -> float:
        """Eq. 3.18 of Yin (2022), with the draws `rows` taken to lie beyond the limit state."""
        mass = min(self.mass(self.beyond() if rows is None else rows), 1.0)
        return 1 - mass if self.origin_fails else mass

    @property
    def cov(self) -> float:
        """The coefficient of variation of Pf (eq. 3.20)."""
        terms = self.weights * self.beyond()
        if not terms.any() or not self.pf():
            return math.inf
        return float((terms / self.pf()).std()) / math.sqrt(len(terms))

    @property
    def bounds(self) -> list[float]:
        """Pf with all the draws in doubt safe, and with all of them failing."""
        doubtful = self.u < SURE
        return sorted([self.pf(self.beyond() & ~doubtful), self.pf(self.beyond() | doubtful)])

    def is_sure(self, doubt: float) -> bool:
        return self.mass(self.u < SURE) <= doubt * self.pf()

    def corrected(self, errors: Array, weights: Array) -> tuple[float, float]:
        """Pf and its standard error, if g departs from the prediction as at m points with `weights`."""
        each, shares = np.array([self.pf(self.beyond(error)) for error in errors]), weights / weights.sum()
        pf = float(shares @ each)
        return pf, float(np.linalg.norm(shares * (each - pf)))
