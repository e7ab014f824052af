"""A surrogate: the sum of one polynomial in each of any reducer's features."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from rarefy.extend import (
    Array,
    Context,
    Feature,
    PartOptions,
    Prediction,
    Problem,
    Record,
    Reducer,
    SurrogatePart,
    Training,
)


class Options(PartOptions):
    degree: int = Field(default=2, ge=1, le=5)

    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.DEVIATION}

    def needs(self) -> set[Feature]:
        return {Feature.DESIGN}


@dataclass(frozen=True)
class Polynomial:
    """`scatter` is the root mean square of the residuals, which serves as the deviation everywhere."""

    reducer: Reducer
    degree: int
    coefficients: Array
    scatter: float

    @property
    def details(self) -> Record:
        return {"scatter": self.scatter}

    def mean(self, u: Array) -> Array:
        return _powers(self.reducer.transform(u), self.degree) @ self.coefficients

    def predict(self, u: Array) -> Prediction:
        return Prediction(self.mean(u), np.full(len(u), self.scatter))

    def to_record(self) -> Record:
        return {"degree": self.degree, "coefficients": self.coefficients, "scatter": self.scatter}


def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: Reducer,
    rng: np.random.Generator,
    previous: Polynomial | None,
) -> Polynomial:
    terms = _powers(reducer.transform(training.u), options.degree)
    coefficients = np.asarray(np.linalg.lstsq(terms, training.y)[0], dtype=np.float64)
    return Polynomial(reducer, options.degree, coefficients, float(np.std(training.y - terms @ coefficients)))


def load(record: Record, problem: Problem, reducer: Reducer) -> Polynomial:
    return Polynomial(reducer, **record)


def _powers(z: Array, degree: int) -> Array:
    return np.column_stack([np.ones(len(z)), *(z**power for power in range(1, degree + 1))])


PART = SurrogatePart(Options, fit, load)
