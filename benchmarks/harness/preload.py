"""Imported once by the server from which runs with a surrogate are forked.

It saves each run the heavy imports, and it fixes the methods' code for the whole benchmark.
"""

import contextlib
import importlib
import pkgutil
import sys

# An optimiser's first step imports torch._dynamo.
_LIBRARIES = ("scipy.stats", "scipy.optimize", "torch", "torch._dynamo", "gpytorch")
_PACKAGES = ("designs", "reduction", "surrogates", "enrichment", "estimators")


def _load(name: str) -> None:
    # A module that cannot be imported is the loss of the runs that need it, and of no others.
    with contextlib.suppress(Exception):
        importlib.import_module(name)


for _library in _LIBRARIES:
    _load(_library)

# Few methods need Lightning, so the others should not carry its memory. None makes its import fail.
sys.modules["pytorch_lightning"] = None
for _name in _PACKAGES:
    _package = importlib.import_module(f"rarefy.{_name}")
    for _module in pkgutil.walk_packages(_package.__path__, f"{_package.__name__}.", onerror=lambda _: None):
        _load(_module.name)
del sys.modules["pytorch_lightning"]
