"""An estimator: importance sampling about the point that was handed over, or else about the origin."""

import numpy as np
from pydantic import Field

from rarefy.extend import Context, Estimate, EstimatorPart, MethodError, PartOptions, Target
from rarefy_example.handover import NearestFailure

_FEWEST_FAILURES = 30  # below this, the mean of the weights is far from normal


class Options(PartOptions):
    samples: int = Field(default=50_000, ge=100)


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    given, count = target.handed(NearestFailure), min(options.samples, target.remaining())
    centre = given.u if given else np.zeros(context.problem.dimension)
    u = centre + rng.standard_normal((count, len(centre)))
    g, weights = target.g(u), np.exp(centre @ centre / 2 - u @ centre)
    if (g <= 0).sum() < _FEWEST_FAILURES:
        raise MethodError(f"Too few of {count} points failed. Raise estimator.samples and max_calls.")

    # A call that gave no number may be safe or failing, and the interval holds both readings.
    least, most = weights * (g <= 0), weights * ~(g > 0)
    pf, reach = float(most.mean()), 1.96 * float(most.std()) / count**0.5
    precise = reach <= context.settings.tolerance * pf
    return Estimate(
        pf,
        (max(float(least.mean()) - reach, 0.0), pf + reach),
        converged=precise,
        warnings=[] if precise else ["The interval is too wide. Raise estimator.samples and max_calls."],
        details={"centre": context.problem.describe(centre)},
    )


PART = EstimatorPart(Options, estimate, accepts={NearestFailure})
