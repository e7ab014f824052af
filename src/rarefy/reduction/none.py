"""No reduction: the features are the standard normal inputs."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import PartOptions
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.reduction import ReducerPart


class Options(PartOptions):
    pass


@dataclass(frozen=True)
class Identity:
    dimension: int
    details: Record = field(default_factory=dict)

    def transform(self, u: Array) -> Array:
        return u

    def to_record(self) -> Record:
        return {}


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Identity | None = None,
) -> Identity:
    return Identity(context.problem.dimension)


def load(record: Record, problem: Problem) -> Identity:
    return Identity(problem.dimension)


PART = ReducerPart(Options, fit, load)
