"""The search for design points: local descents, and cheap probes that say where to start another."""

from dataclasses import replace

import numpy as np
from numpy.linalg import norm

from rarefy.arrays import Array, LimitStateFn, Mask
from rarefy.numerics.design_point import nearer, probes, steps
from rarefy.numerics.design_point.calls import Calls, OutOfCalls
from rarefy.numerics.design_point.descent import Descent, Outcome, same_point
from rarefy.numerics.design_point.differences import STEP, Differences
from rarefy.numerics.design_point.expansion import Quadratic
from rarefy.numerics.design_point.outcome import Search, point_of, why_none
from rarefy.numerics.design_point.probes import DesignPoint

__all__ = ["DesignPoint", "Search", "find_design_points"]

_FURTHER_DESCENTS = 8
_MOST_REFUTED = 3
_LEAST_BETA_FOR_FAR_PROBES = 0.5  # nearer than this, g at the origin is no yardstick


def find_design_points(
    g: LimitStateFn | Calls,
    dimension: int,
    rng: np.random.Generator,
    *,
    max_calls: int,
    starts: int = 1,
    step: float = STEP,
    probe: bool = True,
) -> Search:
    """Find the points of g = 0 that are locally nearest to the origin.

    Args:
        g: points (n, d) to values (n,), which are not finite where a call failed. A `Calls` brings its own
            budget and memory.
        max_calls: never exceeded.
        starts: the origin, and `starts - 1` random points about as far out as the first design point.
        step: of the finite differences, in standard deviations. It is widened if g proves noisy.
        probe: spend some 50 single calls on looking for a saddle, for nearer points and for other failure
            regions, and search again from wherever they show one.
    """
    calls = g if isinstance(g, Calls) else Calls(g, max_calls)
    state = _State(calls, dimension, Differences(step), rng)
    complete = True
    try:
        state.first_descent()
        for _ in range(starts - 1):
            state.random_descent()
        if probe:
            state.look_further()
        while state.move_nearer() and probe:
            state.look_further()
    except OutOfCalls:
        complete = False
    return state.result(complete)


