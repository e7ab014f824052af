"""When a surrogate over all inputs has stalled, a gradient at the call that surprised it most."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.oracle import Oracle
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import DIFFERENCES, TESTS, Purpose
from rarefy.enrichment.auto.differences import Differences
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, ordinary_calls
from rarefy.enrichment.auto.policy import POLICY
from rarefy.reduction.planes import coordinates


@dataclass
class MeasureGradient(Move):
    """Attributes:
    surprises: the latest tests of the surrogate, as the size of the error and the row.
    due: the number of ordinary calls at which the next gradient may be considered.
    refusals: how often a few slopes have shown that a gradient would bring nothing new.
    """

    differences: Differences
    surprises: list[tuple[float, int]] = field(default_factory=list)
    due: int = 0
    refusals: int = 0

    def __post_init__(self) -> None:
        d, most = self.differences.inputs.dimension, POLICY.most_inputs_to_learn
        self.due = POLICY.patience + (d if d <= most else most // 2)

    def hasten(self) -> None:
        self.due = min(self.due, ordinary_calls(self.differences.oracle))

    def review(self, posterior: Posterior, oracle: Oracle, first: int) -> None:
        new = oracle.observations[first:]
        tests = np.flatnonzero(np.isin(new.purpose, TESTS) & ~new.failed)
        if len(tests):
            mean, std = posterior.predict(new.u[tests])
            errors = np.abs(new.g[tests] - mean) / np.maximum(std, np.finfo(float).tiny)
            self.surprises += list(zip(errors.tolist(), (first + tests).tolist(), strict=True))

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        differences, d, ordinary = self.differences, now.posterior.dimension, ordinary_calls(oracle)
        if not now.posterior.learns_gradients:
            return None
        if (
            not _is_stalled(now, oracle)
            or ordinary < self.due
            or not self.surprises
            or not differences.affordable
        ):
            return None
        if d <= POLICY.few_inputs and not self._planes_are_exact():
            return None
        if d > POLICY.few_inputs and not self._another_would_pay(now):
            return None
        row = max(self.surprises[-POLICY.latest_surprises :])[1]
        self.surprises = []
        if self._explained(np.array([row])).any():
            self.due = ordinary + POLICY.short_pause
            return None
        self.due = ordinary + min(POLICY.pause + d // POLICY.inputs_a_paused_call, 2 * POLICY.pause)
        u, g = oracle.observations.u[row], float(oracle.observations.g[row])
        if differences.leaves_span(u, g, rng):
            differences.gradient(u, g, rng)
        else:
            self.refusals += 1
            self.due += POLICY.pause * self.refusals
        return Called()

    def _another_would_pay(self, now: Assessment) -> bool:
        """By what the planes so far have gained. Of many modes, one more is not worth its d calls."""
        calls, count = self.differences.oracle.observations, len(self.differences.planes)
        rows = np.flatnonzero(np.isin(calls.purpose, TESTS) & np.isfinite(calls.g))
        if not count or not len(rows):
            return True
        misfit, is_blurred = self._misfit(rows), now.margin.mass > POLICY.lost_margin
        within = POLICY.rough_misfit if is_blurred else POLICY.plane_misfit
        if (np.abs(misfit[:, -POLICY.patience :]) < within).any(axis=(0, 2)).mean() > POLICY.explained_share:
            return True
        # A mode's plane has all calls on one side. One that cuts through them is only the slope at one place.
        sides = [(side * misfit[..., -1] > POLICY.rough_misfit).mean(axis=1) for side in (1, -1)]
        return is_blurred and count < POLICY.few_modes and float(np.min(sides)) < POLICY.wrong_side_share

    def _misfit(self, rows: Indices) -> Array:
        """(2, n, k): the distance of each plane, in either space, from these calls."""
        planes, calls = self.differences.planes, self.differences.oracle.observations
        values = planes.values(*coordinates(self.differences.inputs, calls.u[rows]))
        return np.asarray((values - calls.g[rows, None]) / np.linalg.norm(planes.slopes, axis=2)[:, None])

    def _explained(self, rows: Indices) -> Mask:
        """(n, k): which planes give these calls' g."""
        return np.asarray((np.abs(self._misfit(rows)) < POLICY.plane_misfit).any(axis=0))

    def _planes_are_exact(self) -> bool:
        """With few inputs, gradients help only where g is made of planes."""
        calls = self.differences.oracle.observations
        rows = np.flatnonzero(~np.isin(calls.purpose, DIFFERENCES) & np.isfinite(calls.g))
        exact = self._explained(rows).sum(axis=0) >= POLICY.calls_on_exact_plane
        return bool(exact.sum() >= len(exact) / 2)


def _is_stalled(now: Assessment, oracle: Oracle) -> bool:
    """The interval stays wide. One that noise alone keeps open is narrower, and no gradient helps it."""
    width = min(now.half_width, float(np.median(now.half_widths[-POLICY.stall_rounds :])))
    d, calls = now.posterior.dimension, oracle.observations
    if d <= POLICY.few_inputs:
        return width > POLICY.search_width.at(now.tolerance)
    if not calls.count(Purpose.STENCIL) and calls.count(*TESTS) > 2 * d + POLICY.patience:
        return width > POLICY.first_gradient_tolerances * now.tolerance
    return width > POLICY.stalled_width.at(now.tolerance)
