"""The nine-story concrete building of Nguyen et al., case 3. Units: kN, m; Z points up."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from rarefy.arrays import Array
from rarefy.structures import flexibility, opensees
from rarefy.structures.concrete import Frame, Layout, Solver

X_LINES = (0.0, 8.0, 18.0)
Y_LINES = (0.0, 6.0, 14.0)
LEVELS = (0.0, *(4.0 + 3.5 * floor for floor in range(9)))
BEAM_WIDTH = 0.35

_KN_PER_KG = 9.80665e-3

# Joint numbers by level, Y line and X line.
_GRID = np.arange(90).reshape(10, 3, 3)
_COLUMNS, _X_BEAMS, _Y_BEAMS = 81, 54, 54


def _layout() -> Layout:
    """Columns, beams along X, and beams along Y. A column's depth lies along X, and a beam's is upright."""
    joints = np.array([(x, y, z) for z, y, x in itertools.product(LEVELS, Y_LINES, X_LINES)])
    floors = _GRID[1:]
    groups = [(_GRID[:-1], floors), (floors[..., :-1], floors[..., 1:]), (floors[:, :-1], floors[:, 1:])]
    return Layout(
        joints,
        fixed=np.repeat(joints[:, 2:] == 0, 6, axis=1),
        ends=np.vstack([np.stack(group, axis=-1).reshape(-1, 2) for group in groups]),
        across=np.repeat([(0.0, 1, 0), (0, -1, 0), (1, 0, 0)], (_COLUMNS, _X_BEAMS, _Y_BEAMS), axis=0),
    )


def _carried_widths(spans: Array, bays: Array) -> Array:
    """The mean width of floor on each beam, (lines, spans), when panels are split at 45 degrees."""
    reach = np.minimum(spans, bays[:, None]) / 2
    from_panel = np.pad(reach * (1 - reach / spans), ((1, 1), (0, 0)))
    return from_panel[:-1] + from_panel[1:]


_LAYOUT = _layout()
_X_BAYS, _Y_BAYS = np.diff(X_LINES), np.diff(Y_LINES)
_FLOOR_CARRIED = np.concatenate(
    [
        np.zeros(_COLUMNS),
        np.tile(_carried_widths(_X_BAYS, _Y_BAYS).ravel(), 9),
        np.tile(_carried_widths(_Y_BAYS, _X_BAYS).T.ravel(), 9),
    ]
)
# The slab takes the wind to the joints, so the edge beams do not bend sideways under it.
_FACE_CARRIED = np.convolve(_Y_BAYS, (0.5, 0.5))


def roof_displacement(
    S: ArrayLike,
    H: ArrayLike,
    q: ArrayLike,
    dead: float,
    live: float,
    E: float,
    density: float,
    solve: Solver = opensees.solve,
) -> float:
    """The largest absolute X displacement of the roof's joints, in m.

    Args:
        S: Sides of the square columns in m, (27,): story by story from the ground, one for each X line.
        H: Depths of the beams along X and along Y in m, (2,).
        q: Line loads in X on the face X = 0 of floors 1 to 9 in kN/m, (9,).
        dead: The floors' dead load in kPa, slabs included.
        live: Their live load in kPa.
        E: The concrete's initial modulus in GPa.
        density: The concrete's density in kg/m3.
        solve: The solver.

    Returns:
        NaN if an input is not finite, a floor load is negative, or a size, the modulus or the density
        is not positive.

    Raises:
        ModelError: OpenSeesPy is absent, or no equilibrium was found.
    """
    sides, depths, wind = (np.asarray(value, dtype=float) for value in (S, H, q))
    positive = np.concatenate([sides, depths, (E, density)])
    if not (
        np.isfinite([*positive, *wind, dead, live]).all() and positive.min() > 0 and min(dead, live) >= 0
    ):
        return math.nan

    columns = np.repeat(sides.reshape(9, 3), 3, axis=0).ravel()
    width = np.concatenate([columns, np.full(_X_BEAMS + _Y_BEAMS, BEAM_WIDTH)])
    depth = np.concatenate([columns, np.repeat(depths.reshape(2), (_X_BEAMS, _Y_BEAMS))])
    weight = _KN_PER_KG * density * width * depth + (dead + live) * _FLOOR_CARRIED
    loads, springs = np.zeros((2, _GRID.size, 6))
    loads[_GRID[1:, :, 0], 0] = wind.reshape(9, 1) * _FACE_CARRIED
    displacements = solve(Frame(_LAYOUT, width, depth, 1e6 * E, weight, loads, springs))
    # A crushed column can tilt the building into the wind, which must not count as safe.
    return float(np.abs(displacements[_GRID[-1], 0]).max())


def roof_displacement_numpy(
    S: ArrayLike, H: ArrayLike, q: ArrayLike, dead: float, live: float, E: float, density: float
) -> float:
    """The same number as `roof_displacement`, sooner and without OpenSeesPy."""
    return roof_displacement(S, H, q, dead, live, E, density, flexibility.solve)
