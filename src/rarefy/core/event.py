"""What counts as failure: a formula of the model's outputs with its threshold, apart from the model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.core.layout import Layout
from rarefy.study import Study


class Event(Protocol):
    """It costs no call. x (n, d) are the physical points."""

    @property
    def name(self) -> str:
        """Tells the events of one study apart."""

    def margin(self, outputs: Mapping[str, Array], x: Array) -> Array:
        """g (n,), which is at most 0 in the event, from outputs that are (n,) or (n, size)."""

    def linearised(self, layout: Layout, outputs: Array, x: Array) -> tuple[Array, Array]:
        """g (n,) and its slopes (n, k), from the outputs (n, k) in this layout."""

    def thinned(self, layout: Layout, columns: Indices) -> tuple["Event", Layout, Indices]:
        """The event on these columns alone, with their layout; and those columns, with all that must stay."""


@dataclass(frozen=True)
class Failure:
    """The event that a study, or one of its checks, fails."""

    _study: Study
    name: str = ""
    _kept: Mapping[int, Indices] | None = None
    _sizes: Mapping[str, int | None] | None = None

    def margin(self, outputs: Mapping[str, Array], x: Array) -> Array:
        return np.asarray(
            self._study.margin(self._study.response(outputs, x, self._kept, sizes=self._sizes)), dtype=float
        )

    def linearised(self, layout: Layout, outputs: Array, x: Array) -> tuple[Array, Array]:
        g, by_name = self._study.linearised(layout.split(outputs), x, self._kept, sizes=self._sizes)
        slopes = np.zeros(outputs.shape)
        for name, own in by_name.items():
            slopes[:, layout.columns(name)] = own.reshape(len(g), layout.size_of[name] or 1)
        return g, slopes

    def thinned(self, layout: Layout, columns: Indices) -> tuple[Event, Layout, Indices]:
        """Only a vector that goes element by element into a min or max can lose elements."""
        wanted, every = np.isin(np.arange(layout.width), columns), np.arange(layout.width)
        kept = {}
        for length in self._study.separable(layout.size_of):
            own = [wanted[layout.columns(name)] for name, size in layout.size_of.items() if size == length]
            kept[length] = np.union1d(np.flatnonzero(np.any(own, axis=0)), [0])
        parts = [
            every[layout.columns(name)][kept.get(size or 0, slice(None))]
            for name, size in layout.size_of.items()
        ]
        sizes = tuple(size and len(part) for size, part in zip(layout.sizes, parts, strict=True))
        return (
            replace(self, _kept=kept, _sizes=layout.size_of),
            Layout(layout.names, sizes),
            np.concatenate(parts),
        )
