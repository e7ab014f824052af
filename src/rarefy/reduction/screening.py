"""Screening: keep the inputs with a large share in the gradient at the origin (Yin, 2022, eq. 2.19)."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from rarefy.arrays import Array, Indices, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.numerics.design_point.expansion import read_gradient_stencil
from rarefy.reduction import ReducerPart


class Options(PartOptions):
    """An input is important when its component of the unit gradient is at least `threshold`."""

    threshold: float = Field(default=0.03, ge=0, le=1)

    def provides(self) -> set[Feature]:
        return {Feature.REDUCTION, Feature.SCREENING}

    def needs(self) -> set[Feature]:
        return {Feature.STENCIL}


@dataclass(frozen=True)
class Screening:
    threshold: float
    important: Indices
    labels: tuple[str, ...]

    @property
    def dimension(self) -> int:
        return len(self.important)

    @property
    def details(self) -> Record:
        return {
            "reduced_dimension": self.dimension,
            "important_inputs": [self.labels[column] for column in self.important],
        }

    def transform(self, u: Array) -> Array:
        return u[:, self.important]

    def to_record(self) -> Record:
        return {"threshold": self.threshold, "important": self.important}


def screen(gradient: Array, threshold: float, problem: Problem) -> Screening:
    """The largest component always stays, and a zero gradient rules no input out."""
    size = np.abs(gradient)
    important = np.flatnonzero(size >= min(threshold * float(np.linalg.norm(size)), size.max()))
    return Screening(threshold, important, problem.inputs.labels)


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Screening | None = None,
) -> Screening:
    return screen(read_gradient_stencil(training.u, training.y)[1], options.threshold, context.problem)


def load(record: Record, problem: Problem) -> Screening:
    important = np.asarray(record["important"], dtype=np.intp)
    return Screening(record["threshold"], important, problem.inputs.labels)


PART = ReducerPart(Options, fit, load)