class _State:
    def __init__(self, calls: Calls, dimension: int, differences: Differences, rng: np.random.Generator):
        self.calls, self.dimension, self.differences, self.rng = calls, dimension, differences, rng
        self.found: list[tuple[DesignPoint, Descent]] = []
        self.outcomes: list[Outcome] = []
        self.strays: list[Array] = []
        self.saddles: list[Array] = []
        self.offsets = np.empty((0, dimension))
        self.at_origin = np.nan
        self.refuted = 0

    @property
    def points(self) -> list[DesignPoint]:
        return [point for point, _ in self.found]

    def beyond(self, values: Array) -> Mask:
        """Which values lie on the other side of the limit state than the origin."""
        origin_fails = self.points[0].beta < 0 if np.isnan(self.at_origin) else self.at_origin <= 0
        return np.asarray(values > 0 if origin_fails else values <= 0)

    def first_descent(self) -> None:
        self.descend(np.zeros(self.dimension))
        if self.found:
            return
        crossing = self.outcomes[0] == "out of reach"
        for start in probes.scouts(self.calls, self.dimension, self.at_origin, crossing, self.rng):
            self.descend(start)
            if self.found:
                return

    def random_descent(self) -> None:
        direction = self.rng.standard_normal(self.dimension)
        radius = max(abs(self.points[0].beta), 1.0) if self.found else 3.0
        self.descend(radius * direction / norm(direction))

    def descend(self, start: Array, may_turn_back: bool = True) -> Outcome:
        known = [each.u for each in self.points if each.converged] + self.saddles
        descent = Descent(self.calls, self.differences, known)
        outcome = descent.run(start, self.rng)
        self.outcomes.append(outcome)
        if not start.any() and (descent.last is not None or outcome != "out of calls"):
            self.at_origin = self.calls.at(start)
        point = point_of(descent, outcome, self.at_origin)
        if point is not None and point.converged and self._faces_origin(point):
            # The descent has jumped a band and stands on its far edge, so a nearer edge exists.
            return self.descend(self._crossing(point.u), False) if may_turn_back else "stalled"
        if point is not None and (outcome != "out of calls" or not self.found):
            self._keep(point, descent)
        if outcome == "out of calls":
            raise OutOfCalls
        return outcome

    def _faces_origin(self, point: DesignPoint) -> bool:
        return bool(point.beta * self.calls.at(np.zeros(self.dimension)) < 0 and abs(point.beta) > 1e-3)

    def _crossing(self, far: Array) -> Array:
        """A point near the first change of sign between the origin and `far`."""
        ray = np.outer(np.arange(16) / 16, far)
        fails = self.calls(ray) <= 0
        changed = np.flatnonzero(fails != fails[0])
        nearest: Array = ray[changed[0] - 1 if len(changed) else -1]
        return nearest

    def _keep(self, point: DesignPoint, descent: Descent) -> None:
        if not self.found and point.converged:  # later descents start with the step that worked
            self.differences = replace(
                descent.differences, central=descent.differences.step > self.differences.step
            )
        twins = [each for each in self.points if same_point(point.u, each.u)]
        if any(each.converged or not point.converged for each in twins):
            return
        self.found = [pair for pair in self.found if not same_point(point.u, pair[0].u)] + [(point, descent)]
        # Rounded, so that of two mirror images the one found first stays first.
        self.found.sort(key=lambda pair: round(abs(pair[0].beta), 3) + 0.05 * (not pair[0].converged))

    def look_further(self) -> None:
        """Probe about the nearest point, and again whenever that turns up a nearer one."""
        limit = len(self.outcomes) + _FURTHER_DESCENTS
        probed = None
        while self.found and self.points[0] is not probed and len(self.outcomes) < limit:
            probed = self.points[0]
            self.offsets = probes.tangents(probed, self.rng)
            lookouts = probes.lookouts(probed, self.offsets)
            values = self.calls(np.vstack([lookouts, probed.u + self.offsets]))[: len(lookouts)]
            if probed.converged:
                self._leave_saddle(probed)
            for u in lookouts[self.beyond(values)]:
                if any(each.side * (each.alpha @ u - each.beta) > -0.05 for each in self.points):
                    continue  # a known design point accounts for it
                # The descent from u may slide past a nearer point, and this call would then refute `probed`.
                self.calls.at(u * nearer.inner_radius(probed, self.differences.noise) / norm(u))
                self.strays.append(u)
                if len(self.outcomes) < limit and self.descend(u) in ("converged", "known"):
                    self.strays.pop()
            if probed.converged and self.points[0] is probed:
                self._look_afar(probed, limit)
            if probed.converged and self.points[0] is probed:
                self._look_within(probed, lookouts, limit)
        if self.found and self.points[0] is not probed:
            self.offsets = probes.tangents(self.points[0], self.rng)

    def move_nearer(self) -> bool:
        """Search again from any call that refutes the nearest point, and say whether that gave a nearer."""
        if not self.found or self.refuted == _MOST_REFUTED:
            return False
        point = self.points[0]
        u = nearer.refutation(self.calls, point, self.differences.noise)
        if u is None or self._is_stepped(point):
            return False
        self.refuted += 1
        # From a start on the limit state, every step of a descent comes nearer to the origin.
        self.descend(nearer.crossing(self.calls, u))
        return self.points[0] is not point

    def _is_stepped(self, point: DesignPoint) -> bool:
        """A descent towards the edge of a step would only stall there, after hundreds of calls."""
        found = steps.hidden_effects(self.calls, point, Quadratic.plane(point.u, point.gradient))
        return point.converged and any(each.stepped for each in found)

    def _look_within(self, point: DesignPoint, lookouts: Array, limit: int) -> None:
        """Call g just within the point's sphere, unless the lookouts have shown g to be a plane."""
        departures = np.abs(self.calls(lookouts) - (lookouts - point.u) @ point.gradient) / point.steepness
        if (departures < 0.01).all():
            return
        noise = self.differences.noise
        along = nearer.bend(point, self.found[0][1].first_gradient, lookouts, departures)
        arcs = nearer.fan(point, self.offsets, along, noise)
        for u in nearer.dips(self.calls, point, arcs):
            if nearer.refutation(self.calls, point, noise) is not None or len(self.outcomes) >= limit:
                return
            is_new = all(norm(u - each.u) > 0.5 * abs(point.beta) for each in self.points[1:])
            if is_new and not self._is_stepped(point):
                self.descend(u)

    def _look_afar(self, point: DesignPoint, limit: int) -> None:
        """Search again from far probes at which g has lost half its value for no known reason."""
        if not np.isfinite(self.at_origin) or abs(point.beta) < _LEAST_BETA_FOR_FAR_PROBES:
            return
        far = probes.far_lookouts(point, self.calls(point.u + self.offsets) / point.steepness, self.rng)
        left = self.calls(far) / self.at_origin
        for row in np.argsort(left, kind="stable"):
            u = far[row]
            if not -np.inf < left[row] < 0.5 or any(each.u @ u > each.beta**2 / 2 for each in self.points):
                continue
            while self.calls.at(u / 2) / self.at_origin < 0 and norm(u) > 1:
                u = u / 2
            if len(self.outcomes) >= limit or self.descend(u) != "converged":
                return

    def _leave_saddle(self, point: DesignPoint) -> None:
        starts = probes.ways_off_saddle(self.calls, point, self.offsets, self.differences)
        for start in starts:
            self.descend(start)
        if len(starts) and abs(self.points[0].beta) < abs(point.beta) - 1e-3:
            self.found = [pair for pair in self.found if pair[0] is not point]
            self.saddles.append(point.u)

    def result(self, complete: bool) -> Search:
        strays = np.reshape(self.strays, (-1, self.dimension))
        if not self.found:
            reason = why_none(self.calls, set(self.outcomes), self.dimension, complete)
            return Search([], reason, self.calls.made, complete, strays, self.offsets, self.differences)
        descent = self.found[0][1]
        differences = replace(
            descent.differences, noise=max(descent.differences.noise, self.differences.noise)
        )
        return Search(
            self.points,
            "",
            self.calls.made,
            complete,
            strays,
            self.offsets,
            differences,
            descent.optimiser,
            descent.path,
            nearer.refutation(self.calls, self.points[0], differences.noise),
        )
