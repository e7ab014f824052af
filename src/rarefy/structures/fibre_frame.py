"""The four-story, two-bay concrete frame on soil springs of Nguyen et al., case 2. Units: kN, m."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rarefy.structures import flexibility, opensees
from rarefy.structures.concrete import Frame, Layout, Solver

LINES = (0.0, 6.0, 12.0)
LEVELS = (0.0, 5.0, 9.0, 13.0, 17.0)
COLUMN = (0.5, 0.5)  # width and depth
BEAM = (0.3, 0.55)
MODULUS = 35e6
BEAM_LOAD = 25.0  # kN/m, own weight included

# Undrained clay.
_SHEAR_MODULUS_PER_COHESION = 200.0
_SOIL_POISSON = 0.5

# Joint numbers by level and line.
_GRID = np.arange(15).reshape(5, 3)
_COLUMNS, _BEAMS = 12, 8


def _layout() -> Layout:
    """Columns and then beams, held in the plane Y = 0, on footings that do not rotate."""
    fixed = np.tile([False, True, False, True, False, True], (_GRID.size, 1))
    fixed[_GRID[0], 4] = True
    groups = [(_GRID[:-1], _GRID[1:]), (_GRID[1:, :-1], _GRID[1:, 1:])]
    return Layout(
        joints=np.array([(x, 0.0, z) for z in LEVELS for x in LINES]),
        fixed=fixed,
        ends=np.vstack([np.stack(group, axis=-1).reshape(-1, 2) for group in groups]),
        across=np.tile([0.0, -1.0, 0.0], (_COLUMNS + _BEAMS, 1)),
    )


_LAYOUT = _layout()
_WIDTH, _DEPTH, _WEIGHT = np.repeat([(*COLUMN, 0.0), (*BEAM, BEAM_LOAD)], (_COLUMNS, _BEAMS), axis=0).T


def footing_springs(cohesion: float, embedment: float, width: float, height: float) -> tuple[float, float]:
    """The horizontal and vertical stiffness, in kN/m, of a rigid square footing in an elastic half-space.

    Gazetas's formulas: the stiffness on the surface, times a factor for depth and one for side contact.
    """
    shear_modulus, half = _SHEAR_MODULUS_PER_COHESION * cohesion, width / 2
    contact = min(height, embedment)
    sides = 4 * width * contact
    horizontal = 9 * shear_modulus * half / (2 - _SOIL_POISSON)
    horizontal *= 1 + 0.15 * math.sqrt(embedment / half)
    horizontal *= 1 + 0.52 * ((embedment - contact / 2) * sides / half**3) ** 0.4
    vertical = 4.54 * shear_modulus * half / (1 - _SOIL_POISSON)
    vertical *= 1 + 2.3 / 21 * embedment / half
    vertical *= 1 + 0.2 * (sides / width**2) ** (2 / 3)
    return horizontal, vertical


def roof_displacement(
    F: ArrayLike, c: float, D: float, A: ArrayLike, H: ArrayLike, solve: Solver = opensees.solve
) -> float:
    """The horizontal displacement of the roof's loaded corner, in m.

    Args:
        F: Horizontal loads on the left of floors 1 to 4 in kN, (4,).
        c: The soil's cohesion in kPa.
        D: The depth of the footings' bases in m.
        A: The widths of the outer footings and of the inner one in m, (2,).
        H: Their heights in m, (2,).
        solve: The solver.

    Returns:
        NaN if an input is not finite, or a size or the cohesion is not positive.

    Raises:
        ModelError: OpenSeesPy is absent, or no equilibrium was found.
    """
    pushes, widths, heights = (np.asarray(value, dtype=float) for value in (F, A, H))
    if not (all(0 < value < math.inf for value in (c, D, *widths, *heights)) and np.isfinite(pushes).all()):
        return math.nan
    outer, inner = (footing_springs(c, D, *size) for size in zip(widths, heights, strict=True))
    loads, springs = np.zeros((2, _GRID.size, 6))
    loads[_GRID[1:, 0], 0] = pushes.reshape(4)
    springs[np.ix_(_GRID[0], [0, 2])] = outer, inner, outer
    return float(solve(Frame(_LAYOUT, _WIDTH, _DEPTH, MODULUS, _WEIGHT, loads, springs))[_GRID[-1, 0], 0])


def roof_displacement_numpy(F: ArrayLike, c: float, D: float, A: ArrayLike, H: ArrayLike) -> float:
    """The same number as `roof_displacement`, sooner and without OpenSeesPy."""
    return roof_displacement(F, c, D, A, H, flexibility.solve)
