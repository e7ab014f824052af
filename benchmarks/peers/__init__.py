"""Other programs' methods, run on the same black box in standard normal space. Each is an optional install.

A peer's module has `run(g, dimension, seed)`, which gives an `Outcome`: Pf, the peer's own 95% interval,
and its own word on convergence.
"""

import importlib
import importlib.util
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass

from rarefy.arrays import Array
from rarefy.comparison import Outcome

LimitState = Callable[[Array], Array]
PYSTRA_PYTHON = "RAREFY_PYSTRA_PYTHON"


@dataclass(frozen=True)
class Peer:
    """Where a peer is, and what it needs.

    Attributes:
        missing: says why the peer cannot run here, or gives None.
        time_limit: the default, in CPU seconds a run.
    """

    module: str
    missing: Callable[[], str | None]
    time_limit: float

    @property
    def preload(self) -> tuple[str, ...]:
        return (f"{__name__}.{self.module}",)

    def run(self, g: LimitState, dimension: int, seed: int) -> Outcome:
        return importlib.import_module(*self.preload).run(g, dimension, seed)


def _openturns_missing() -> str | None:
    if importlib.util.find_spec("openturns") is None:
        return "OpenTURNS is not installed. Install it with: pip install -e '.[peers]'"
    return None


def _pystra_missing() -> str | None:
    remedy = (
        f"Install 'pystra[al]>=2,<3' in a Python 3.12 environment, and set {PYSTRA_PYTHON} to its python."
    )
    python = os.environ.get(PYSTRA_PYTHON)
    if not python:
        return f"{PYSTRA_PYTHON} is not set. {remedy}"
    return None if shutil.which(python) else f"{python} is not a program. {remedy}"


PEERS = {
    "openturns_subset": Peer("openturns_subset", _openturns_missing, 30),
    "openturns_active": Peer("openturns_active", _openturns_missing, 30),
    "pystra_active": Peer("pystra_active", _pystra_missing, 30),
}
