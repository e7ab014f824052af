"""The terms in which one element's response is expanded, and the inputs that are taken to act alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.study import Inputs

_MOST_GROUPS = 7  # whose 28 products a hundred calls can tell apart
_POSITIVE = 3.0  # deviations above zero, from which an input is a size, a stiffness or a load
_FARTHEST = 9.0  # deviations, about as far as a probe goes
_SMALLEST = 0.05  # of the median, below which the logarithm goes on as its tangent


@dataclass(frozen=True)
class Terms:
    inputs: Inputs

    @cached_property
    def _ends(self) -> Array:
        """(3, d): each input at -1, 0 and 1 deviations."""
        return self.inputs.from_normals(np.outer([-1.0, 0.0, 1.0], np.ones(self.inputs.dimension)))

    @cached_property
    def _positive(self) -> Indices:
        low, middle, high = self._ends
        far = self.inputs.from_normals(np.full(self.inputs.dimension, -_POSITIVE))
        return np.flatnonzero((far > 0) & (high > low) & (middle > 0))

    @cached_property
    def _floor(self) -> Array:
        """For each positive input, the ratio to its median down to which the logarithm is exact."""
        own = self._positive
        farthest = (
            self.inputs.from_normals(np.full(self.inputs.dimension, -_FARTHEST))[own] / self._ends[1, own]
        )
        return np.where(farthest > 0, np.minimum(farthest, _SMALLEST), _SMALLEST)

    @cached_property
    def groups(self) -> Indices:
        """(d,): one number for the elements of a vector, and one for scalars of one family and scatter."""
        low, middle, high = self._ends
        with np.errstate(all="ignore"):
            scatter = np.round(4 * np.log((high - low) / np.abs(middle)))
        for fine in (True, False):
            keys = [
                each.name
                if (each.size or 1) > 1
                else f"{each.distribution} {fine and scatter[each.columns.start]}"
                for each in self.inputs.variables
                for _ in each.labels
            ]
            _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
            if len(counts) <= _MOST_GROUPS:
                break
        rank = np.argsort(np.argsort(-counts, kind="stable"))
        return np.asarray(np.minimum(rank[group], _MOST_GROUPS - 1))

    @cached_property
    def members(self) -> list[Indices]:
        return [np.flatnonzero(self.groups == group) for group in range(self.groups.max() + 1)]

    def at(self, v: Array, z: Array, x: Array) -> Array:
        """(n, 3 d), each of about unit variance: the inputs, their logarithms, and their squares."""
        logs, own = v.copy(), self._positive
        low, middle, high = self._ends[:, own]
        ratio = x[:, own] / middle
        raw = np.log(np.maximum(ratio, self._floor)) + np.minimum(ratio / self._floor - 1, 0)
        logs[:, own] = raw * (2 / np.log(high / low))
        return np.hstack([z, logs, (v * v - 1) / np.sqrt(2)])

    def by_group(self, slopes: Array) -> Array:
        """(2 d, groups): the slopes (2 d,) of the inputs and their logarithms, each in its group's column."""
        return np.asarray(
            slopes[:, None] * (np.tile(self.groups, 2)[:, None] == np.arange(len(self.members)))
        )


def products(sums: Array) -> Iterator[Array]:
    """From the groups' responses (groups, ...): the square and the cube of their sum, then all pairs."""
    total = sums.sum(axis=0)
    yield (square := total * total)
    yield square * total / (3 + square / 12)  # flattened far out, where it would swamp the rest
    yield from (first * second for first, second in combinations_with_replacement(sums, 2))
