"""Modules that a release's notebooks and configuration name, and that have since moved, under both names."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_NOW_IN = {
    "rarefy.config": "rarefy.run.config",
    "rarefy.config_loader": "rarefy.pipelines.config_loader",
    "rarefy.hooks": "rarefy.pipelines.hooks",
    "rarefy.stages": "rarefy.run.stages",
}


class MovedModules:
    """An import finder, and not a file for each name, so that the package shows its layers alone."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NOW_IN else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NOW_IN[module.__name__])


sys.meta_path.append(MovedModules())
