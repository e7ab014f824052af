"""Concrete frames solved by OpenSeesPy, an optional extra."""

import contextlib
import ctypes
import functools
import importlib
import importlib.util
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import ModelError
from rarefy.structures import concrete
from rarefy.structures.concrete import Frame

# OpenSees keeps one model for the whole process.
_LOCK = threading.Lock()

CONCRETE, STEEL = 1, 2  # material tags

# An algorithm, and the tolerance of the elements' own iterations. The first lets the elements converge
# along with the frame, in half the time; the second is for frames near collapse.
_ATTEMPTS = (("Newton", 1e30), ("NewtonLineSearch", 1e-12))


@functools.cache
def load_opensees() -> Any:
    """The module `openseespy.opensees`.

    Raises:
        ModelError: It is not installed, or cannot be loaded on this machine.
    """
    if importlib.util.find_spec("openseespy") is None:
        raise ModelError(
            "This model needs OpenSeesPy, which is optional because its licence limits commercial use. "
            'Install it with: pip install "rarefy[opensees]"'
        )
    _preload_blas()
    try:
        return importlib.import_module("openseespy.opensees")
    except (ImportError, RuntimeError) as error:
        cause: BaseException = error
        while cause.__context__ is not None:  # OpenSeesPy hides the loader's message behind its own
            cause = cause.__context__
        raise ModelError(
            f"OpenSeesPy is installed but cannot be loaded: {cause}. Install a release of it that is built "
            "for this Python and system."
        ) from error


def _preload_blas() -> None:
    """The Linux wheel ships a BLAS but looks for the system's, which may be absent."""
    wheel = importlib.util.find_spec("openseespylinux")
    if wheel is None or wheel.origin is None:
        return
    for name in ("libquadmath.so.0", "libgfortran.so.4", "libblas.so.3"):
        # If one of them matters and fails, the import says so.
        with contextlib.suppress(OSError):
            ctypes.CDLL(str(Path(wheel.origin).parent / "lib" / name))


def solve(frame: Frame) -> Array:
    """The joints' translations and rotations, (joints, 6), with one force-based element a member.

    The loads are applied in one step, so that no fibre unloads and both algorithms have one answer.

    Raises:
        ModelError: OpenSeesPy is absent, or found no equilibrium.
    """
    ops = load_opensees()
    with _LOCK:
        for algorithm, element_tolerance in _ATTEMPTS:
            try:
                _build(ops, frame, element_tolerance)
                _load(ops, frame)
                if _analyse(ops, algorithm):
                    return np.array([ops.nodeDisp(tag + 1) for tag in range(len(frame.loads))])
            finally:
                ops.wipe()
    raise ModelError("OpenSees found no equilibrium: the frame is at or beyond collapse.")


def define_materials(ops: Any, frame: Frame) -> None:
    strength = -concrete.CONCRETE_STRENGTH
    ops.uniaxialMaterial("Concrete01", CONCRETE, strength, -frame.strain_at_peak, strength, -1.0)
    ops.uniaxialMaterial("Steel01", STEEL, concrete.STEEL_YIELD, concrete.STEEL_MODULUS, concrete.HARDENING)


def _build(ops: Any, frame: Frame, element_tolerance: float) -> None:
    """Joints and members take the tags 1, 2, ... in their order."""
    layout = frame.layout
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")  # or a failed attempt prints pages of warnings
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    for tag, (place, held) in enumerate(zip(layout.joints.tolist(), layout.fixed.tolist(), strict=True), 1):
        ops.node(tag, *place)
        if any(held):
            ops.fix(tag, *map(int, held))

    define_materials(ops, frame)
    sections: dict[tuple[float, ...], int] = {}
    sizes = np.column_stack([frame.width, frame.depth, frame.torsion_stiffness]).tolist()
    for tag, (ends, across, size) in enumerate(
        zip((layout.ends + 1).tolist(), layout.across.tolist(), map(tuple, sizes), strict=True), 1
    ):
        if size not in sections:
            sections[size] = tag
            _add_section(ops, tag, *size)
        ops.geomTransf("Linear", tag, *across)
        ops.element("forceBeamColumn", tag, *ends, tag, sections[size], "-iter", 20, element_tolerance)

    first = 1 + max(len(layout.joints), len(layout.ends), STEEL)
    for tag, (joint, freedom) in enumerate(np.argwhere(frame.springs).tolist(), first):
        ops.node(tag, *layout.joints[joint].tolist())
        ops.fix(tag, *[1] * 6)
        ops.uniaxialMaterial("Elastic", tag, float(frame.springs[joint, freedom]))
        ops.element("zeroLength", tag, tag, joint + 1, "-mat", tag, "-dir", freedom + 1)


def _add_section(ops: Any, tag: int, width: float, depth: float, torsion_stiffness: float) -> None:
    ops.section("Fiber", tag, "-GJ", torsion_stiffness)
    for fibres, material in ((concrete.CONCRETE_FIBRES, CONCRETE), (concrete.STEEL_FIBRES, STEEL)):
        for y, z, share in fibres.tolist():
            ops.fiber(y * depth, z * width, share * width * depth, material)
    ops.beamIntegration("Lobatto", tag, tag, 5)


def _load(ops: Any, frame: Frame) -> None:
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for joint in np.flatnonzero(frame.loads.any(axis=1)).tolist():
        ops.load(joint + 1, *frame.loads[joint].tolist())
    for tag, (x, y, z) in enumerate(frame.member_loads.tolist(), 1):
        ops.eleLoad("-ele", tag, "-type", "-beamUniform", y, z, x)


def _analyse(ops: Any, algorithm: str) -> bool:
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.test("NormDispIncr", 1e-7, 25)
    ops.algorithm(algorithm)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    return ops.analyze(1) == 0
