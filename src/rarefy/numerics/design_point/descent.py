"""From one start to one design point: line-searched HL-RF, with SLSQP behind it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.linalg import norm

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls, OutOfCalls
from rarefy.numerics.design_point.differences import WIDEST_STEP, Differences, measure_noise

REACH = 37.0  # Phi(-beta) underflows soon after

_LONGEST_MOVE = 6.0  # a nearly flat g must not send the model to absurd inputs
_DISTANCE_TOLERANCE = 1e-4  # to the limit state, in standard deviations
_NEAR = 0.05  # an iterate this close counts as lying on it
_ANGLE_TOLERANCE = 3e-3  # radians between u and the normal; beta's error is of second order in it
_TOLERABLE_ANGLE_ERROR = 3e-3
_HLRF_ITERATIONS, _SLSQP_ITERATIONS = 12, 30
_HALVINGS = 7
_SECANT_STEPS = (4, 20)  # at least and at most; between the two, as many as a gradient costs
_SAME_POINT = 0.1  # of the distance from the origin

Outcome = Literal["converged", "known", "stalled", "flat", "failed calls", "out of reach", "out of calls"]


@dataclass(frozen=True)
class Iterate:
    """A point (d,) with g and its gradient (d,), which is finite and not zero."""

    u: Array
    value: float
    gradient: Array

    @property
    def alpha(self) -> Array:
        return -self.gradient / norm(self.gradient)

    @property
    def gap(self) -> float:
        """How far along alpha the linearised limit state lies."""
        return float(self.value / norm(self.gradient))

    @property
    def target(self) -> Array:
        """The design point of the linearised limit state: the full HL-RF step."""
        return (float(self.alpha @ self.u) + self.gap) * self.alpha

    @property
    def off_axis(self) -> Array:
        """The part of u across alpha, which vanishes at a design point."""
        return self.u - float(self.alpha @ self.u) * self.alpha


def same_point(u: Array, other: Array) -> bool:
    return bool(norm(u - other) <= _SAME_POINT * max(float(norm(other)), 0.1))


class _Stop(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Descent:
    """One local search.

    Attributes:
        first_gradient: that at the start.
        last: the latest iterate; None if the start has no usable gradient.
        best: the nearest iterate that lies on the limit state, if any does.
        differences: as given, or with a wider step once g has proved noisy.
        path: the calls made and the linearised beta at each iterate.
    """

    def __init__(self, calls: Calls, differences: Differences, known: list[Array]) -> None:
        """The search ends early when it comes to one of the `known` design points."""
        self._calls, self._known = calls, known
        self.differences = differences
        self.first_gradient: Array | None = None
        self.last: Iterate | None = None
        self.best: Iterate | None = None
        self.path: list[tuple[int, float]] = []
        self.optimiser = "hlrf"

    def run(self, start: Array, rng: np.random.Generator) -> Outcome:
        outcome = self._attempt(start)
        for _ in range(2):
            # Noise belongs to the model, so a later search that went well need not measure it again.
            if self.last is None or outcome not in ("converged", "stalled", "flat"):
                return outcome
            if (outcome == "converged" and self._known) or not self._widen_step(self.last, rng):
                break
            self.best = None
            outcome = self._attempt(self.last.u)
        if outcome != "stalled" or self.last is None:
            return outcome
        self.optimiser, self.differences = "slsqp", replace(self.differences, central=True)
        return self._attempt(self.last.u)

    def _attempt(self, start: Array) -> Outcome:
        try:
            (self._hlrf if self.optimiser == "hlrf" else self._slsqp)(start)
        except _Stop as stop:
            return stop.outcome
        except OutOfCalls:
            return "out of calls"
        return "stalled"

    def _widen_step(self, at: Iterate, rng: np.random.Generator) -> bool:
        """Measure the noise, and say whether it calls for a new search with a wider step."""
        d, step = len(at.u), self.differences.step
        with suppress(OutOfCalls):
            noise = measure_noise(self._calls, at.u, at.gradient, step, rng) / float(norm(at.gradient))
            self.differences = replace(self.differences, noise=noise)
            if self.differences.angle_error(d) > _TOLERABLE_ANGLE_ERROR and step < WIDEST_STEP:
                wider = min(WIDEST_STEP, max(3 * step, 3 * noise * np.sqrt(d) / _TOLERABLE_ANGLE_ERROR))
                self.differences = Differences(wider, central=True, noise=noise)
                return True
        return False

    def _visit(self, u: Array) -> Iterate:
        """Take the gradient at u, and stop the search if it ends here."""
        if any(same_point(u, other) for other in self._known):
            raise _Stop("known")
        gradient = self.differences.gradient(self._calls, u)
        if not np.isfinite(gradient).all():
            raise _Stop("failed calls")
        if not gradient.any():
            raise _Stop("flat")
        if self.first_gradient is None:
            self.first_gradient = gradient
        self.last = here = Iterate(u, self._calls.at(u), gradient)
        self.path.append((self._calls.made, float(here.alpha @ here.target)))
        # Noise loosens the tolerances, but only so far: beyond that there is no design point to speak of.
        distance = float(np.clip(3 * self.differences.noise, _DISTANCE_TOLERANCE, 0.02))
        angle = float(np.clip(2 * self.differences.angle_error(len(u)), _ANGLE_TOLERANCE, 0.05))
        if abs(here.gap) <= distance and norm(here.off_axis) <= angle * max(float(norm(u)), 0.1):
            self.best = here
            raise _Stop("converged")
        if abs(here.gap) <= _NEAR and (self.best is None or norm(u) < norm(self.best.u)):
            self.best = here
        return here

    def _hlrf(self, u: Array) -> None:
        before = None
        for _ in range(_HLRF_ITERATIONS):
            here = self._visit(u)
            if before is not None and _receding(before, here):
                raise _Stop("out of reach")
            moved = self._line_search(here, _stride(before, here))
            if moved is None:
                return
            u, before = moved, here

    def _line_search(self, here: Iterate, stride: float) -> Array | None:
        """Halve the HL-RF step until the merit |u|^2/2 + c|g| falls enough."""
        move = here.gap * here.alpha - stride * here.off_axis
        weight = 2 * max(norm(here.u), norm(here.target)) / norm(here.gradient)
        merit = here.u @ here.u / 2 + weight * abs(here.value)
        # Only the way along the limit state has to pay off in proportion; any gain towards it will do.
        wanted = 0.1 * stride * (here.off_axis @ here.off_axis)
        inwards = norm(here.u + move) <= norm(here.u)
        share = 1.0 if inwards else _LONGEST_MOVE / max(float(norm(move)), _LONGEST_MOVE)
        for _ in range(_HALVINGS):
            u = here.u + share * move
            u *= REACH / max(float(norm(u)), REACH)
            landed, value = self._onto_limit_state(u, here)
            merits = [landed @ landed / 2 + weight * abs(value)]
            if abs(here.gap) > _NEAR:  # the weight is too low for a limit state far beyond the linearised one
                merits.append(u @ u / 2 + weight * abs(self._calls.at(u)))
            if any(each < merit - share * wanted for each in merits):
                return landed
            share /= 2
        return None

    def _onto_limit_state(self, u: Array, here: Iterate) -> tuple[Array, float]:
        """Secant steps along alpha. Each costs one call, and together they often save a gradient."""
        value, steepness = self._calls.at(u), float(norm(here.gradient))
        if not np.isfinite(value):
            return u, np.inf
        for _ in range(int(np.clip(len(u), *_SECANT_STEPS))):
            shift = value / steepness
            if abs(shift) <= _DISTANCE_TOLERANCE / 2:
                break
            shift = float(np.clip(shift, -_LONGEST_MOVE / 3, _LONGEST_MOVE / 3))
            trial = u + shift * here.alpha
            new = self._calls.at(trial) if norm(trial) <= REACH else np.inf
            if not abs(new) < abs(value):
                break
            creeping = abs(new) > 0.9 * abs(value)  # at a jump, or where g levels off
            u, value, steepness = trial, new, (value - new) / shift
            if creeping:
                break
        return u, value

    def _slsqp(self, start: Array) -> None:
        from scipy.optimize import minimize

        first = self._visit(start)
        scale = float(norm(first.gradient))

        def constraint(u: Array) -> float:
            value = self._calls.at(u) / scale if norm(u) <= REACH else np.inf
            return value if np.isfinite(value) else 1e3 * (1 + abs(first.gap))  # makes SLSQP step back

        def normal(u: Array) -> Array:
            stuck = self.last is not None and 0 < norm(u - self.last.u) < _DISTANCE_TOLERANCE / 10
            if stuck or not norm(u) <= REACH:
                raise _Stop("stalled")
            return self._visit(u.copy()).gradient / scale

        minimize(
            lambda u: (u @ u / 2, u.copy()),
            start,
            jac=True,
            method="SLSQP",
            constraints={"type": "eq", "fun": constraint, "jac": normal},
            options={"maxiter": _SLSQP_ITERATIONS, "ftol": 1e-10},
        )


def _stride(before: Iterate | None, here: Iterate) -> float:
    """1 / (1 + beta kappa) along the last move: plain HL-RF takes 1, and zigzags where kappa is large."""
    if before is None or max(abs(before.gap), abs(here.gap)) > _NEAR:
        return 1.0
    move, change = here.u - before.u, here.off_axis - before.off_axis
    return float(np.clip(move @ change / (change @ change), 0.02, 5.0)) if move @ change > 0 else 1.0


def _receding(before: Iterate, here: Iterate) -> bool:
    """Whether the limit state is out of reach from two iterates running, and hardly comes nearer."""
    far = min(norm(before.target), norm(here.target)) > REACH
    return bool(far and norm(here.target) > 0.9 * norm(before.target) and norm(here.u) > 3)
