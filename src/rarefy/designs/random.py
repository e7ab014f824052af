"""Independent draws from the inputs' own distribution."""

import numpy as np

from rarefy.arrays import Array
from rarefy.core.options import Feature
from rarefy.core.problem import Context
from rarefy.designs import DesignPart
from rarefy.designs.sizing import SizedOptions


class Options(SizedOptions):
    def provides(self) -> set[Feature]:
        return {Feature.DESIGN, Feature.PLAIN_DRAWS}


def make(options: Options, context: Context, pool: Array, rng: np.random.Generator) -> Array:
    dimension = context.problem.dimension
    return rng.standard_normal((min(options.count(dimension), context.settings.max_calls), dimension))


PART = DesignPart(Options, make)
