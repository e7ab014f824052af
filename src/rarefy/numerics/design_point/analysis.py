"""The steps that the design-point methods share: locate the point, expand g there, and check the result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from rarefy.arrays import Record
from rarefy.core.options import PartOptions
from rarefy.core.problem import Problem
from rarefy.errors import MethodError
from rarefy.numerics.design_point import doubts, nearer, steps
from rarefy.numerics.design_point.calls import Calls, OutOfCalls
from rarefy.numerics.design_point.curvature import paraboloid
from rarefy.numerics.design_point.differences import STEP
from rarefy.numerics.design_point.expansion import (
    Quadratic,
    curvature_step,
    expand,
    expand_by_gradients,
    stencil_size,
)
from rarefy.numerics.design_point.probes import DesignPoint
from rarefy.numerics.design_point.saddlepoint import saddlepoint_probability
from rarefy.numerics.design_point.search import Search, find_design_points

NOT_QUADRATIC = "The limit state departs from its second-order expansion."


class StartOptions(PartOptions):
    """How widely to search.

    Attributes:
        starts: the origin, and `starts - 1` random points.
        probe: spend a few single calls on looking for other design points, and on checking the answer.
    """

    uses_gradients: ClassVar[bool] = True
    differentiates: ClassVar[bool] = True
    starts: int = Field(default=1, ge=1)
    probe: bool = True

    def search(self, calls: Calls, dimension: int, step: float, rng: np.random.Generator) -> Search:
        """Look for design points with all the calls that are left."""
        return find_design_points(
            calls, dimension, rng, max_calls=calls.remaining, starts=self.starts, step=step, probe=self.probe
        )


class SearchOptions(StartOptions):
    """Adds `step`, that of the finite differences in standard deviations."""

    step: float = Field(default=STEP, ge=1e-8, le=1)


@dataclass
class Analysis:
    """A design point, with the doubts that have come up about it so far."""

    calls: Calls
    search: Search
    probe: bool
    converged: bool
    warnings: list[str] = field(default_factory=list)
    details: Record = field(default_factory=dict)

    @property
    def point(self) -> DesignPoint:
        return self.search.points[0]

    @property
    def plane(self) -> Quadratic:
        """FORM's approximation of g."""
        return Quadratic.plane(self.point.u, self.point.gradient)

    @property
    def step(self) -> float:
        """That of the second differences."""
        return curvature_step(self.search.differences, len(self.point.u))

    def fall_short(self, warning: str) -> None:
        self.converged = False
        self.warnings.append(warning)

    def can_afford_curvatures(self, needed: int) -> bool:
        """Say so if not. A point that did not converge has no curvatures worth paying for."""
        if not self.point.converged:
            self.fall_short("No curvatures were taken at such a point, so this is FORM's value.")
        elif needed > self.calls.remaining:
            self.fall_short(
                f"The curvatures in {len(self.point.u)} inputs take {needed} calls and max_calls leaves "
                f"{self.calls.remaining}, so this is FORM's value. Raise max_calls, or use method "
                "`importance_sampling`."
            )
        return self.point.converged and needed <= self.calls.remaining

    def lose_curvatures(self) -> None:
        self.fall_short(
            "The calls for the curvatures gave no usable numbers, so this is FORM's value. "
            f"{doubts.SAMPLE_INSTEAD}"
        )

    def expansion(self, by_gradients: bool = True) -> Quadratic | None:
        """g to second order about the design point, or None and a warning."""
        d, by_gradients = len(self.point.u), by_gradients and self.calls.has_gradients
        if not self.can_afford_curvatures(d + 1 if by_gradients else stencil_size(d)):
            return None
        quadratic = (expand_by_gradients if by_gradients else expand)(self.calls, self.point.u, self.step)
        if quadratic is None or not quadratic.gradient.any():
            self.lose_curvatures()
            return None
        return quadratic

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Checks that the budget cuts short leave a warning."""
        try:
            yield
        except OutOfCalls:
            if self.converged:
                self.fall_short("max_calls ran out before the answer was checked against g. Raise max_calls.")

    def without_false_branch(self, quadratic: Quadratic) -> Quadratic:
        """The quadratic or, where it would count a failure region that g does not have, its paraboloid.

        A parabola along the normal has a second root. For g such as 1 - exp(u) that root is an artefact,
        and can hold more probability than the true region does.
        """
        point, flat = self.point, paraboloid(quadratic)
        bend = float(point.alpha @ quadratic.hessian @ point.alpha) / point.steepness
        if abs(bend) * (2 * abs(point.beta) + 10) < 2:  # the root is too far out to count
            return quadratic
        if not doubts.differ(saddlepoint_probability(quadratic), saddlepoint_probability(flat), 1.01):
            return quadratic
        root = point.u + 2 / bend * point.alpha
        if ndtr(-abs(point.beta + 2 / bend)) < 1e-3 * ndtr(-abs(point.beta)):
            return quadratic
        with self.checking():
            if abs(self.calls.at(root)) < 0.1 * point.steepness:
                return quadratic
        self.details["expansion"] = "paraboloid"
        return flat

    def check_regions(self, approximation: Quadratic) -> None:
        """Warn of whatever part of the failure region the approximation is known to miss."""
        others = doubts.left_out(self.search, approximation)
        if self.probe:
            with self.checking():
                others = doubts.left_out(self.search, approximation, self.calls)
        self.warnings += doubts.about_other_points(self.point, others)
        self.warnings += doubts.about_strays(self.point, self.search.strays, approximation)
        if self.probe and self.point.converged:
            with self.checking():
                self.warnings += doubts.about_depth(self.calls, self.point, approximation)

    def check_point(
        self, labels: Sequence[str], approximation: Quadratic, on: tuple[Calls, DesignPoint] | None = None
    ) -> None:
        """The last check: has any call refuted the point, and do the inputs without importance matter?

        Args:
            on: g and the design point in all inputs, where the search had only some of them.
        """
        calls, point = on or (self.calls, self.point)
        # A search that has stalled at a step has no gradient there, but it may have one at a farther point.
        smooth = next((each for each in self.search.points if each.converged), None)
        if self.probe and smooth is not None:
            about = (calls, point, approximation)
            if not point.converged:
                about = (self.calls, smooth, Quadratic.plane(smooth.u, smooth.gradient))
            with self.checking():
                found = list(steps.hidden_effects(*about)) if len(about[1].u) == len(labels) else []
                if warning := doubts.about_hidden(found, labels):
                    self.converged = False
                    self.warnings.insert(0, warning)  # the cause of any other doubt
        for made, claimed in ((self.calls, self.point), (calls, point)):
            u = nearer.refutation(made, claimed, self.search.differences.noise)
            if claimed.converged and u is not None:
                self.fall_short(doubts.about_nearer(claimed, u))
                break

    def check_fit(
        self, approximation: Quadratic, cause: str, remedy: str = doubts.SAMPLE_INSTEAD, bias: float = 1.0
    ) -> None:
        """Warn where g departs from the approximation. `bias` is Pf over the approximation's probability."""
        if self.probe and self.point.converged:
            with self.checking():
                factor = doubts.misfit(self.calls, approximation, self.point, self.search.offsets)
                self.warnings += doubts.about_misfit(factor / bias, cause, remedy)


def locate(
    options: StartOptions, calls: Calls, dimension: int, step: float, rng: np.random.Generator, of: str = ""
) -> Analysis:
    """Search for the design point.

    Args:
        of: opens the error's message where the search is not on g itself.

    Raises:
        MethodError: There is none.
    """
    search = options.search(calls, dimension, step, rng)
    if not search.points:
        remedy = "Use method `subset` or `monte_carlo`, which need no design point."
        raise MethodError(f"{of}{search.reason} {remedy if search.complete else 'Raise max_calls.'}")
    converged = search.complete and search.points[0].converged
    details = {"iterations": len(search.path), "optimiser": search.optimiser, "step": search.differences.step}
    warnings = doubts.about_search(search)
    return Analysis(calls, search, options.probe, converged, warnings, details)


def other_points(problem: Problem, points: list[DesignPoint]) -> list[Record]:
    """The result's details for the design points after the nearest."""
    return [{"beta": each.beta, "design_point": problem.describe(each.u)} for each in points[1:]]


def history(search: Search, earlier_calls: int = 0) -> list[dict[str, float]]:
    return [{"calls": earlier_calls + made, "pf": float(ndtr(-beta))} for made, beta in search.path]
