"""The search for failure regions that the surrogate knows nothing of, and its power.

A region that would matter is taken to hold a half-space a . u >= beta', in a direction a that may be dense,
sparse or one axis. A safe call inside such a half-space rules it out, and a call with every input far from
its mean lies in about a quarter of them. The power is the share of random half-spaces that are ruled out,
for the kind of direction that fares worst. It is measured on half-spaces that had no part in choosing the
probes: in many dimensions a probe can be made to rule out a few given ones and no others.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from rarefy.arrays import Array, Mask
from rarefy.core.differences import slopes, unit_rows
from rarefy.core.observations import Observations
from rarefy.integration.sampler import SMALLEST_PF
from rarefy.reduction.planes import STENCIL
from rarefy.study import Inputs
from rarefy.surrogates.posterior import Belief

PROBE = "probe"
WANTED_POWER = 0.998
SAFE = 1.5  # the safety at which a failure is a surprise

_SHARE = 0.15  # of Pf, from which a missed region would matter
_KINDS = 3
_DIRECTIONS = 1000  # of each kind
_CANDIDATES = 240
_LEAST_GAIN = 0.08  # of the half-spaces left, for which a call is worth making


def distance_that_matters(pf: float) -> float:
    return float(-ndtri(max(_SHARE * pf, SMALLEST_PF)))


def _normals(inputs: Inputs, rng: np.random.Generator) -> Array:
    """Random unit normals (h, d) in u: one axis, sparse and dense, in turn."""
    d, h = inputs.dimension, _KINDS * _DIRECTIONS
    counts = np.choose(np.arange(h) % _KINDS, [1, rng.integers(2, 9, h), d])
    normals = rng.permuted(np.arange(d) < counts[:, None], axis=1) * rng.standard_normal((h, d))
    return _in_u(inputs, normals)


def _in_u(inputs: Inputs, normals: Array) -> Array:
    """The unit normals (h, d) in u of planes with these normals in v."""
    return unit_rows(normals if inputs.cholesky is None else normals @ inputs.cholesky)


def _unrefuted(normals: Array, observations: Observations, distance: float) -> Mask:
    safe = observations.u[(observations.g > 0) & ~observations.failed & (observations.purpose != STENCIL)]
    return np.asarray(~(safe @ normals.T >= distance).any(axis=0))


def _open(normals: Array, belief: Belief, observations: Observations, distance: float) -> Mask:
    """The half-spaces that are neither ruled out nor known to fail."""
    still = _unrefuted(normals, observations, distance)
    if still.any():
        still[still] = belief.safety(distance * normals[still]) > 0
    return still


def _power(still: Mask) -> float:
    return 1 - float(still.reshape(-1, _KINDS).mean(axis=0).max())


@dataclass(frozen=True)
class HalfSpaces:
    """Attributes:
    normals: (h, d), the unit normals that measure the power.
    bounds: (2, d) in v, of a physical probe.
    least_safety: what the surrogate must give a point for it to be probed.
    """

    inputs: Inputs
    normals: Array
    bounds: Array
    least_safety: float = SAFE

    @classmethod
    def draw(cls, inputs: Inputs, rng: np.random.Generator) -> "HalfSpaces":
        # A normal input whose mean is far from zero is a stiffness or a size: it keeps its sign.
        with np.errstate(all="ignore"):
            ratio = np.where(inputs.is_normal, inputs.mean / inputs.std, 0.0).round(6)
        bounds = [np.where(ratio > 4.5, -0.9 * ratio, -30.0), np.where(ratio < -4.5, -0.9 * ratio, 30.0)]
        return cls(inputs, _normals(inputs, rng), np.array(bounds))

    def sparing(self, belief: Belief, failures: Array) -> "HalfSpaces":
        """The same, with no probe moving an input beyond one deviation the way that a known mode fears.

        Among skewed inputs, or with several modes known, every other wide point fails for a known reason.
        """
        inputs, v = self.inputs, self.inputs.correlate(failures)
        gradients = unit_rows(slopes(lambda moved: belief.emulator.mean(inputs.decorrelate(moved)), v))
        harm = np.array([(np.maximum(side * gradients, 0) ** 2).mean(axis=0) for side in (1, -1)])
        bounds = np.where(harm > 0.1 / inputs.dimension, self.bounds.clip(-1, 1), self.bounds)
        return replace(self, bounds=bounds)

    def daring(self) -> "HalfSpaces":
        """The same, with probes also where the surrogate is in doubt, as it may be of every wide point."""
        return replace(self, least_safety=-SAFE)

    def power(self, belief: Belief, observations: Observations, pf: float) -> float:
        return _power(_open(self.normals, belief, observations, distance_that_matters(pf)))

    def largest_unseen(self, belief: Belief, observations: Observations) -> float:
        """The probability of the largest half-space that the safe calls would most likely have met."""
        distance = 0.0
        while distance < 9.3 and _power(_open(self.normals, belief, observations, distance + 0.2)) > 0.9:
            distance += 0.2
        return float(ndtr(-distance))

    def choose(
        self,
        belief: Belief,
        observations: Observations,
        failures: Array,
        pf: float,
        least: int,
        longest: float,
        rng: np.random.Generator,
    ) -> Array:
        """A batch of points that the surrogate holds safe, and that rule out the most if they are.

        Args:
            failures: (m, d) points of the known failure regions.
            least: the size of a batch; none is made if no probe is worth making.
            longest: no probe lies farther than this from the origin.
        """
        distance = distance_that_matters(pf)
        if self.power(belief, observations, pf) >= WANTED_POWER:
            return failures[:0]
        guides, judges = (self._some_open(belief, observations, distance, rng) for _ in range(2))
        if not len(guides) or not len(judges):
            return failures[:0]
        u = self._candidates(guides, failures, distance, rng)
        radius = np.linalg.norm(u, axis=1)
        u = u[(radius > max(distance, 0)) & (radius <= longest)]
        u = u[belief.safety(u) > self.least_safety]
        covers = u @ judges.T >= distance
        # Of two that rule out about as many, the nearer asks less of the model.
        preference = np.linalg.norm(u, axis=1) ** -0.25
        chosen: list[int] = []
        while len(u) and len(chosen) < max(least, 3) and covers.shape[1]:
            best = int((covers.sum(axis=1) * preference).argmax())
            if not covers[best].any() or (not chosen and covers[best].mean() < _LEAST_GAIN):
                break
            chosen.append(best)
            covers = covers[:, ~covers[best]]
        # A cluster's idle workers may as well probe too.
        spare = [row for row in rng.permutation(len(u)).tolist() if row not in chosen] if chosen else []
        return u[(chosen + spare)[: max(len(chosen), least)]]

    def opposite(
        self, gradients: Array, belief: Belief, observations: Observations, pf: float, longest: float
    ) -> Array:
        """A probe up each of the gradients (k, d) in v, unless that side is known: many limits have two."""
        inputs, distance = self.inputs, distance_that_matters(pf)
        normals = _in_u(inputs, gradients)
        normals = normals[_open(normals, belief, observations, distance)]
        u = self._physical(1.3 * distance * normals)
        inside = (u * normals).sum(axis=1) >= distance
        return u[inside & (np.linalg.norm(u, axis=1) <= longest)]

    def _physical(self, u: Array) -> Array:
        return self.inputs.decorrelate(np.clip(self.inputs.correlate(u), *self.bounds))

    def _some_open(
        self, belief: Belief, observations: Observations, distance: float, rng: np.random.Generator
    ) -> Array:
        """Fresh normals of open half-spaces. Once they are rare, it takes several draws to find enough."""
        found: list[Array] = []
        while len(found) < 1 + 400 // (self.inputs.dimension + 40) and sum(map(len, found)) < 150:
            normals = _normals(self.inputs, rng)
            found.append(normals[_open(normals, belief, observations, distance)])
        return np.vstack(found)

    def _candidates(
        self, normals: Array, failures: Array, distance: float, rng: np.random.Generator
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
        return self._physical(u)
