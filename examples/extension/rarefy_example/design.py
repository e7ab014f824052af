"""A design: scrambled Halton points in standard normal space."""

import numpy as np
from pydantic import Field
from scipy.stats import norm, qmc

from rarefy.extend import Array, Context, DesignPart, Feature, PartOptions


class Options(PartOptions):
    """Each field is a setting, here `design.per_input`."""

    per_input: int = Field(default=5, ge=2)

    def provides(self) -> set[Feature]:
        return {Feature.DESIGN}


def make(options: Options, context: Context, pool: Array, rng: np.random.Generator) -> Array:
    dimension = context.problem.dimension
    count = min(options.per_input * dimension, context.settings.max_calls)
    return np.asarray(norm.ppf(qmc.Halton(dimension, rng=rng).random(count)))


PART = DesignPart(Options, make)
