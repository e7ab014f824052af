"""No reduction: the features are the standard normal inputs."""

from dataclasses import dataclass, field

from rarefy.arrays import Array, Record
from rarefy.core.options import PartOptions
from rarefy.core.problem import Context, Problem
from rarefy.reduction import ReducerPart


@dataclass(frozen=True)
class Identity:
    dimension: int
    details: Record = field(default_factory=dict)

    def transform(self, u: Array) -> Array:
        return u

    def to_record(self) -> Record:
        return {}


def fit(options: PartOptions, context: Context, *_: object) -> Identity:
    return Identity(context.problem.dimension)


def load(record: Record, problem: Problem) -> Identity:
    return Identity(problem.dimension)


PART = ReducerPart(PartOptions, fit, load)
