"""The search for the most probable point among the important inputs, and g's curvatures there.

These are steps 1 and 2 of DR-SOSPA (Yin, 2022, section 2.3.5). The `sospa` estimator does the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, cast

import numpy as np
from numpy.linalg import norm

from rarefy.arrays import Array
from rarefy.core.options import Feature
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.errors import MethodError
from rarefy.estimators.handovers import ScreenedExpansion
from rarefy.numerics.design_point import doubts, probes
from rarefy.numerics.design_point.analysis import (
    NOT_QUADRATIC,
    Analysis,
    StartOptions,
    history,
    locate,
    other_points,
)
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.descent import REACH
from rarefy.numerics.design_point.expansion import Quadratic, read_gradient_stencil
from rarefy.numerics.design_point.probes import DesignPoint
from rarefy.reduction.screening import Screening, screen

_POOR_FIT = "g departs from the expansion, which is linear in the inputs that were screened out."


class Options(StartOptions):
    """`unimportant` inputs stay at their share of the `first_step` of FORM, or at their `median`."""

    unimportant: Literal["first_step", "median"] = "first_step"

    def provides(self) -> set[Feature]:
        return {Feature.DESIGN_POINT}

    def needs(self) -> set[Feature]:
        return {Feature.STENCIL, Feature.SCREENING, Feature.QUADRATIC}


class _Model:
    """g of the important inputs (eq. 2.26)."""

    def __init__(self, oracle: Oracle, screening: Screening, fixed: Array) -> None:
        self._oracle, self.important, self._fixed = oracle, screening.important, fixed
        self.purpose = Purpose.ENRICHMENT

    def lift(self, reduced: Array) -> Array:
        """Points (n, d) from their important columns (n, r)."""
        u = np.tile(self._fixed, (len(reduced), 1))
        u[:, self.important] = reduced
        return u

    def whole(self, u: Array) -> Array:
        return self._oracle.observe(Request(u, self.purpose)).g

    def __call__(self, reduced: Array) -> Array:
        return self.whole(self.lift(reduced))

    def with_gradient(self, reduced: Array) -> tuple[Array, Array]:
        calls = self._oracle.observe(Request(self.lift(reduced), self.purpose))
        assert calls.gradients is not None
        return calls.g, calls.gradients[:, self.important]


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    assert start.emulator is not None
    problem, first = context.problem, start.observations
    # The reducers may each have screened one named output, and it is g that counts here.
    value, slopes, step = read_gradient_stencil(first.u, first.g)
    screening = screen(slopes, cast(Screening, start.emulator.reduction.reducers[0]).threshold, problem)
    fixed = np.zeros(problem.dimension)
    if options.unimportant == "first_step":
        fixed = _first_step(value, slopes, screening)

    model = _Model(oracle, screening, fixed)
    calls = Calls(model, oracle.remaining, model.with_gradient if first.has_gradients else None)
    reusable = (model.lift(screening.transform(first.u)) == first.u).all(axis=1)
    calls.remember(screening.transform(first.u[reusable]), first.g[reusable])
    some = screening.dimension < problem.dimension
    of = f"Screening kept {screening.dimension} of {problem.dimension} inputs. " if some else ""
    analysis = locate(options, calls, screening.dimension, step, rng, of)
    if some and analysis.search.differences.step > step:
        analysis.warnings.append(
            "The model's noise is too large for the step of the gradient by which the inputs were screened. "
            f"Set design.step={analysis.search.differences.step:.2g}."
        )

    model.purpose = Purpose.CURVATURE
    expansion = analysis.expansion(by_gradients=False)  # the surrogate is read from the stencil
    model.purpose = Purpose.CHECK
    quadratic = analysis.plane if expansion is None else analysis.without_false_branch(expansion)
    analysis.check_regions(quadratic)
    points = [replace(each, u=model.lift(each.u[None])[0]) for each in analysis.search.points]
    whole = quadratic.embedded(screening.important, points[0].u, slopes)
    checking = Calls(model.whole, oracle.remaining)
    misfits = _check_whole(analysis, checking, whole, problem.inputs.labels, some, rng)

    observations, others = oracle.observations, other_points(problem, points)
    terms = quadratic.value, quadratic.gradient, quadratic.hessian
    return replace(
        start,
        observations=observations,
        emulator=refit(observations, start.emulator, rng),
        converged=analysis.converged,
        history=history(analysis.search, len(first)),
        warnings=analysis.warnings + doubts.about_failed_calls(int(observations.failed.sum())),
        details={**screening.details, "other_design_points": others, **analysis.details},
        handovers=(ScreenedExpansion(screening.important, points[0].u, analysis.point.beta, slopes, *terms),),
        misfits=misfits,
    )


def _first_step(value: float, slopes: Array, screening: Screening) -> Array:
    """The unimportant inputs' part (d,) of FORM's first iterate (eq. 2.17); zero in the important ones."""
    u = np.zeros(len(slopes))
    if slopes.any():
        u = -value / norm(slopes) * slopes / norm(slopes)
    u[screening.important] = 0.0
    if norm(u) > REACH:
        raise MethodError(
            f"FORM's first step puts the unimportant inputs {norm(u):.3g} standard deviations out: g is too "
            "flat at the origin to screen them there. Use method `sospa` or `subset`."
        )
    return u


def _check_whole(
    analysis: Analysis,
    calls: Calls,
    whole: Quadratic,
    labels: Sequence[str],
    screened: bool,
    rng: np.random.Generator,
) -> list[str]:
    """The expansion's misfits with every input moving, since a small slope at the origin proves little."""
    beta = float(np.copysign(norm(whole.centre), analysis.point.beta))
    point = DesignPoint(whole.centre, beta, whole.gradient, analysis.point.converged)
    misfits: list[str] = []
    if analysis.probe and point.converged:
        offsets = probes.tangents(point, rng)
        with analysis.checking():
            cause = _POOR_FIT if screened else NOT_QUADRATIC
            factor = doubts.misfit(calls, whole, point, offsets)
            misfits = doubts.about_misfit(factor, cause)
            if screened:
                analysis.warnings += doubts.look_around(calls, point, whole, offsets, rng)
    analysis.check_point(labels, whole, on=(calls, point))
    return misfits


PART = EnrichmentPart(Options, enrich, gives={ScreenedExpansion})
