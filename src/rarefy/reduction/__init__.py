"""Dimension reduction: from d inputs to the few features that matter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.parts import OptionsT, Part, PartTable
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training


class ReducerOptions(PartOptions):
    """Of a reducer that learns from the design."""

    def provides(self) -> set[Feature]:
        return {Feature.REDUCTION}

    def needs(self) -> set[Feature]:
        return {Feature.DESIGN}


class Reducer(Protocol):
    @property
    def dimension(self) -> int:
        """The number r of features."""

    @property
    def details(self) -> Record:
        """JSON values for the result. `losses` is tracked as a curve."""

    def transform(self, u: Array) -> Array:
        """Features (n, r) of the points u (n, d)."""

    def to_record(self) -> Record: ...


def training_features(reducer: Reducer, u: Array, y: Array) -> Array:
    """(n, r). A reducer that reads the response has `encode(u, y)`, of which `transform` is an estimate."""
    encode = getattr(reducer, "encode", None)
    return encode(u, y) if encode else reducer.transform(u)


ReducerT = TypeVar("ReducerT", bound=Reducer)


@dataclass(frozen=True)
class ReducerPart(
    Part[OptionsT, Callable[[OptionsT, Context, Training, np.random.Generator, ReducerT | None], ReducerT]]
):
    """`run(options, context, training, rng, previous)` fits a reducer; `load` undoes its `to_record`."""

    load: Callable[[Record, Problem], ReducerT]


REDUCERS = PartTable(
    "reduction",
    ReducerPart,
    "rarefy.reducers",
    {
        "none": "rarefy.reduction.none",
        "subspace": "rarefy.reduction.subspace",
        "bottleneck": "rarefy.reduction.bottleneck",
        "autoencoder": "rarefy.reduction.autoencoder",
        "screening": "rarefy.reduction.screening",
        "cnn": "rarefy.reduction.cnn",
        "sir": "rarefy.reduction.inverse_regression",
        "save": "rarefy.reduction.inverse_regression",
        "sir_save": "rarefy.reduction.sir_save",
        "gsir": "rarefy.reduction.gsir",
    },
)
