"""The nine-story concrete building of Nguyen et al., case 3. Units: kN, m; Z points up."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarefy.arrays import Array
from rarefy.structures.concrete import Member, add_members
from rarefy.structures.opensees import load_case, new_model

X_LINES = (0.0, 8.0, 18.0)
Y_LINES = (0.0, 6.0, 14.0)
LEVELS = (0.0, *(4.0 + 3.5 * floor for floor in range(9)))
BEAM_WIDTH = 0.35

_KN_PER_KG = 9.80665e-3
# Local z axes, which put a column's depth along X and a beam's upright.
_COLUMN, _X_BEAM, _Y_BEAM = (0.0, 1.0, 0.0), (0.0, -1.0, 0.0), (1.0, 0.0, 0.0)


def node(i: int, j: int, level: int) -> int:
    """The tag of the joint on X line i and Y line j; all three count from 0."""
    return 1 + i + 3 * j + 9 * level


def roof_displacement(
    S: ArrayLike, H: ArrayLike, q: ArrayLike, dead: float, live: float, E: float, density: float
) -> float:
    """The largest X displacement of the roof's joints, in m.

    Args:
        S: Sides of the square columns in m, (27,): story by story from the ground, one for each X line.
        H: Depths of the beams along X and along Y in m, (2,).
        q: Line loads in X on the face X = 0 of floors 1 to 9 in kN/m, (9,).
        dead: The floors' dead load in kPa, slabs included.
        live: Their live load in kPa.
        E: The concrete's initial modulus in GPa.
        density: The concrete's density in kg/m3.

    Returns:
        NaN if a size, the modulus or the density is not positive.

    Raises:
        ModelError: OpenSeesPy is absent, or found no equilibrium.
    """
    sides, depths, wind = (np.asarray(value, dtype=float) for value in (S, H, q))
    positive = all(0 < value < math.inf for value in (*sides, *depths, E, density))
    if not (positive and np.isfinite([*wind, dead, live]).all()):
        return math.nan
    with new_model(3) as ops:
        analyse(ops, sides.reshape(9, 3), depths, wind, dead + live, 1e6 * E, _KN_PER_KG * density)
        return max(ops.nodeDisp(node(i, j, 9), 1) for i in range(3) for j in range(3))


def analyse(
    ops: Any, sides: Array, depths: Array, wind: Array, floor_load: float, modulus: float, unit_weight: float
) -> None:
    """Build the frame on fixed bases, and apply the gravity loads and then the wind."""
    for (level, z), (j, y), (i, x) in itertools.product(*map(enumerate, (LEVELS, Y_LINES, X_LINES))):
        ops.node(node(i, j, level), x, y, z)
    ops.fixZ(0.0, *[1] * 6)

    members, gravity = [], []  # each member's load per metre along its local y, z and x
    x_bays, y_bays = np.diff(X_LINES), np.diff(Y_LINES)
    for floor, j, i in itertools.product(range(1, 10), range(3), range(3)):
        here, side = node(i, j, floor), sides[floor - 1, i]
        members.append(Member(node(i, j, floor - 1), here, side, side, _COLUMN))
        gravity.append((0.0, 0.0, -unit_weight * side**2))
        if i < 2:
            members.append(Member(here, node(i + 1, j, floor), BEAM_WIDTH, depths[0], _X_BEAM))
            slab = floor_load * _carried_width(x_bays[i], y_bays[max(j - 1, 0) : j + 1])
            gravity.append((-slab - unit_weight * BEAM_WIDTH * depths[0], 0.0, 0.0))
        if j < 2:
            members.append(Member(here, node(i, j + 1, floor), BEAM_WIDTH, depths[1], _Y_BEAM))
            slab = floor_load * _carried_width(y_bays[j], x_bays[max(i - 1, 0) : i + 1])
            gravity.append((-slab - unit_weight * BEAM_WIDTH * depths[1], 0.0, 0.0))
    add_members(ops, members, modulus)

    with load_case(ops, 1, steps=1):
        for tag, load in enumerate(gravity, 1):
            ops.eleLoad("-ele", tag, "-type", "-beamUniform", *load)
    # The slab takes the wind to the joints, so the edge beams do not bend sideways under it.
    exposed = np.convolve(y_bays, (0.5, 0.5))
    with load_case(ops, 2, steps=2):
        for floor, j in itertools.product(range(1, 10), range(3)):
            ops.load(node(0, j, floor), wind[floor - 1] * exposed[j], *[0.0] * 5)


def _carried_width(span: float, adjoining_bays: Array) -> float:
    """The mean width of floor that a beam carries, when panels are split at 45 degrees from their corners."""
    reach = np.minimum(span, adjoining_bays) / 2
    return float((reach * (1 - reach / span)).sum())
