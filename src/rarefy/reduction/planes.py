"""Tangent planes, recovered from the finite-difference stencils among the calls."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.parts import Handover
from rarefy.core.purpose import DIFFERENCES, STENCILS
from rarefy.core.training import Training
from rarefy.study import Inputs


def is_difference(calls: Training | Observations) -> Mask:
    """The calls that lie too close to another to tell a surrogate anything."""
    return np.isin(calls.purpose, DIFFERENCES)


def coordinates(inputs: Inputs, u: Array) -> tuple[Array, Array]:
    """The correlated standard normals v and the standardised physical inputs z, each (n, d).

    A discrete input has one v for each level, since the model cannot tell the points of a level apart.
    """
    v = inputs.on_levels(inputs.correlate(u))
    return v, v if inputs.is_normal.all() else inputs.standardise(inputs.from_normals(v))


@dataclass(frozen=True)
class Planes(Handover):
    """k planes y = offset + slope . s, in s = v (index 0) and in s = z (index 1).

    A sum of skewed loads is straight in z and a product of lognormals in v, so both are kept.

    Attributes:
        slopes: (2, k, d).
        offsets: (2, k).
    """

    slopes: Array
    offsets: Array

    def __len__(self) -> int:
        return self.offsets.shape[1]

    def values(self, v: Array, z: Array) -> Array:
        """(2, n, k)."""
        return np.stack([s @ self.slopes[i].T + self.offsets[i] for i, s in enumerate((v, z))])


def measured_planes(inputs: Inputs, training: Training) -> Planes:
    """One plane for each stencil; a stencil belongs to the ordinary call from which it moves one input."""
    slopes, offsets = [], []
    rows = np.flatnonzero(np.isin(training.purpose, STENCILS))
    ordinary = np.flatnonzero(~is_difference(training))
    if len(rows):
        spaces = np.stack(coordinates(inputs, training.u))
        apart = [cdist(spaces[0, rows], spaces[0, ordinary], metric) for metric in ("cityblock", "chebyshev")]
        bases = ordinary[(apart[0] - (1 - 1e-6) * apart[1]).argmin(axis=1)]
        for base in dict.fromkeys(bases.tolist()):
            stencil = rows[bases == base]
            moved = np.abs(spaces[0, stencil] - spaces[0, base]).argmax(axis=1)
            steps = spaces[:, stencil, moved] - spaces[:, base, moved]
            rises = np.broadcast_to(training.y[stencil] - training.y[base], steps.shape)
            slope = np.zeros((2, inputs.dimension))
            slope[:, moved] = np.divide(rises, steps, out=np.zeros_like(steps), where=steps != 0)
            if slope.any(axis=1).all():
                slopes.append(slope)
                offsets.append(training.y[base] - (slope * spaces[:, base]).sum(axis=1))
    return Planes(
        np.reshape(slopes, (-1, 2, inputs.dimension)).transpose(1, 0, 2).copy(),
        np.reshape(offsets, (-1, 2)).T.copy(),
    )
