"""A Taylor expansion: quadratic in the inputs in which the curvatures were taken, and linear in the rest.

Until the search has taken them it is the tangent plane at the origin. The inputs come from the stencil and
not from the reducer, since the search screens g, and each named output has a reducer of its own.
"""

from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array, Indices, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.purpose import Purpose
from rarefy.core.training import Training
from rarefy.numerics.design_point.expansion import Quadratic, assemble, read_gradient_stencil, stencil_size
from rarefy.reduction import Reducer
from rarefy.surrogates import SurrogatePart


class Options(PartOptions):
    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.QUADRATIC}

    def needs(self) -> set[Feature]:
        return {Feature.STENCIL, Feature.DESIGN_POINT}


@dataclass(frozen=True)
class Expansion:
    """`centre` and `gradient` are (d,); `hessian` is (r, r), for the r columns in `curved`."""

    centre: Array
    value: float
    gradient: Array
    curved: Indices
    hessian: Array
    details: Record = field(default_factory=dict)

    def mean(self, u: Array) -> Array:
        move = u - self.centre
        part = move[:, self.curved]
        return self.value + move @ self.gradient + ((part @ self.hessian) * part).sum(axis=1) / 2

    def predict(self, u: Array) -> Prediction:
        return Prediction(self.mean(u), np.zeros(len(u)))

    def to_record(self) -> Record:
        return {key: getattr(self, key) for key in ("centre", "value", "gradient", "curved", "hessian")}


def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: Reducer,
    rng: np.random.Generator,
    previous: Expansion | None = None,
) -> Expansion:
    value, gradient, _ = read_gradient_stencil(training.u, training.y)
    rows = training.purpose == Purpose.CURVATURE
    u = training.u[rows]
    curved = np.flatnonzero((u != u[:1]).any(axis=0))
    if not len(curved) or len(u) != stencil_size(len(curved)):
        return Expansion(np.zeros(len(gradient)), value, gradient, curved[:0], np.empty((0, 0)))
    local: Quadratic = assemble(u[0, curved], float((u[1] - u[0]).max()), training.y[rows])
    gradient[curved] = local.gradient
    return Expansion(u[0], local.value, gradient, curved, local.hessian)


def load(record: Record, problem: Problem, reducer: Reducer) -> Expansion:
    curved = np.asarray(record["curved"], dtype=np.intp)
    hessian = np.reshape(record["hessian"], (len(curved), len(curved)))
    return Expansion(record["centre"], record["value"], record["gradient"], curved, hessian)


PART = SurrogatePart(Options, fit, load)
