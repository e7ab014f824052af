"""The weighted mix of SIR and SAVE (Zhu, Ohtaki and Li, 2007), which sees trends and symmetry alike."""

import numpy as np
from pydantic import Field

from rarefy.core.problem import Context
from rarefy.core.training import Training
from rarefy.reduction import ReducerPart
from rarefy.reduction.inverse_regression import Projection, SlicedOptions, fit_projection, load


class Options(SlicedOptions):
    """Adds `weight`, the share of SAVE."""

    weight: float = Field(default=0.5, ge=0, le=1)


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Projection | None = None,
) -> Projection:
    return fit_projection(options, options.weight, training, rng, previous)


PART = ReducerPart(Options, fit, load)
