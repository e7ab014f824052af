"""What counts as failure: a formula of the model's outputs with its threshold, apart from the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rarefy.arrays import Array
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


@dataclass(frozen=True)
class Failure:
    """The event that a study, or one of its checks, fails."""

    _study: Study
    name: str = ""

    def margin(self, outputs: Mapping[str, Array], x: Array) -> Array:
        return np.asarray(self._study.margin(self._study.response(outputs, x)), dtype=float)

    def linearised(self, layout: Layout, outputs: Array, x: Array) -> tuple[Array, Array]:
        g, by_name = self._study.linearised(layout.split(outputs), x)
        slopes = np.zeros(outputs.shape)
        for name, own in by_name.items():
            slopes[:, layout.columns(name)] = own.reshape(len(g), layout.size_of[name] or 1)
        return g, slopes
