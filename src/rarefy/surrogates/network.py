"""The second half of the bottleneck network, from the latent variables to the response.

Both halves are trained as one by the reducer, so nothing is left to fit here.
"""

from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.reduction.bottleneck import Bottleneck
from rarefy.surrogates import SurrogatePart


class Options(PartOptions):
    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE}

    def needs(self) -> set[Feature]:
        return {Feature.HEAD}


@dataclass(frozen=True)
class Head:
    reducer: Bottleneck
    details: Record = field(default_factory=dict)

    def mean(self, u: Array) -> Array:
        return self.reducer.head(self.reducer.transform(u))

    def predict(self, u: Array) -> Prediction:
        return Prediction(self.mean(u), np.zeros(len(u)))

    def to_record(self) -> Record:
        return {}


def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: Bottleneck,
    rng: np.random.Generator,
    previous: Head | None = None,
) -> Head:
    return Head(reducer)


def load(record: Record, problem: Problem, reducer: Bottleneck) -> Head:
    return Head(reducer)


PART = SurrogatePart(Options, fit, load)
