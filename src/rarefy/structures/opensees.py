"""Access to OpenSeesPy, an optional extra, and a static analysis in load steps."""

import contextlib
import ctypes
import functools
import importlib
import importlib.util
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rarefy.errors import ModelError

# OpenSees keeps one model for the whole process.
_LOCK = threading.Lock()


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


@contextlib.contextmanager
def new_model(dimensions: int) -> Iterator[Any]:
    """OpenSees, holding an empty plane (2) or space (3) frame that no other thread can touch."""
    ops = load_opensees()
    with _LOCK:
        ops.wipe()
        ops.logFile(os.devnull, "-noEcho")  # or every retried step prints a page of warnings
        ops.model("basic", "-ndm", dimensions, "-ndf", 3 * (dimensions - 1))
        try:
            yield ops
        finally:
            ops.wipe()


@contextlib.contextmanager
def load_case(ops: Any, tag: int, steps: int) -> Iterator[None]:
    """Apply the loads defined within, on top of earlier cases, in equal steps of Newton's method.

    Raises:
        ModelError: No equilibrium was found, even in shorter steps with a line search.
    """
    ops.timeSeries("Linear", tag)
    ops.pattern("Plain", tag, tag)
    yield
    ops.wipeAnalysis()
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.test("NormDispIncr", 1e-7, 20)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / steps)
    ops.analysis("Static")
    for _ in range(steps):
        _advance(ops, 1 / steps, halvings=2)
    ops.loadConst("-time", 0.0)


def _advance(ops: Any, share: float, halvings: int) -> None:
    ops.integrator("LoadControl", share)
    if ops.analyze(1) == 0:
        return
    if halvings == 0:
        raise ModelError(f"OpenSees found no equilibrium beyond {ops.getTime():.0%} of a load case.")
    ops.algorithm("NewtonLineSearch")
    for _ in range(2):
        _advance(ops, share / 2, halvings - 1)
