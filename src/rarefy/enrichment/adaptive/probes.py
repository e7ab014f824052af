"""The search for failure regions that the surrogate knows nothing of, and its power.

A region that would matter is taken to hold a half-space a . u >= beta', in a direction a that may be dense,
sparse or one axis. A safe call inside such a half-space rules it out, and a call with every input far from
its mean lies in about a quarter of them. The power is the share of random half-spaces that are ruled out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from rarefy.arrays import Array, Mask
from rarefy.core.differences import unit_rows
from rarefy.core.observations import Observations
from rarefy.integration.belief import Belief
from rarefy.study import Inputs

PROBE = "probe"
WANTED_POWER = 0.99
SMALLEST_PF = 1e-20
SAFE = 1.5  # the safety at which a failure is a surprise

_SHARE = 0.15  # of Pf, from which a missed region would matter
_DIRECTIONS = 600
_CANDIDATES = 240
_LEAST_GAIN = 0.08  # of the half-spaces left, for which a call is worth making


def distance_that_matters(pf: float) -> float:
    return float(-ndtri(max(_SHARE * pf, SMALLEST_PF)))


@dataclass(frozen=True)
class HalfSpaces:
    """Unit normals (h, d) in u, and the bounds (2, d) in v within which a probe stays physical."""

    inputs: Inputs
    normals: Array
    bounds: Array

    @classmethod
    def draw(cls, inputs: Inputs, rng: np.random.Generator) -> "HalfSpaces":
        d, h = inputs.dimension, _DIRECTIONS
        counts = np.choose(np.arange(h) % 3, [1, rng.integers(2, 9, h), d])
        chosen = rng.permuted(np.arange(d) < counts[:, None], axis=1)
        normals = chosen * rng.standard_normal((h, d))
        if inputs.cholesky is not None:
            normals = normals @ inputs.cholesky
        # A normal input whose mean is far from zero is a stiffness or a size: it keeps its sign.
        with np.errstate(all="ignore"):
            ratio = np.where(inputs.is_normal, inputs.mean / inputs.std, 0.0).round(6)
        bounds = [np.where(ratio > 4.5, -0.9 * ratio, -30.0), np.where(ratio < -4.5, -0.9 * ratio, 30.0)]
        return cls(inputs, unit_rows(normals), np.array(bounds))

    def _open(self, belief: Belief, observations: Observations, distance: float) -> tuple[Mask, float]:
        """The half-spaces that are neither known to fail nor ruled out, and the power."""
        unknown = belief.safety(distance * self.normals) > 0
        safe = observations.u[(observations.g > 0) & ~observations.failed]
        still = unknown & ~(safe @ self.normals.T >= distance).any(axis=0)
        return still, 1 - float(still.mean())

    def power(self, belief: Belief, observations: Observations, pf: float) -> float:
        return self._open(belief, observations, distance_that_matters(pf))[1]

    def largest_unseen(self, belief: Belief, observations: Observations) -> float:
        """The probability of the largest half-space that the safe calls would most likely have met."""
        distance = 0.0
        while distance < 9.3 and self._open(belief, observations, distance + 0.2)[1] > 0.9:
            distance += 0.2
        return float(ndtr(-distance))

    def choose(
        self,
        belief: Belief,
        observations: Observations,
        failures: Array,
        pf: float,
        count: int,
        longest: float,
        rng: np.random.Generator,
    ) -> Array:
        """Up to `count` points that the surrogate holds safe, and that rule out the most if they are.

        Args:
            failures: (m, d) points of the known failure regions.
            longest: no probe lies farther than this from the origin.
        """
        distance = distance_that_matters(pf)
        still, power = self._open(belief, observations, distance)
        if power >= WANTED_POWER:
            return failures[:0]
        u = self._candidates(belief, self.normals[still], failures, distance, rng)
        radius = np.linalg.norm(u, axis=1)
        u = u[(radius > max(distance, 0)) & (radius <= longest)]
        u = u[belief.safety(u) > SAFE]
        covers = u @ self.normals[still].T >= distance
        # Of two that rule out about as many, the nearer asks less of the model.
        preference = np.linalg.norm(u, axis=1) ** -0.25
        chosen: list[int] = []
        while len(u) and len(chosen) < count and covers.shape[1]:
            best = int((covers.sum(axis=1) * preference).argmax())
            if not covers[best].any() or (not chosen and covers[best].mean() < _LEAST_GAIN):
                break
            chosen.append(best)
            covers = covers[:, ~covers[best]]
        return u[chosen]

    def _candidates(
        self, belief: Belief, normals: Array, failures: Array, distance: float, rng: np.random.Generator
    ) -> Array:
        n, d = _CANDIDATES, self.inputs.dimension
        # Each candidate leans towards some of the open half-spaces, which matters once few are left.
        picks = rng.integers(len(normals), size=(n, 24))
        leaning = np.array([normals[row[: 1 + k % 24]].sum(axis=0) for k, row in enumerate(picks)])
        signs = np.sign(self.inputs.correlate(leaning) + 1e-6 * rng.standard_normal((n, d)))
        signs *= rng.uniform(size=(n, d)) < rng.choice([1.0, 1.0, 0.6, 0.3], (n, 1))
        wide = self.inputs.decorrelate(signs * distance * rng.choice([1.05, 1.3, 1.6], (n, 1)))
        near = unit_rows(leaning) * distance * rng.choice([1.05, 1.3, 2.0, 3.0], (n, 1))
        u = np.vstack([wide, near])
        if len(failures):
            # The same points, cleared of the directions in which the model is known to fail, or moved away.
            known = np.linalg.svd(failures.T @ failures / len(failures) - np.eye(d), hermitian=True)
            basis = known[0][:, : min(4, d - 1, int((known[1] > 3 + 3 * d / len(failures)).sum()))]
            away = (
                -unit_rows(failures.mean(axis=0)[None]) * distance * rng.choice([0.5, 1.5, 4.0], (2 * n, 1))
            )
            u = np.vstack([u, u - (u @ basis) @ basis.T, u + away])
        return self.inputs.decorrelate(np.clip(self.inputs.correlate(u), *self.bounds))
