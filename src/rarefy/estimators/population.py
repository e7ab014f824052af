"""The share of the population that a surrogate takes for failed. It grows until it resolves Pf."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target, monte_carlo
from rarefy.estimators.handovers import PopulationLimit
from rarefy.surrogates.blind_spots import BlindSpots


class Options(PartOptions):
    """`max_population` bounds the growth, unless the enrichment has a bound of its own."""

    max_population: int = Field(default=10**7, ge=1)

    def provides(self) -> set[Feature]:
        return {Feature.PLAIN_SAMPLE}


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    size, budget, given = target.population.size, target.remaining(), target.handed(PopulationLimit)
    most = max(size, (given or options).max_population)
    if blind := target.handed(BlindSpots):
        g = target.g
        target = replace(target, g=lambda u: np.where(blind.cover(u), np.nan, g(u)))
    tally = monte_carlo.count(context, target, size, min(most, budget))

    limit = "max_calls" if target.emulator is None else None
    if most < budget:
        limit = f"{'enrichment' if given else 'estimator'}.max_population"
    found = monte_carlo.report(context, tally, limit)
    warnings = list(found.warnings)
    if tally.unknown and target.emulator is not None:
        warnings.append(
            f"{tally.unknown / tally.samples:.2e} of Pf is from points where the surrogate has no value, "
            "such as those nearest to a call that gave no number. That share is rough. "
            "Mend the model, or set `on_error`."
        )
    population = {"seed": target.population.seed, "size": tally.samples}
    return replace(found, warnings=warnings, details={"population": population, "failures": tally.failures})


PART = EstimatorPart(Options, estimate, accepts={BlindSpots, PopulationLimit})
