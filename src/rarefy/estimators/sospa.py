"""SOSPA: the saddlepoint approximation of g's second-order expansion at the design point (Yin, 2022, ch. 2).

After the `mpp_search` enrichment the expansion is in the important inputs alone, and the method is DR-SOSPA.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target, form
from rarefy.estimators.handovers import ScreenedExpansion
from rarefy.numerics.design_point import doubts, sensitivity
from rarefy.numerics.design_point.analysis import NOT_QUADRATIC, SearchOptions
from rarefy.numerics.design_point.expansion import Quadratic
from rarefy.numerics.design_point.probes import DesignPoint
from rarefy.numerics.design_point.saddlepoint import saddlepoint_probability


def estimate(options: SearchOptions, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    if screened := target.handed(ScreenedExpansion):
        return _screened(context, screened)
    analysis = form.analyse(options, context, target, rng)
    expansion = analysis.expansion()
    quadratic = analysis.plane if expansion is None else analysis.without_false_branch(expansion)
    analysis.check_regions(quadratic)
    analysis.check_fit(quadratic, form.CURVED if expansion is None else NOT_QUADRATIC)
    analysis.check_point(context.problem.inputs.labels, quadratic)
    return form.report(context, analysis, saddlepoint_probability(quadratic))


def _screened(context: Context, given: ScreenedExpansion) -> Estimate:
    """Eqs. 2.43 and 2.44, with the sign of beta kept."""
    important, u, slopes = given.important, given.u, given.slopes
    reduced = Quadratic(u[important], given.value, given.gradient, given.hessian)
    pf_important = saddlepoint_probability(reduced)
    beta_important, beta_rest = -ndtri(pf_important), float(np.linalg.norm(np.delete(u, important)))
    pf = float(ndtr(-np.copysign(np.hypot(beta_important, beta_rest), beta_important)))

    whole = reduced.embedded(important, u, slopes)
    pf_whole, misfits = saddlepoint_probability(whole), []
    if doubts.differ(pf, pf_whole):
        misfits.append(
            f"The inputs that were screened out matter: with their linear effect in the expansion, Pf is "
            f"{pf_whole:.3g}. Lower reduction.threshold, or use method `sospa`."
        )
    point = DesignPoint(u, float(np.copysign(np.linalg.norm(u), given.beta)), whole.gradient, True)
    return Estimate(
        pf,
        None,
        True,
        covers="sampling and surrogate",  # the search has checked the expansion, and gave its own warnings
        importance=sensitivity.importance_factors(context.problem.inputs, point),
        details={
            **sensitivity.describe(context.problem, point),
            "pf_important": pf_important,
            "beta_unimportant": beta_rest,
        },
        misfits=misfits,
    )


PART = EstimatorPart(SearchOptions, estimate, accepts={ScreenedExpansion})
