"""Sliced inverse regression (Li, 1991): the directions in which the inputs' mean moves with the response."""

import numpy as np

from rarefy.core.problem import Context
from rarefy.core.training import Training
from rarefy.reduction import ReducerPart
from rarefy.reduction.inverse_regression import Projection, SlicedOptions, fit_projection, load


class Options(SlicedOptions):
    pass


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Projection | None = None,
) -> Projection:
    return fit_projection(options, 0.0, training, rng, previous)


PART = ReducerPart(Options, fit, load)
