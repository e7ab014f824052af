"""What the kernels of all elements read at a point, worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.surrogates.ensemble.kernel import Points, Scaled
from rarefy.surrogates.vector.element import Element, Rows, Variances
from rarefy.surrogates.vector.shared import Shared
from rarefy.surrogates.vector.terms import Terms


class Block(NamedTuple):
    """m points x (m, d), in the shared kernel's metric, with its stationary part (m, n), and as rows."""

    x: Array
    scaled: Scaled
    stationary: Array
    rows: Rows


@dataclass(frozen=True)
class Basis:
    shared: Shared

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.shared.structure.inputs)

    @cached_property
    def _pair_metric(self) -> Array:
        """(d,). A weak input has a larger part in the products than in the slopes, hence the root."""
        root = np.sqrt(self.shared.relevance)
        return np.asarray(root / root.sum())

    def block(self, points: Points) -> Block:
        shared, x = self.shared, self.terms.inputs.from_normals(points.v)
        scaled = shared.scaled(points)
        stationary = shared.stationary(scaled, shared.calls)
        curved = self._curved(stationary, points.z, shared.points.z)
        variance = np.stack([np.ones(len(x)), (points.z**2 @ self._pair_metric) ** 2])
        return Block(x, scaled, stationary, Rows(self.terms.at(points.v, points.z, x), curved, variance))

    def among(self, block: Block) -> tuple[Array, Array]:
        """The stationary part (m, m) and the curved kernels (2, m, m) among the block's own points."""
        stationary, z = (
            self.shared.stationary(block.scaled, block.scaled),
            block.rows.terms[:, : block.x.shape[1]],
        )
        return stationary, self._curved(stationary, z, z)

    def _curved(self, stationary: Array, z: Array, other: Array) -> Array:
        """(2, m, n): the stationary kernel with variance 1, and that of all products of two inputs."""
        return np.stack([stationary / self.shared.curvature, ((z * self._pair_metric) @ other.T) ** 2])

    @cached_property
    def _calls(self) -> Rows:
        return self.block(self.shared.points).rows

    def element(self, y: Array, variances: Variances) -> Element:
        return Element(self.terms, self._calls, self.shared.wideness, y, variances)
