"""Points at which the true model has been run."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.layout import Layout
from rarefy.core.purpose import Purpose


@dataclass(frozen=True)
class Observations:
    """One row a model call, in the order in which the calls were asked for.

    Attributes:
        u: (n, d) points in standard normal space.
        g: (n,) limit state; g <= 0 fails. A failed call has -inf under `on_error: fail`, +inf under
            `safe` and NaN under `bound`.
        outputs: (n, width) as in `layout`, NaN where a call failed. A formula study has none.
        failed: (n,) the call gave no number.
        paid: (n,) how often this run ran the model for it: 0 if it came from a ledger or a table, and
            more than 1 if it was repeated.
        purpose: (n,) why the method asked, as the values of `Purpose`.
        names: the names of the outputs; empty until a call has succeeded.
        sizes: the length of each, or None for a single number. If empty, all are single numbers.
        gradients: (n, d) dg/du from the model, with a row of NaN where a call has none that can be trusted.
            None unless the run uses the model's gradients.
    """

    u: Array
    g: Array
    outputs: Array
    failed: Mask
    paid: Indices
    purpose: NDArray[np.str_]
    names: tuple[str, ...] = ()
    sizes: tuple[int | None, ...] = ()
    gradients: Array | None = None

    @classmethod
    def of(cls, u: Array, g: Array, purpose: Purpose = Purpose.DESIGN) -> "Observations":
        """Paid calls of a model that has no named outputs."""
        n = len(u)
        return cls(u, g, np.empty((n, 0)), np.isnan(g), np.ones(n, dtype=np.intp), np.full(n, purpose))

    @classmethod
    def empty(cls, dimension: int) -> "Observations":
        return cls.of(np.empty((0, dimension)), np.empty(0))

    def count(self, *purposes: Purpose) -> int:
        return int(np.isin(self.purpose, purposes).sum())

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, rows: Mask | Indices | slice) -> "Observations":
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    def __add__(self, other: "Observations") -> "Observations":
        layout = self.layout if self.names else other.layout
        first, second = (each._columns() | {"outputs": each.select(layout)} for each in (self, other))
        if self.gradients is not None or other.gradients is not None:
            for columns in (first, second):
                columns.setdefault("gradients", np.full(columns["u"].shape, np.nan))
        joined: dict[str, Any] = {key: np.concatenate([first[key], second[key]]) for key in first}
        return Observations(**joined, names=layout.names, sizes=layout.sizes)

    @property
    def layout(self) -> Layout:
        return Layout(self.names, self.sizes or (None,) * len(self.names))

    @property
    def has_gradients(self) -> bool:
        """The model's gradients have passed their test."""
        return self.gradients is not None and bool(np.isfinite(self.gradients).any())

    def select(self, layout: Layout) -> Array:
        """The outputs (n, layout.width) in another layout; NaN for one that is missing or of another size."""
        own = self.layout
        if layout == own:
            return self.outputs
        outputs = np.full((len(self), layout.width), np.nan)
        for name, size in layout.size_of.items():
            if name in own.size_of and (own.size_of[name] or 1) == (size or 1):
                outputs[:, layout.columns(name)] = self.outputs[:, own.columns(name)]
        return outputs

    def _columns(self) -> dict[str, Any]:
        rowwise = (field.name for field in fields(self) if field.name not in ("names", "sizes"))
        return {name: column for name in rowwise if (column := getattr(self, name)) is not None}
