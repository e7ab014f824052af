"""Trace a probe that failed, although the surrogate held it safe, back towards the mean."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from scipy.special import chdtri, ndtr

from rarefy.arrays import Array
from rarefy.core.differences import slopes, unit_rows
from rarefy.core.oracle import Oracle
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.half_spaces import distance_that_matters
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.reduction.planes import coordinates


class Finding(Enum):
    REMOTE = auto()  # too far away to matter
    PLANE = auto()  # its gradient has been measured
    NEARBY = auto()  # near enough for the surrogate to learn it from the calls made
    KNOWN = auto()  # a mode that the surrogate has, and misjudged so far out
    UNEXPLAINED = auto()


@dataclass
class TraceFailure(Move):
    """Far from the mean, a model mostly fails for reasons that have no probability.

    The distance of the tangent plane from the origin tells those apart, and a few slopes estimate it.

    Attributes:
        suspects: the rows of the failing probes.
        tracing: the latest calls were this move's own, so their failures are no news.
    """

    search: RegionSearch
    on_new_mode: Callable[[], None]
    suspects: list[int] = field(default_factory=list)
    tracing: bool = False
    left_to_learning: int = 0

    def review(self, posterior: Posterior, oracle: Oracle, first: int) -> None:
        calls, own, self.tracing = oracle.observations, self.tracing, False
        rows = first + np.flatnonzero((calls.purpose[first:] == Purpose.PROBE) & (not own))
        if len(failing := rows[calls.g[rows] <= 0]):
            self.suspects += failing[posterior.safety(calls.u[failing]) > -POLICY.safe].tolist()
        for row in rows[np.isnan(calls.g[rows])]:
            self.search.draw_back(calls.u[row])

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        """It traces the suspect that is nearest to the origin. The others wait for another probe to fail."""
        if not self.suspects:
            return None
        search, calls, self.tracing = self.search, oracle.observations, True
        row = min(self.suspects, key=lambda each: float(np.linalg.norm(calls.u[each])))
        u, g, distance = calls.u[row], float(calls.g[row]), distance_that_matters(now.sample.pf)
        if calls.gradients is not None and g > calls.gradients[row] @ u:  # its own plane accounts for it
            finding = Finding.KNOWN if _is_known(calls.gradients[row], now) else Finding.NEARBY
        else:
            finding = self.trace(u, g, distance, rng, now)
        self.suspects = []
        if finding is Finding.REMOTE:
            search.draw_back(calls.u[row])
        elif finding is Finding.UNEXPLAINED:
            search.unexplained_at = now.sample.pf
            search.setbacks += 1
        elif finding is Finding.KNOWN:
            search.half_spaces = search.half_spaces.warier()
        elif search.allowed < POLICY.most_probes:
            search.allowed += POLICY.probes // 2
        if finding is Finding.PLANE:
            search.found_one = True
            self.on_new_mode()
        needed_no_call = finding is Finding.KNOWN and len(oracle.observations) == len(calls)
        self.tracing = not needed_no_call
        return None if needed_no_call else Called(rounds_kept=0)

    def trace(
        self,
        u: Array,
        g: float,
        distance: float,
        rng: np.random.Generator,
        now: Assessment | None = None,
    ) -> Finding:
        """Look into the failing call u (d,). A region beyond `distance` from the origin does not matter.

        No gradient is bought for what the surrogate would soon learn from the calls.
        """
        differences, d = self.search.differences, len(u)
        inner, point, value = self._bisect(u, g, distance)
        radius, few = float(np.linalg.norm(point)), d <= POLICY.few_inputs
        if inner > distance * np.sqrt(d):
            return Finding.REMOTE
        if radius < distance + 1 and d <= POLICY.very_few_inputs:
            return Finding.NEARBY
        others = rng.standard_normal((max(POLICY.tracing_slopes, differences.oracle.batch), d))
        directions = np.vstack([point[None] / radius * np.sqrt(d), others])
        changes = differences.along(point, value, directions[: 1 if few else None], rng)
        radial = changes[0] / np.sqrt(d)
        if not radial * (radius - inner) < POLICY.slope_accounts_for * value:
            return self._shrink(u, distance, rng)  # a jump
        if not few:
            # The gradient's length, at the upper end of what these slopes allow.
            length = np.sqrt((changes[1:] ** 2).sum() / chdtri(len(changes) - 1, POLICY.length_confidence))
            if abs(value - radial * radius) > POLICY.remote_plane * self._bending(point) * distance * length:
                return Finding.REMOTE
        if now and not few:
            believed = slopes(now.posterior.mean, point[None])[0]
            if _cosine(changes[1:], others @ believed) > POLICY.same_mode and _is_known(believed, now):
                return Finding.KNOWN
        if now and not now.posterior.learns_gradients and self.left_to_learning < POLICY.left_to_learning:
            self.left_to_learning += 1
            return Finding.NEARBY
        if not differences.affordable:
            return Finding.UNEXPLAINED
        differences.gradient(point, value, rng)
        matters = self.search.candidates.latest_pf(rng) > POLICY.remote_share * ndtr(-distance)
        return Finding.PLANE if matters else Finding.REMOTE

    def _bending(self, u: Array) -> float:
        """A plane in skewed inputs bends towards the origin in u, and so lies nearer than its tangent."""
        v, z = coordinates(self.search.differences.inputs, u[None])
        return 1 + min(2 * float(np.linalg.norm(z - v) / np.linalg.norm(v)), POLICY.most_bending)

    def _bisect(self, u: Array, g: float, distance: float) -> tuple[float, Array, float]:
        """On the way to u: the distance of the last safe point, and the first failing one with its g."""
        oracle, low, high = self.search.differences.oracle, 0.0, 1.0
        while (
            high - low > POLICY.bracket_of_ray
            and (high - low) * np.linalg.norm(u) > POLICY.bracket * distance
        ):
            shares = np.linspace(low, high, oracle.batch + 2)[1:-1]
            for share, value in zip(shares, ask(oracle, shares[:, None] * u, Purpose.PROBE), strict=True):
                if value <= 0:
                    high, g = share, value
                    break
                low = share
        return float(np.linalg.norm(low * u)), high * u, g

    def _shrink(self, u: Array, distance: float, rng: np.random.Generator) -> Finding:
        """Group testing: put back to their medians as many inputs as leave the failure standing."""
        inputs, oracle, spent = self.search.differences.inputs, self.search.differences.oracle, 0
        v = inputs.correlate(u[None])[0].copy()
        groups = list(np.array_split(rng.permutation(np.flatnonzero(v)), 2))
        while groups and spent < POLICY.group_tests:
            group = groups.pop(0)
            if len(group) in (0, np.count_nonzero(v)):
                continue
            trial = np.where(np.isin(np.arange(len(v)), group), 0.0, v)
            spent += 1
            if ask(oracle, inputs.decorrelate(trial[None]), Purpose.PROBE)[0] <= 0:
                v = trial
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        reach = self._bisect(inputs.decorrelate(v[None])[0], 0.0, distance)[0]
        if reach < POLICY.just_beyond * distance or len(v) <= POLICY.few_inputs:
            return Finding.NEARBY
        return Finding.REMOTE if np.count_nonzero(v) <= POLICY.very_few_inputs else Finding.UNEXPLAINED


def _is_known(gradient: Array, now: Assessment) -> bool:
    """Does the gradient (d,) point as the surrogate's does somewhere in the known failure region?"""
    known = slopes(now.posterior.mean, now.failures[: POLICY.seeds_a_candidate])
    return any(_cosine(gradient, each) > POLICY.known_direction for each in known)


def _cosine(first: Array, second: Array) -> float:
    return float(np.prod(unit_rows(np.array([first, second])), axis=0).sum())
