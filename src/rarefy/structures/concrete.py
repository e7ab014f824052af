"""Reinforced concrete frames with fibre sections, as data for either solver. Units: kN, m; Z points up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.polynomial.legendre import leggauss

from rarefy.arrays import Array, Indices, Mask

# Kent-Scott-Park concrete without tension or softening, and bilinear steel.
CONCRETE_STRENGTH = 30e3
POISSON = 0.2
STEEL_MODULUS = 200e6
STEEL_YIELD = 500e3
HARDENING = 0.02

# Rows of (y / depth, z / width, share of the section's area).
# Fibres at Gauss points give a rectangle's exact second moment of area, however few they are.
CONCRETE_FIBRES = np.array(
    [
        (y / 2, z / 2, layer * strip / 4)
        for y, layer in zip(*leggauss(8), strict=True)
        for z, strip in zip(*leggauss(2), strict=True)
    ]
)
# A bar in each corner: 2% of a column, and 1% of a beam in whichever face is in tension.
STEEL_FIBRES = np.array([(y, z, 0.005) for y in (-0.4, 0.4) for z in (-0.4, 0.4)])


@dataclass(frozen=True, eq=False)
class Layout:
    """What all samples of a frame share.

    Attributes:
        joints: Coordinates, (joints, 3). Both solvers are banded, so neighbours should be near in order.
        fixed: True where a translation or a rotation is held, (joints, 6).
        ends: The two zero-based joints of each member, (members, 2).
        across: The unit vector along each member's width, its local z axis, (members, 3).
    """

    joints: Array
    fixed: Mask
    ends: Indices
    across: Array

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(self.joints[self.ends[:, 1]] - self.joints[self.ends[:, 0]], axis=1)

    @cached_property
    def axes(self) -> Array:
        """The unit vectors along each member's length, depth and width, (members, 3, 3)."""
        along = (self.joints[self.ends[:, 1]] - self.joints[self.ends[:, 0]]) / self.lengths[:, None]
        return np.stack([along, np.cross(self.across, along), self.across], axis=1)


@dataclass(frozen=True, eq=False)
class Frame:
    """One sample of a frame with rectangular members, and its loads, which are all applied together.

    Attributes:
        layout: Its joints and members.
        width: Of each member, (members,).
        depth: Likewise.
        modulus: The concrete's initial modulus.
        weight: The downward load per metre of each member, (members,).
        loads: Forces and moments on the joints, (joints, 6).
        springs: The stiffness between each freedom and the ground, (joints, 6).
    """

    layout: Layout
    width: Array
    depth: Array
    modulus: float
    weight: Array
    loads: Array
    springs: Array

    @property
    def strain_at_peak(self) -> float:
        return 2 * CONCRETE_STRENGTH / self.modulus

    @property
    def member_loads(self) -> Array:
        """The weight per metre along each member's own axes, (members, 3)."""
        return -self.weight[:, None] * self.layout.axes[:, :, 2]

    @property
    def torsion_stiffness(self) -> Array:
        """GJ of each uncracked rectangle, (members,)."""
        short, long = np.minimum(self.width, self.depth), np.maximum(self.width, self.depth)
        constant = long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
        return self.modulus / (2 * (1 + POISSON)) * constant


# A frame to its joints' translations and rotations, (joints, 6).
Solver: TypeAlias = Callable[[Frame], Array]
