"""The origin and one step along each axis: the d + 1 points of a forward-difference gradient."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rarefy.arrays import Array
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context
from rarefy.designs import DesignPart
from rarefy.errors import MethodError
from rarefy.numerics.design_point.differences import STEP


class Options(PartOptions):
    """`step` is in standard deviations. The search for the design point takes it over."""

    differentiates: ClassVar[bool] = True
    step: float = Field(default=STEP, ge=1e-8, le=1)

    def provides(self) -> set[Feature]:
        return {Feature.STENCIL}  # not "design": points this close together teach a regression nothing


def make(options: Options, context: Context, pool: Array, rng: np.random.Generator) -> Array:
    d, budget = context.problem.dimension, context.settings.max_calls
    if budget <= d:
        raise MethodError(f"One gradient takes {d + 1} calls, and max_calls is {budget}. Raise max_calls.")
    return np.vstack([np.zeros(d), options.step * np.eye(d)])


PART = DesignPart(Options, make)
