"""The share of the population that a surrogate takes for failed. The population grows until it resolves Pf."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, Target, monte_carlo


class Options(PartOptions):
    """The population grows to at most `max_size` points."""

    max_size: int = Field(default=10**7, ge=1)


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    size, budget = target.population.size, target.remaining()
    most = max(size, options.max_size)
    tally = monte_carlo.count(context, target, size, min(most, budget))
    limit = "estimator.max_size" if most < budget else "max_calls" if target.emulator is None else None
    found = monte_carlo.report(context, tally, limit)
    population = {"seed": target.population.seed, "size": tally.samples}
    return replace(found, details={"population": population, "failures": tally.failures})
