"""Surrogates: cheap stand-ins for the model's outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.parts import OptionsT, Part, PartTable
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.reduction import ReducerT


class Surrogate(Protocol):
    @property
    def details(self) -> Record:
        """JSON values for the result. `losses` is tracked as a curve."""

    def mean(self, u: Array) -> Array:
        """The predicted values (n,) at the points u (n, d); faster than `predict`."""

    def predict(self, u: Array) -> Prediction: ...

    def to_record(self) -> Record: ...


SurrogateT = TypeVar("SurrogateT", bound=Surrogate)


@dataclass(frozen=True)
class SurrogatePart(
    Part[
        OptionsT,
        Callable[[OptionsT, Context, Training, ReducerT, np.random.Generator, SurrogateT | None], SurrogateT],
    ]
):
    """`run(options, context, training, reducer, rng, previous)` fits one; `load` undoes its `to_record`."""

    load: Callable[[Record, Problem, ReducerT], SurrogateT]


SURROGATES = PartTable(
    "surrogate",
    SurrogatePart,
    "rarefy.surrogates",
    {
        "none": "rarefy.surrogates.none",
        "gp": "rarefy.surrogates.gp",
        "gp_ensemble": "rarefy.surrogates.gp_ensemble",
        "network": "rarefy.surrogates.network",
        "cnn_gp": "rarefy.surrogates.cnn_gp",
        "stacked_classifier": "rarefy.surrogates.stacked_classifier",
        "quadratic": "rarefy.surrogates.quadratic",
    },
)
