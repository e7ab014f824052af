"""Following up a probe that failed although the surrogate held it safe.

Most such failures are of no concern: far from the mean, a model fails for reasons that have no probability.
The distance of the tangent plane from the origin tells the two kinds apart, and a few slopes estimate it.
"""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from scipy.special import chdtri, ndtr

from rarefy.arrays import Array
from rarefy.enrichment.auto.gradients import FEW_INPUTS, Differences
from rarefy.enrichment.auto.journal import Journal
from rarefy.enrichment.auto.probes import PROBE, SAFE
from rarefy.numerics.sampling.levels import subset_simulation
from rarefy.reduction.planes import coordinates
from rarefy.surrogates.posterior import Belief

_SLOPES = 5
_SHRINK_CALLS = 48


class Finding(Enum):
    REMOTE = auto()  # too far away to matter
    PLANE = auto()  # its gradient has been measured
    NEARBY = auto()  # near enough for the surrogate to learn it from the calls made
    UNEXPLAINED = auto()


@dataclass
class Regions:
    """Attributes:
    leads: for each plane and space, the probability beyond it and likely points (m, d) there.
    cleared: the leads at which the model proved safe.
    following: the latest calls were a follow-up, so their failures are no news.
    """

    journal: Journal
    differences: Differences
    leads: dict[tuple[int, int], tuple[float, Array]] = field(default_factory=dict)
    cleared: set[tuple[int, int]] = field(default_factory=set)
    following: bool = False

    def follow(self, u: Array, g: float, distance: float, rng: np.random.Generator) -> Finding:
        """Look into the failing call u (d,). A region beyond `distance` from the origin does not matter."""
        d, self.following = len(u), True
        inner, outer = self._bisect(u, g, distance)
        point, value = outer
        if np.linalg.norm(inner[0]) > distance * np.sqrt(d):
            return Finding.REMOTE
        if np.linalg.norm(point) < distance + 1 and d <= 3:
            return Finding.NEARBY
        radius = float(np.linalg.norm(point))
        outwards = point[None] / radius * np.sqrt(d)
        directions = np.vstack([outwards, rng.standard_normal((max(_SLOPES, self.journal.batch), d))])
        changes = self.differences.along(point, value, directions[: 1 if d <= FEW_INPUTS else None], rng)
        radial = changes[0] / np.sqrt(d)
        if not radial * (radius - np.linalg.norm(inner[0])) < 0.3 * value:
            return self._shrink(u, distance, rng)  # the slope does not account for the failure: a jump
        if d > FEW_INPUTS:
            # The gradient's length, at the upper end of what these slopes allow.
            length = np.sqrt((changes[1:] ** 2).sum() / chdtri(len(changes) - 1, 0.97))
            if abs(value - radial * radius) > 1.15 * self._bending(point) * distance * length:
                return Finding.REMOTE
        if not self.differences.affordable:
            return Finding.UNEXPLAINED
        self.differences.gradient(point, value, rng)
        self._update(rng)
        latest = len(self.differences.planes) - 1
        near = any(pf > 1e-2 * ndtr(-distance) for (k, _), (pf, _) in self.leads.items() if k == latest)
        return Finding.PLANE if near else Finding.REMOTE

    def _bending(self, u: Array) -> float:
        """A plane in skewed inputs bends towards the origin in u, and so lies nearer than its tangent."""
        v, z = coordinates(self.differences.inputs, u[None])
        return 1 + min(2 * float(np.linalg.norm(z - v) / np.linalg.norm(v)), 1.5)

    def _bisect(self, u: Array, g: float, distance: float) -> tuple[tuple[Array, float], tuple[Array, float]]:
        """The safe and the failing point, with their g, that bracket the limit state on the way to u."""
        low, high, values = 0.0, 1.0, [np.nan, g]
        while high - low > 0.13 and (high - low) * np.linalg.norm(u) > 0.1 * distance:
            shares = np.linspace(low, high, self.journal.batch + 2)[1:-1]
            for share, value in zip(shares, self.journal.ask(shares[:, None] * u, PROBE), strict=True):
                if value <= 0:
                    high, values[1] = share, value
                    break
                low, values[0] = share, value
        return (low * u, values[0]), (high * u, values[1])

    def _shrink(self, u: Array, distance: float, rng: np.random.Generator) -> Finding:
        """Group testing: put back to their medians as many inputs as leave the failure standing."""
        inputs, spent = self.differences.inputs, 0
        v = inputs.correlate(u[None])[0].copy()
        groups = list(np.array_split(rng.permutation(np.flatnonzero(v)), 2))
        while groups and spent < _SHRINK_CALLS:
            group = groups.pop(0)
            if len(group) in (0, np.count_nonzero(v)):
                continue
            trial = np.where(np.isin(np.arange(len(v)), group), 0.0, v)
            spent += 1
            if self.journal.ask(inputs.decorrelate(trial[None]), PROBE)[0] <= 0:
                v = trial
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        inner, _ = self._bisect(inputs.decorrelate(v[None])[0], 0.0, distance)
        reach = float(np.linalg.norm(inner[0]))
        if reach < 1.3 * distance or len(v) <= FEW_INPUTS:
            return Finding.NEARBY
        return Finding.REMOTE if np.count_nonzero(v) <= 3 else Finding.UNEXPLAINED

    def _update(self, rng: np.random.Generator) -> None:
        inputs, planes = self.differences.inputs, self.differences.planes
        for k in range(len(planes)):
            for space in (0,) if inputs.is_normal.all() else (0, 1):
                if (k, space) not in self.leads:
                    slope, offset = planes.slopes[space, k], planes.offsets[space, k]
                    self.leads[k, space] = self._beyond(slope, offset, space, rng)

    def _beyond(
        self, slope: Array, offset: float, space: int, rng: np.random.Generator
    ) -> tuple[float, Array]:
        inputs = self.differences.inputs

        def plane(u: Array) -> Array:
            return np.asarray(coordinates(inputs, u)[space] @ slope + offset)

        run = subset_simulation(plane, inputs.dimension, rng, samples=400, max_calls=10**9, max_levels=24)
        return (run.pf, rng.permutation(run.last_level)[:40]) if run.reached else (0.0, run.last_level[:0])

    def seeds(self, rng: np.random.Generator) -> list[Array]:
        self._update(rng)
        return [points[:8] for key, (_, points) in self.leads.items() if key not in self.cleared]

    def test_leads(self, belief: Belief, pf: float, rng: np.random.Generator) -> bool:
        """Run the model where a plane says failure and the surrogate says safety. True if a call was made."""
        self._update(rng)
        for key, (beyond, points) in self.leads.items():
            if key in self.cleared or not len(points):
                continue
            disputed = points[belief.safety(points) > SAFE]
            if len(disputed) > 0.5 * len(points) and beyond > 0.03 * pf:
                tried = rng.permutation(disputed)[: max(2, self.journal.batch)]
                if not (self.journal.ask(tried, "enrichment") <= 0).any():
                    self.cleared.add(key)
                return True
        return False
