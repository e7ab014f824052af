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
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.policy import POLICY
from rarefy.integration.sampler import SMALLEST_PF
from rarefy.study import Inputs

_KINDS = 3  # one axis, sparse and dense


def distance_that_matters(pf: float) -> float:
    return float(-ndtri(max(POLICY.share_that_matters * pf, SMALLEST_PF)))


def _normals(inputs: Inputs, rng: np.random.Generator) -> Array:
    """Random unit normals (h, d) in u: one axis, sparse and dense, in turn."""
    d, h = inputs.dimension, _KINDS * POLICY.half_spaces
    counts = np.choose(np.arange(h) % _KINDS, [1, rng.integers(*POLICY.sparse_inputs, h), d])
    normals = rng.permuted(np.arange(d) < counts[:, None], axis=1) * rng.standard_normal((h, d))
    return _in_u(inputs, normals)


def _in_u(inputs: Inputs, normals: Array) -> Array:
    """The unit normals (h, d) in u of planes with these normals in v."""
    return unit_rows(normals if inputs.cholesky is None else normals @ inputs.cholesky)


def _unrefuted(normals: Array, observations: Observations, distance: float) -> Mask:
    safe = observations.u[
        (observations.g > 0) & ~observations.failed & (observations.purpose != Purpose.STENCIL)
    ]
    return np.asarray(~(safe @ normals.T >= distance).any(axis=0))


