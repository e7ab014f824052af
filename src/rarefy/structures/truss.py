"""Linear pin-jointed trusses, solved by the direct stiffness method for many designs at once."""

import numpy as np
from numpy.typing import ArrayLike

from rarefy.arrays import Array

# Stiffness matrices held at one time; 512 of the dome's take 6 MB.
_BLOCK = 512


class Truss:
    """The geometry of a plane or space truss.

    Args:
        nodes: Coordinates, (nodes, 2) or (nodes, 3).
        bars: The two zero-based nodes of each bar, (bars, 2).
        fixed: True where a support holds a displacement, shaped like `nodes`.
    """

    def __init__(self, nodes: ArrayLike, bars: ArrayLike, fixed: ArrayLike) -> None:
        self.nodes = np.asarray(nodes, dtype=float)
        self.bars = np.asarray(bars, dtype=int)
        self.fixed = np.asarray(fixed, dtype=bool)

        start, end = self.bars.T
        spans = self.nodes[end] - self.nodes[start]
        self.lengths = np.linalg.norm(spans, axis=1)
        cosines = spans / self.lengths[:, None]
        stretch = np.zeros((len(self.bars), *self.nodes.shape))
        stretch[np.arange(len(self.bars)), start] = -cosines
        stretch[np.arange(len(self.bars)), end] = cosines
        # Elongation of each bar per unit of each free displacement, (bars, free).
        self._stretch = stretch[:, ~self.fixed]

    def displacements(self, area: ArrayLike, modulus: ArrayLike, forces: ArrayLike) -> Array:
        """Solve K d = f. Leading axes of the arguments broadcast, and may be absent.

        Args:
            area: Bar areas, (..., bars), or (..., 1) for one section.
            modulus: Young's moduli, shaped like `area`.
            forces: Nodal forces, (..., nodes, 2 or 3).

        Returns:
            Nodal displacements, (..., nodes, 2 or 3). They are NaN for a design with an area or a
            modulus that is not positive, or with an input that is not finite.
        """
        area, modulus, forces = (np.asarray(value, dtype=float) for value in (area, modulus, forces))
        axial = np.where((area > 0) & (modulus > 0), area * modulus, np.nan) / self.lengths
        loads = forces[..., ~self.fixed]
        batch = np.broadcast_shapes(axial.shape[:-1], loads.shape[:-1])
        axial, loads = (
            np.broadcast_to(v, (*batch, v.shape[-1])).reshape(-1, v.shape[-1]) for v in (axial, loads)
        )

        valid = np.flatnonzero(np.isfinite(axial).all(axis=1) & np.isfinite(loads).all(axis=1))
        free = np.full(loads.shape, np.nan)
        for first in range(0, len(valid), _BLOCK):
            rows = valid[first : first + _BLOCK]
            # One product a design, so that a result does not depend on the rest of its batch.
            stiffness = (self._stretch.T * axial[rows, None, :]) @ self._stretch
            free[rows] = np.linalg.solve(stiffness, loads[rows, :, None])[..., 0]

        result = np.zeros((len(free), *self.nodes.shape))
        result[:, ~self.fixed] = free
        result[np.isnan(free).any(axis=1)] = np.nan
        return result.reshape(*batch, *self.nodes.shape)
