"""The four-story, two-bay concrete frame on soil springs of Nguyen et al., case 2. Units: kN, m."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarefy.structures.concrete import Member, add_members
from rarefy.structures.opensees import load_case, new_model

LINES = (0.0, 6.0, 12.0)
LEVELS = (0.0, 5.0, 9.0, 13.0, 17.0)
COLUMN = (0.5, 0.5)  # width and depth
BEAM = (0.3, 0.55)
MODULUS = 35e6
BEAM_LOAD = 25.0  # kN/m, own weight included

# Undrained clay.
_SHEAR_MODULUS_PER_COHESION = 200.0
_SOIL_POISSON = 0.5

_FIRST_SOIL_TAG = 100


def node(line: int, level: int) -> int:
    """The tag of a joint; lines count from the left and levels from the footings, both from 0."""
    return 1 + line + len(LINES) * level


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


def roof_displacement(F: ArrayLike, c: float, D: float, A: ArrayLike, H: ArrayLike) -> float:
    """The horizontal displacement of the roof's loaded corner, in m.

    Args:
        F: Horizontal loads on the left of floors 1 to 4 in kN, (4,).
        c: The soil's cohesion in kPa.
        D: The depth of the footings' bases in m.
        A: The widths of the outer footings and of the inner one in m, (2,).
        H: Their heights in m, (2,).

    Returns:
        NaN if a size or the cohesion is not positive.

    Raises:
        ModelError: OpenSeesPy is absent, or found no equilibrium.
    """
    loads, widths, heights = (np.asarray(value, dtype=float).tolist() for value in (F, A, H))
    if not (all(0 < value < math.inf for value in (c, D, *widths, *heights)) and np.isfinite(loads).all()):
        return math.nan
    outer, inner = (footing_springs(c, D, *size) for size in zip(widths, heights, strict=True))
    with new_model(2) as ops:
        analyse(ops, loads, [outer, inner, outer])
        return ops.nodeDisp(node(0, len(LEVELS) - 1), 1)


def analyse(ops: Any, loads: list[float], springs: list[tuple[float, float]]) -> None:
    """Build the frame on a pair of springs a column, and apply its weight and then the floor loads."""
    lines, floors = range(len(LINES)), range(1, len(LEVELS))
    for (level, y), (line, x) in itertools.product(enumerate(LEVELS), enumerate(LINES)):
        ops.node(node(line, level), x, y)
    beams = [Member(node(i, floor), node(i + 1, floor), *BEAM) for floor in floors for i in lines[:-1]]
    columns = [Member(node(i, floor - 1), node(i, floor), *COLUMN) for floor in floors for i in lines]
    add_members(ops, beams + columns, MODULUS)

    for line, (horizontal, vertical) in zip(lines, springs, strict=True):
        soil = _FIRST_SOIL_TAG + 2 * line
        ops.node(soil, LINES[line], 0.0)
        ops.fix(soil, 1, 1, 1)
        ops.fix(node(line, 0), 0, 0, 1)
        ops.uniaxialMaterial("Elastic", soil, horizontal)
        ops.uniaxialMaterial("Elastic", soil + 1, vertical)
        ops.element("zeroLength", soil, soil, node(line, 0), "-mat", soil, soil + 1, "-dir", 1, 2)

    with load_case(ops, 1, steps=1):
        ops.eleLoad("-range", 1, len(beams), "-type", "-beamUniform", -BEAM_LOAD)
    with load_case(ops, 2, steps=4):
        for floor, load in zip(floors, loads, strict=True):
            ops.load(node(0, floor), load, 0.0, 0.0)
