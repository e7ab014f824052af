"""Dimension reduction: from d inputs to the few features that matter.

A reducer is a module with `Options` and two functions:

- `fit(options, context, training, rng, previous=None) -> Reducer`, warm-started from `previous`
- `load(record, problem) -> Reducer`, the exact inverse of `Reducer.to_record`
"""

from typing import Protocol

from rarefy.arrays import Array, Record
from rarefy.core.options import PartTable


class Reducer(Protocol):
    @property
    def dimension(self) -> int:
        """The number r of features."""

    @property
    def details(self) -> Record:
        """JSON values for the result. `losses` is tracked as a curve, and `misfits` lists failed tests."""

    def transform(self, u: Array) -> Array:
        """Features (n, r) of the points u (n, d)."""

    def to_record(self) -> Record: ...


REDUCERS = PartTable(
    "reduction",
    {
        "none": "rarefy.reduction.none",
        "subspace": "rarefy.reduction.subspace",
        "bottleneck": "rarefy.reduction.bottleneck",
        "autoencoder": "rarefy.reduction.autoencoder",
        "screening": "rarefy.reduction.screening",
        "cnn": "rarefy.reduction.cnn",
        "sir": "rarefy.reduction.sir",
        "save": "rarefy.reduction.save",
        "sir_save": "rarefy.reduction.sir_save",
        "gsir": "rarefy.reduction.gsir",
    },
)
