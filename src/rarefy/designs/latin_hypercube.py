"""A Latin hypercube in standard normal space."""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat
from scipy.special import ndtri

from rarefy.arrays import Array
from rarefy.core.problem import Context
from rarefy.designs import DesignPart
from rarefy.designs.sizing import SizedOptions

_FEW_INPUTS = 10


class Options(SizedOptions):
    """`spread` scales the deviation. `auto` doubles it up to 10 inputs, where plain draws miss the tails."""

    spread: PositiveFloat | Literal["auto"] = 1.0


def make(options: Options, context: Context, pool: Array, rng: np.random.Generator) -> Array:
    dimension = context.problem.dimension
    n = min(options.count(dimension), context.settings.max_calls)
    strata = rng.permuted(np.tile(np.arange(n), (dimension, 1)), axis=1).T
    spread = (2.0 if dimension <= _FEW_INPUTS else 1.0) if options.spread == "auto" else options.spread
    return spread * ndtri((strata + rng.uniform(1e-12, 1, strata.shape)) / n)


PART = DesignPart(Options, make)