def _open(normals: Array, posterior: Posterior, observations: Observations, distance: float) -> Mask:
    """The half-spaces that are neither ruled out nor known to fail."""
    still = _unrefuted(normals, observations, distance)
    if still.any():
        still[still] = posterior.safety(distance * normals[still]) > 0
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
    least_safety: float = POLICY.safe

    @classmethod
    def draw(cls, inputs: Inputs, rng: np.random.Generator) -> "HalfSpaces":
        with np.errstate(all="ignore"):
            ratio = np.where(inputs.is_normal, inputs.mean / inputs.std, 0.0).round(6)
        kept, far = -POLICY.towards_zero * ratio, POLICY.farthest
        bounds = [np.where(side * ratio > POLICY.keeps_sign, kept, -side * far) for side in (1, -1)]
        return cls(inputs, _normals(inputs, rng), np.array(bounds))

    def sparing(self, posterior: Posterior, failures: Array) -> "HalfSpaces":
        """The same, with no probe moving an input beyond one deviation the way that a known mode fears.

        Among skewed inputs, or with several modes known, every other wide point fails for a known reason.
        """
        inputs, v = self.inputs, self.inputs.correlate(failures)
        gradients = unit_rows(slopes(lambda moved: posterior.mean(inputs.decorrelate(moved)), v))
        harm = np.array([(np.maximum(side * gradients, 0) ** 2).mean(axis=0) for side in (1, -1)])
        bounds = np.where(harm > POLICY.harm_share / inputs.dimension, self.bounds.clip(-1, 1), self.bounds)
        return replace(self, bounds=bounds)

    def warier(self) -> "HalfSpaces":
        """The same, for a surrogate that has shown itself too sure of wide points."""
        return replace(self, least_safety=2 * self.least_safety)

    def daring(self) -> "HalfSpaces":
        """The same, with probes also where the surrogate is in doubt, as it may be of every wide point."""
        return replace(self, least_safety=-POLICY.safe)

    def power(self, posterior: Posterior, observations: Observations, pf: float) -> float:
        return _power(_open(self.normals, posterior, observations, distance_that_matters(pf)))

    def largest_unseen(self, posterior: Posterior, observations: Observations) -> float:
        """The probability of the largest half-space that the safe calls would most likely have met."""
        distance = 0.0
        while distance < POLICY.farthest_unseen:
            farther = distance + POLICY.unseen_step
            if _power(_open(self.normals, posterior, observations, farther)) <= POLICY.enough_power:
                break
            distance = farther
        return float(ndtr(-distance))

    def choose(
        self,
        posterior: Posterior,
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
        if self.power(posterior, observations, pf) >= POLICY.wanted_power:
            return failures[:0]
        guides, judges = (self._some_open(posterior, observations, distance, rng) for _ in range(2))
        if not len(guides) or not len(judges):
            return failures[:0]
        u = self._candidates(guides, failures, distance, rng)
        radius = np.linalg.norm(u, axis=1)
        u = u[(radius > max(distance, 0)) & (radius <= longest)]
        u = u[posterior.safety(u) > self.least_safety]
        covers = u @ judges.T >= distance
        # Of two that rule out about as many, the nearer asks less of the model.
        preference = np.linalg.norm(u, axis=1) ** -POLICY.nearness
        chosen: list[int] = []
        while len(u) and len(chosen) < max(least, POLICY.probe_batch) and covers.shape[1]:
            best = int((covers.sum(axis=1) * preference).argmax())
            if not covers[best].any() or (not chosen and covers[best].mean() < POLICY.least_gain):
                break
            chosen.append(best)
            covers = covers[:, ~covers[best]]
        # A cluster's idle workers may as well probe too.
        spare = [row for row in rng.permutation(len(u)).tolist() if row not in chosen] if chosen else []
        return u[(chosen + spare)[: max(len(chosen), least)]]

    def opposite(
        self, gradients: Array, posterior: Posterior, observations: Observations, pf: float, longest: float
    ) -> Array:
        """A probe up each of the gradients (k, d) in v, unless that side is known: many limits have two."""
        inputs, distance = self.inputs, distance_that_matters(pf)
        normals = _in_u(inputs, gradients)
        normals = normals[_open(normals, posterior, observations, distance)]
        u = self.physical(POLICY.just_beyond * distance * normals)
        inside = (u * normals).sum(axis=1) >= distance
        return u[inside & (np.linalg.norm(u, axis=1) <= longest)]

    def physical(self, u: Array) -> Array:
        """The points u (n, d), within the bounds."""
        v = np.clip(self.inputs.correlate(u), *self.bounds)
        # A field's terms add up, to local values that no bound on a single term prevents.
        for each in self.inputs.variables if self.inputs.has_site_fields else ():
            if each.field:
                peaks = each.field.peaks(v[:, each.columns])
                v[:, each.columns] /= np.maximum(peaks / POLICY.farthest_in_field, 1.0)[:, None]
        return self.inputs.decorrelate(v)

    def _some_open(
        self, posterior: Posterior, observations: Observations, distance: float, rng: np.random.Generator
    ) -> Array:
        """Fresh normals of open half-spaces. Once they are rare, it takes several draws to find enough."""
        found: list[Array] = []
        draws = 1 + POLICY.guide_draws[0] // (self.inputs.dimension + POLICY.guide_draws[1])
        while len(found) < draws and sum(map(len, found)) < POLICY.guiding_half_spaces:
            normals = _normals(self.inputs, rng)
            found.append(normals[_open(normals, posterior, observations, distance)])
        return np.vstack(found)

    def _candidates(
        self, normals: Array, failures: Array, distance: float, rng: np.random.Generator
    ) -> Array:
        n, most, d = POLICY.probe_candidates, POLICY.most_leanings, self.inputs.dimension
        # Each candidate leans towards some of the open half-spaces, which matters once few are left.
        picks = rng.integers(len(normals), size=(n, most))
        leaning = np.array([normals[row[: 1 + k % most]].sum(axis=0) for k, row in enumerate(picks)])
        signs = np.sign(self.inputs.correlate(leaning) + 1e-6 * rng.standard_normal((n, d)))
        signs *= rng.uniform(size=(n, d)) < rng.choice(POLICY.moved_shares, (n, 1))
        wide = self.inputs.decorrelate(signs * distance * rng.choice(POLICY.wide_reaches, (n, 1)))
        near = unit_rows(leaning) * distance * rng.choice(POLICY.near_reaches, (n, 1))
        u = np.vstack([wide, near])
        if len(failures):
            # The same points, cleared of the directions in which the model is known to fail, or moved away.
            known = np.linalg.svd(failures.T @ failures / len(failures) - np.eye(d), hermitian=True)
            marked = known[1] > POLICY.known_variance * (1 + d / len(failures))
            basis = known[0][:, : min(POLICY.known_directions, d - 1, int(marked.sum()))]
            away = (
                -unit_rows(failures.mean(axis=0)[None]) * distance * rng.choice(POLICY.retreats, (2 * n, 1))
            )
            u = np.vstack([u, u - (u @ basis) @ basis.T, u + away])
        return self.physical(u)
