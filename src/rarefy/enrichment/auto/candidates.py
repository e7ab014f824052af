"""Candidate regions: where a measured tangent plane says that the model fails."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.differences import Differences
from rarefy.enrichment.auto.move import ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.numerics.sampling.levels import subset_simulation
from rarefy.reduction.planes import coordinates


class Candidate(NamedTuple):
    """The probability beyond a plane, and likely points (m, d) there."""

    pf: float
    points: Array


@dataclass
class Candidates:
    """Attributes:
    regions: by the number of the plane and its space.
    cleared: those in which the model proved safe.
    """

    differences: Differences
    regions: dict[tuple[int, int], Candidate] = field(default_factory=dict)
    cleared: set[tuple[int, int]] = field(default_factory=set)

    def seeds(self, rng: np.random.Generator) -> list[Array]:
        return [each.points[: POLICY.seeds_a_candidate] for each in self._open(rng).values()]

    def latest_pf(self, rng: np.random.Generator) -> float:
        """The probability beyond the plane that was measured last."""
        latest = len(self.differences.planes) - 1
        self._open(rng)
        return max((each.pf for (k, _), each in self.regions.items() if k == latest), default=0.0)

    def test(self, posterior: Posterior, pf: float, rng: np.random.Generator) -> bool:
        """Run the model where a plane says failure and the surrogate says safety. True if a call was made."""
        oracle = self.differences.oracle
        for key, (beyond, points) in self._open(rng).items():
            disputed = points[posterior.safety(points) > POLICY.safe] if len(points) else points
            if len(disputed) > len(points) / 2 and beyond > POLICY.candidate_share * pf:
                tried = rng.permutation(disputed)[: max(POLICY.least_round, oracle.batch)]
                if not (ask(oracle, tried, Purpose.ENRICHMENT) <= 0).any():
                    self.cleared.add(key)
                return True
        return False

    def _open(self, rng: np.random.Generator) -> dict[tuple[int, int], Candidate]:
        planes = self.differences.planes
        for k in range(len(planes)):
            for space in (0,) if self.differences.inputs.is_normal.all() else (0, 1):
                if (k, space) not in self.regions:
                    slope, offset = planes.slopes[space, k], planes.offsets[space, k]
                    self.regions[k, space] = self._beyond(slope, offset, space, rng)
        return {key: each for key, each in self.regions.items() if key not in self.cleared}

    def _beyond(self, slope: Array, offset: float, space: int, rng: np.random.Generator) -> Candidate:
        inputs = self.differences.inputs

        def plane(u: Array) -> Array:
            return np.asarray(coordinates(inputs, u)[space] @ slope + offset)

        samples, levels = POLICY.candidate_samples, POLICY.candidate_levels
        run = subset_simulation(
            plane, inputs.dimension, rng, samples=samples, max_levels=levels, exploring=True
        )
        if not run.reached:
            return Candidate(0.0, run.last_level[:0])
        return Candidate(run.pf, rng.permutation(run.last_level)[: POLICY.describing_points])
