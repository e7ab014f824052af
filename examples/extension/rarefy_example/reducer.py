"""A reducer: the one direction in which the least-squares plane rises."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.extend import Array, Context, Feature, PartOptions, Problem, Record, ReducerPart, Training


class Options(PartOptions):
    def provides(self) -> set[Feature]:
        return {Feature.REDUCTION}

    def needs(self) -> set[Feature]:
        return {Feature.DESIGN}


@dataclass(frozen=True)
class Trend:
    """`direction` (d,) has length 1, or is zero for a constant response."""

    direction: Array
    dimension: int = 1
    details: Record = field(default_factory=dict)

    def transform(self, u: Array) -> Array:
        return u @ self.direction[:, None]

    def to_record(self) -> Record:
        return {"direction": self.direction}


def fit(
    options: Options, context: Context, training: Training, rng: np.random.Generator, previous: Trend | None
) -> Trend:
    slopes = np.linalg.lstsq(training.u - training.u.mean(axis=0), training.y - training.y.mean())[0]
    return Trend(np.asarray(slopes / (np.linalg.norm(slopes) or 1.0)))


def load(record: Record, problem: Problem) -> Trend:
    return Trend(record["direction"])


PART = ReducerPart(Options, fit, load)
