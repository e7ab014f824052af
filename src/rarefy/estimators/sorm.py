"""SORM: FORM corrected for the curvatures of the limit state at the design point."""

from typing import Literal

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target, form
from rarefy.numerics.design_point import curvature, doubts
from rarefy.numerics.design_point.analysis import NOT_QUADRATIC, Analysis, SearchOptions
from rarefy.numerics.design_point.expansion import Quadratic
from rarefy.numerics.design_point.saddlepoint import paraboloid_probability


class Options(SearchOptions):
    """`formula` gives Pf. The details hold the others' values too."""

    formula: Literal["breitung", "hohenbichler", "tvedt", "gauss_map"] = "hohenbichler"


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    analysis = form.analyse(options, context, target, rng)
    beta = analysis.point.beta
    area_ratio, quadratic = (
        _gauss_map(analysis) if options.formula == "gauss_map" else (None, analysis.expansion())
    )
    surface, cause, pf, bias = analysis.plane, form.CURVED, float(ndtr(-beta)), 1.0
    if quadratic is not None:
        curvatures = curvature.principal_curvatures(quadratic)[0]
        values = curvature.sorm_probabilities(beta, curvatures, area_ratio)
        analysis.details |= {"curvatures": curvatures, "pf_by_formula": values}
        used = _choose(options.formula, values, analysis, curvatures)
        analysis.details["formula"] = used or "form"
        if used:
            surface, cause, pf = curvature.paraboloid(quadratic), NOT_QUADRATIC, values[used]
            bias = _formula_bias(pf, analysis, curvatures)
    # The formulas are local, so another design point is left out even where the paraboloid meets it.
    analysis.check_regions(analysis.plane)
    analysis.check_fit(surface, cause, bias=bias)
    analysis.check_point(context.problem.inputs.labels, surface)
    return form.report(context, analysis, pf)


def _gauss_map(analysis: Analysis) -> tuple[float | None, Quadratic | None]:
    point = analysis.point
    if not analysis.can_afford_curvatures(
        len(point.u) * (1 if analysis.calls.has_gradients else len(point.u) + 1)
    ):
        return None, None
    with analysis.checking():  # a failed call is tried again on the other side, which may overrun the budget
        if found := curvature.gauss_map(analysis.calls, point.u, point.beta, analysis.step):
            return found
    analysis.lose_curvatures()
    return None, None


def _choose(wanted: str, values: dict[str, float], analysis: Analysis, curvatures: Array) -> str | None:
    """The wanted formula, or else Breitung's, whose condition is the weakest."""
    if wanted in values:
        return wanted
    used = "breitung" if "breitung" in values else None
    least = (1 + analysis.point.beta * curvatures).min(initial=1.0)
    shape = " The point is a saddle, or one of a ring of design points." if least < 0.01 else ""
    analysis.fall_short(
        f"The curvature condition of formula `{wanted}` fails: the least 1 + beta kappa is {least:.3g}, and "
        f"the formula gives no probability.{shape} This is {'Breitung' if used else 'FORM'}'s value. "
        "Use method `sospa` or `subset`."
    )
    return used


def _formula_bias(pf: float, analysis: Analysis, curvatures: Array) -> float:
    """Pf over the probability of its own paraboloid, which the formulas reach only as beta grows."""
    own = paraboloid_probability(analysis.point.beta, curvatures)
    if doubts.differ(pf, own):
        analysis.warnings.append(
            "The curvatures are too strong for SORM's formula: the saddlepoint approximation gives "
            f"{own:.3g} for the same paraboloid. Use method `sospa` or `importance_sampling`."
        )
    return pf / own if own else 1.0


PART = EstimatorPart(Options, estimate)
