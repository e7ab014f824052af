"""Surrogates: cheap stand-ins for one output of the model.

A surrogate is a module with `Options` and two functions:

- `fit(options, context, training, reducer, rng, previous=None) -> Surrogate`, warm-started from `previous`
- `load(record, problem, reducer) -> Surrogate`, the exact inverse of `Surrogate.to_record`
"""

from typing import NamedTuple, Protocol

from rarefy.arrays import Array, Record
from rarefy.core.options import PartTable


class Prediction(NamedTuple):
    """Mean and standard deviation, each (n,). The deviation is zero where a surrogate knows none."""

    mean: Array
    std: Array


class Surrogate(Protocol):
    @property
    def details(self) -> Record:
        """JSON values for the result. `losses` is tracked as a curve, and `misfits` lists failed tests."""

    def mean(self, u: Array) -> Array:
        """The predicted values (n,) at the points u (n, d); faster than `predict`."""

    def predict(self, u: Array) -> Prediction: ...

    def to_record(self) -> Record: ...


SURROGATES = PartTable(
    "surrogate",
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
