"""Reinforced concrete members with fibre sections, for the OpenSees frames. Units: kN, m."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

CONCRETE, STEEL = 1, 2  # material tags

CONCRETE_STRENGTH = 30e3
STEEL_MODULUS = 200e6
STEEL_YIELD = 500e3
HARDENING = 0.02
POISSON = 0.2

# The bars lie this share of a section's depth and width from its centre.
BAR_OFFSET = 0.4
# Steel in each of two opposite faces, as a share of the section: 2% of a column, 1% of a beam in tension.
FACE_STEEL = 0.01

# Fibres at Gauss points give a rectangle's exact second moment of area, however few they are.
_LAYERS = np.column_stack(leggauss(8)) / 2
_STRIPS = np.column_stack(leggauss(2)) / 2
_SECTIONS_ALONG = 5


@dataclass(frozen=True)
class Member:
    """A rectangular beam or column between two nodes.

    `depth` lies along the local y axis. In space, `across` is the local z axis, along the width.
    """

    start: int
    end: int
    width: float
    depth: float
    across: tuple[float, ...] = ()


def define_materials(ops: Any, modulus: float) -> None:
    """Kent-Scott-Park concrete with this initial modulus, without tension or softening; bilinear steel."""
    strain_at_peak = 2 * CONCRETE_STRENGTH / modulus
    ops.uniaxialMaterial(
        "Concrete01", CONCRETE, -CONCRETE_STRENGTH, -strain_at_peak, -CONCRETE_STRENGTH, -1.0
    )
    ops.uniaxialMaterial("Steel01", STEEL, STEEL_YIELD, STEEL_MODULUS, HARDENING)


def torsion_stiffness(width: float, depth: float, modulus: float) -> float:
    """GJ of the uncracked rectangle."""
    short, long = sorted((width, depth))
    constant = long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
    return modulus / (2 * (1 + POISSON)) * constant


def add_members(ops: Any, members: list[Member], modulus: float) -> None:
    """Define the materials, and one force-based element a member, tagged 1, 2, ... in their order."""
    define_materials(ops, modulus)
    sections = {size: tag for tag, size in enumerate(dict.fromkeys((m.width, m.depth) for m in members), 1)}
    for (width, depth), tag in sections.items():
        _add_section(ops, tag, width, depth, modulus)
        ops.beamIntegration("Lobatto", tag, tag, _SECTIONS_ALONG)
    axes = {across: tag for tag, across in enumerate(dict.fromkeys(m.across for m in members), 1)}
    for across, tag in axes.items():
        ops.geomTransf("Linear", tag, *across)
    for tag, member in enumerate(members, 1):
        section = sections[member.width, member.depth]
        ops.element("forceBeamColumn", tag, member.start, member.end, axes[member.across], section)


def _add_section(ops: Any, tag: int, width: float, depth: float, modulus: float) -> None:
    area = width * depth
    ops.section("Fiber", tag, "-GJ", torsion_stiffness(width, depth, modulus))
    for (y, layer), (z, strip) in itertools.product(_LAYERS.tolist(), _STRIPS.tolist()):
        ops.fiber(y * depth, z * width, layer * strip * area, CONCRETE)
    for y, z in itertools.product((-BAR_OFFSET, BAR_OFFSET), repeat=2):
        ops.fiber(y * depth, z * width, FACE_STEEL / 2 * area, STEEL)
