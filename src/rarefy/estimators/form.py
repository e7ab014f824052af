"""FORM: Pf = Phi(-beta), from the tangent plane at the design point."""

import numpy as np
from scipy.special import ndtr

from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target
from rarefy.numerics.design_point import doubts, sensitivity
from rarefy.numerics.design_point.analysis import Analysis, SearchOptions, history, locate, other_points
from rarefy.numerics.design_point.calls import Calls

CURVED = "The limit state is curved."


def estimate(options: SearchOptions, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    analysis = analyse(options, context, target, rng)
    analysis.check_regions(analysis.plane)
    analysis.check_fit(analysis.plane, CURVED, "Use method `sospa` or `importance_sampling`.")
    analysis.check_point(context.problem.inputs.labels, analysis.plane)
    return report(context, analysis, float(ndtr(-analysis.point.beta)))


def analyse(options: SearchOptions, context: Context, target: Target, rng: np.random.Generator) -> Analysis:
    calls = Calls(target.g, target.remaining(), target.gradient)
    return locate(options, calls, context.problem.dimension, options.step, rng)


def report(context: Context, analysis: Analysis, pf: float) -> Estimate:
    """The estimate of any method that rests on this design point."""
    problem, point = context.problem, analysis.point
    context.progress.estimate(pf)
    order = [
        f"Rosenblatt's transform took the inputs of the {each.spec['family']} copula in the order "
        f"{', '.join(each.inputs)}. In another order, this method gives another Pf."
        for each in problem.inputs.copulas
        if each.maps
    ]
    return Estimate(
        pf,
        None,
        analysis.converged,
        warnings=analysis.warnings + doubts.about_failed_calls(analysis.calls.failed) + order,
        importance=sensitivity.importance_factors(problem.inputs, point),
        history=[*history(analysis.search), {"calls": analysis.calls.made, "pf": pf}],
        details={
            **sensitivity.describe(problem, point),
            "other_design_points": other_points(problem, analysis.search.points),
            **analysis.details,
        },
    )


PART = EstimatorPart(SearchOptions, estimate)
