"""The share of the population that a surrogate takes for failed. It grows until it resolves Pf."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, Target, monte_carlo
from rarefy.surrogates.blind_spots import BlindSpots


class Options(PartOptions):
    """`max_population` bounds the growth, unless the enrichment has a bound of its own."""

    max_population: int = Field(default=10**7, ge=1)

    def provides(self) -> set[str]:
        return {"plain_sample"}


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    size, budget, handover = target.population.size, target.remaining(), target.handover
    most = max(size, handover.get("max_population", options.max_population))
    if "blind_spots" in handover:
        blind, g = BlindSpots(**handover["blind_spots"]), target.g
        target = replace(target, g=lambda u: np.where(blind.cover(u), np.nan, g(u)))
    tally = monte_carlo.count(context, target, size, min(most, budget))

    limit = "max_calls" if target.emulator is None else None
    if most < budget:
        limit = f"{'enrichment' if 'max_population' in handover else 'estimator'}.max_population"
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
