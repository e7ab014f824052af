"""Two small plane trusses of equilateral panels: a tower of 16 bars and a Warren girder of 15."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from rarefy.arrays import Array
from rarefy.structures.truss import Truss


def _lattice(places: list[tuple[float, int]], width: float, height: float, fixed: ArrayLike) -> Truss:
    """Nodes at (panels across, rows up), and a bar between all neighbours that are not both pinned."""
    pinned = np.all(fixed, axis=1)
    bars = [
        (i, j)
        for (i, (xi, row_i)), (j, (xj, row_j)) in itertools.combinations(enumerate(places), 2)
        if (abs(xi - xj), abs(row_i - row_j)) in ((1, 0), (0.5, 1)) and not (pinned[i] and pinned[j])
    ]
    return Truss(np.array(places) * (width, height), bars, fixed)


# In cm. Nodes 1, 3 and 5 stand on the ground; nodes 2, 7 and 8 are the leftmost of the rows above.
TOWER = _lattice(
    [(0, 0), (0.5, 1), (1, 0), (1.5, 1), (2, 0), (1, 2), (0, 2), (0.5, 3), (2, 2), (1.5, 3)],
    width=30.0,
    height=15 * np.sqrt(3),
    fixed=[(node in (1, 3, 5),) * 2 for node in range(1, 11)],
)

# In mm. Joints 1 to 5 form the bottom chord, with a pin at 1 and a roller at 5; 6 to 9 form the top.
WARREN = _lattice(
    [(x, 0) for x in range(5)] + [(x + 0.5, 1) for x in range(4)],
    width=300.0,
    height=260.0,
    fixed=[(joint == 1, joint in (1, 5)) for joint in range(1, 10)],
)


def tower_displacement(A: ArrayLike, E: ArrayLike, F: ArrayLike) -> Array:
    """The largest horizontal or vertical displacement of any node of the 16-bar truss, in cm, (n,).

    Args:
        A: Bar areas in cm2, (n, 16).
        E: Young's moduli in kN/cm2, (n, 16).
        F: Horizontal loads on nodes 2, 7 and 8 in kN, (n, 3).
    """
    forces = np.zeros((*np.shape(F)[:-1], *TOWER.nodes.shape))
    forces[..., [1, 6, 7], 0] = F
    return np.abs(TOWER.displacements(A, E, forces)).max(axis=(-2, -1))


def warren_deflection(F1: ArrayLike, F2: ArrayLike, E: ArrayLike, A: ArrayLike) -> Array:
    """The Warren truss's downward displacement at mid-span, in mm, (n,).

    Args:
        F1: The downward load on the first and third top joints in kN, (n,).
        F2: That on the second and fourth.
        E: Young's modulus in GPa, (n,).
        A: The area of every bar in mm2, (n,).
    """
    loads = np.stack(np.broadcast_arrays(F1, F2, F1, F2), axis=-1)
    forces = np.zeros((*loads.shape[:-1], *WARREN.nodes.shape))
    forces[..., 5:, 1] = -loads
    return -WARREN.displacements(np.expand_dims(A, -1), np.expand_dims(E, -1), forces)[..., 2, 1]
