"""Pf from the walk of the enrichment `levels`, or else from subset simulation on the surrogate."""

import math
from dataclasses import replace

import numpy as np

from rarefy.core.options import Feature
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target, curve, subset
from rarefy.estimators.handovers import Levels
from rarefy.numerics.sampling.binomial import binomial_interval
from rarefy.numerics.sampling.genealogy import read
from rarefy.numerics.sampling.levels import interval_of
from rarefy.surrogates.stacked_classifier import StackedClassifier

_ENOUGH_FAILURES = 10
_CUT_SHORT = {
    "max_calls": ("max_calls ran out", "Raise max_calls."),
    "max_levels": ("all levels were used", "Raise enrichment.max_levels, if the model can fail at all."),
    "plateau": ("g stopped falling", "Use method `subset`, which searches a plateau."),
}


class Options(subset.Options):
    """The options are for the run on the surrogate."""

    def needs(self) -> set[Feature]:
        return {Feature.SURROGATE}


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    assert target.emulator is not None
    walked, stack = target.handed(Levels), target.emulator.surrogates[0]
    found = _from_levels(context, walked) if walked else subset.estimate(options, context, target, rng)
    if not isinstance(stack, StackedClassifier):
        return found
    # The result's importance would come from gradients at these points, and a classifier has no true ones.
    found, known = replace(found, failures=None), stack.g
    if walked or (failures := int((known <= 0).sum())) >= _ENOUGH_FAILURES:
        return found
    warning = (
        f"Only {failures} of the {len(known)} calls failed, too few for the classifier to learn the limit "
        "state. Rely on the interval alone. Raise design.size and max_calls, or use method `a_ess`."
    )
    high = max(found.pf, binomial_interval(failures, len(known))[1])
    return replace(found, interval=(0.0, high), converged=False, warnings=[warning, *found.warnings])


def _from_levels(context: Context, walked: Levels) -> Estimate:
    levels = walked.levels
    reading, failures = read(levels), int(levels[-1].hits.sum())
    interval = interval_of(levels, walked.last_if_safe)

    warnings = []
    if walked.stopped_by:
        cause, remedy = _CUT_SHORT[walked.stopped_by]
        warnings.append(
            f"Pf rests on only {failures} failing points, since {cause}. {remedy}"
            if failures
            else f"No failure was seen before {cause}, so Pf has only an upper bound, {interval[1]:.1e}. "
            + remedy
        )
    rows = curve.of_levels(context.problem, levels)
    described = [row | screening for row, screening in zip(rows, walked.screening, strict=False)]
    return Estimate(
        reading.pf,
        interval,
        converged=not warnings,
        warnings=warnings,
        failures=walked.failures if failures else None,
        details={"cov": math.sqrt(math.expm1(reading.variance)) if failures else None, "levels": described},
    )


PART = EstimatorPart(Options, estimate, accepts={Levels})
