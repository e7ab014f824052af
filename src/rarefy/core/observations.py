"""Points at which the true model has been run."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarefy.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Observations:
    """One row a model call, in the order in which the calls were asked for.

    Attributes:
        u: (n, d) points in standard normal space.
        g: (n,) limit state; g <= 0 fails. A failed call has -inf under `on_error: fail`, +inf under
            `safe` and NaN under `bound`.
        outputs: (n, k) the model's outputs, NaN where a call failed. A formula study has none.
        failed: (n,) the call gave no number.
        paid: (n,) how often this run ran the model for it: 0 if it came from a ledger or a table, and
            more than 1 if it was repeated.
        purpose: (n,) why the method asked: "design", "enrichment", or a word of the method's own.
        names: the k names of the outputs; empty until a call has succeeded.
    """

    u: Array
    g: Array
    outputs: Array
    failed: Mask
    paid: Indices
    purpose: NDArray[np.str_]
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, u: Array, g: Array, purpose: str = "design") -> "Observations":
        """Paid calls of a model that has no named outputs."""
        n = len(u)
        return cls(u, g, np.empty((n, 0)), np.isnan(g), np.ones(n, dtype=np.intp), np.full(n, purpose))

    @classmethod
    def empty(cls, dimension: int) -> "Observations":
        return cls.of(np.empty((0, dimension)), np.empty(0))

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, rows: Mask | Indices | slice) -> "Observations":
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    def __add__(self, other: "Observations") -> "Observations":
        names = self.names or other.names
        first, second = self._with_names(names)._columns(), other._with_names(names)._columns()
        return Observations(**{key: np.concatenate([first[key], second[key]]) for key in first}, names=names)

    def _columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "names"}

    def _with_names(self, names: tuple[str, ...]) -> "Observations":
        if names == self.names:
            return self
        outputs = np.full((len(self), len(names)), np.nan)
        for column, name in enumerate(self.names):
            if name in names:
                outputs[:, names.index(name)] = self.outputs[:, column]
        return replace(self, outputs=outputs, names=names)
