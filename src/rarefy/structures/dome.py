"""The 52-bar dome of Yin (2022), sections 2.4.3 and 3.4.3. Units: in, kip, ksi."""

import numpy as np
from numpy.typing import ArrayLike

from rarefy.arrays import Array
from rarefy.structures.truss import Truss

RADIUS = 240.0

# The zero-based nodes on which F1 to F6 act, each in full.
_LOADED_NODES = ([0], [1, 3], [2, 4], [5, 9], [7, 11], [6, 8, 10, 12])


def _ring(degrees_from_apex: float, count: int) -> Array:
    polar = np.radians(degrees_from_apex)
    azimuth = 2 * np.pi * np.arange(count) / count
    plan, height = RADIUS * np.sin(polar), RADIUS * np.cos(polar)
    return np.column_stack([plan * np.cos(azimuth), plan * np.sin(azimuth), np.full(count, height)])


def _geometry() -> Truss:
    """An apex and three rings on a hemisphere, the lowest pinned; bars in the paper's groups."""
    nodes = np.vstack([_ring(0, 1), _ring(30, 4), _ring(60, 8), _ring(90, 8)])
    upper, middle, base = np.arange(1, 5), np.arange(5, 13), np.arange(13, 21)
    either_side = np.column_stack([np.roll(middle, 1)[::2], middle[1::2]]).ravel()
    groups = [
        (np.zeros(4, dtype=int), upper),
        (upper, middle[::2]),
        (np.repeat(upper, 2), either_side),
        (upper, np.roll(upper, -1)),
        (middle, np.roll(middle, -1)),
        (middle, base),
        (middle, np.roll(base, -1)),
        (middle, np.roll(base, 1)),
    ]
    fixed = np.zeros(nodes.shape, dtype=bool)
    fixed[base] = True
    return Truss(nodes, np.vstack([np.column_stack(group) for group in groups]), fixed)


def _unit_loads(nodes: Array) -> Array:
    """Nodal forces per kip of each load, (6, 21, 3); all point to the centre of the sphere."""
    forces = np.zeros((len(_LOADED_NODES), *nodes.shape))
    for load, loaded in enumerate(_LOADED_NODES):
        forces[load, loaded] = -nodes[loaded] / RADIUS
    return forces


DOME = _geometry()
UNIT_LOADS = _unit_loads(DOME.nodes)


def apex_influence(A: ArrayLike, E: ArrayLike) -> Array:
    """The apex's downward displacement per kip of F1 to F6, (..., 6), for areas and moduli (..., 52)."""
    # By reciprocity, one solve under a unit force at the apex serves all six loads.
    return np.einsum("...nc,lnc->...l", DOME.displacements(A, E, UNIT_LOADS[0]), UNIT_LOADS)


def apex_displacement(
    A: ArrayLike,
    E: ArrayLike,
    F1: ArrayLike,
    F2: ArrayLike,
    F3: ArrayLike,
    F4: ArrayLike,
    F5: ArrayLike,
    F6: ArrayLike,
) -> Array:
    """The apex's downward displacement, (n,), for areas and moduli (n, 52) and loads (n,)."""
    loads = np.stack(np.broadcast_arrays(F1, F2, F3, F4, F5, F6), axis=-1)
    return (apex_influence(A, E) * loads).sum(axis=-1)
