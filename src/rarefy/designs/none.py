"""No design, for methods whose estimator runs the true model itself."""

import numpy as np

from rarefy.arrays import Array
from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.designs import DesignPart


class Options(PartOptions):
    pass


def make(options: Options, context: Context, pool: Array, rng: np.random.Generator) -> Array:
    return np.empty((0, context.problem.dimension))


PART = DesignPart(Options, make)
