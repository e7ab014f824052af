"""The user's own modules that a Python file imports, found without running any of them."""

import ast
import importlib
import importlib.util
import site
import sys
import sysconfig
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from rarefy.evaluation.bundled import is_structure
from rarefy.evaluation.files import absolute, file_digest

_STARTED = time.time()
_imported: dict[Path, str] = {}  # the digest that each file had when a model last imported it


@cache
def _libraries() -> tuple[Path, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return (*map(Path, folders), Path(__file__).parents[1])


def is_library(path: str | Path) -> bool:
    """The file belongs to Python, to an installed package, or to Rarefy."""
    return any(Path(path).is_relative_to(folder) for folder in _libraries())


def locate(name: str, folder: Path) -> dict[str, Path]:
    """The files of a module and of the packages above it, by name, as far as they exist."""
    found, parts = {}, name.split(".")
    places: list[str] | None = [str(folder), *sys.path]
    for depth, part in enumerate(parts, start=1):
        spec = PathFinder.find_spec(part, places) if places else None
        if spec is None and depth == 1:  # an editable install has a finder of its own
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(part)
        if spec is None:
            break
        if spec.has_location and spec.origin and Path(spec.origin).is_file():
            found[".".join(parts[:depth])] = absolute(Path(spec.origin))
        # A namespace package would look for its folders again, on a path that lacks the study's.
        locations = spec.submodule_search_locations
        places = list(getattr(locations, "_path", locations) or ())
    return found


def modules_of(path: Path, folder: Path, name: str = "") -> dict[str, Path]:
    """What a file imports, at any depth and inside functions too, leaving out libraries.

    Args:
        folder: comes first on the path.
        name: the file's name as a module. Its own package is followed even if it is installed; of
            Rarefy, only the structures are.
    """
    importlib.invalidate_caches()
    found: dict[str, Path] = {}
    waiting, own = [(name, path)], name.partition(".")[0]
    while waiting:
        for imported in _imports(*waiting.pop()):
            for module, file in locate(imported, folder).items():
                package = module.partition(".")[0]
                wanted = not is_library(file) or package == own
                if wanted and module not in found and (package != "rarefy" or is_structure(module)):
                    found[module] = file
                    waiting.append((module, file))
    return found


def _imports(name: str, path: Path) -> Iterator[str]:
    yield from filter(None, [name])
    try:
        tree = ast.parse(path.read_bytes() if path.suffix == ".py" else b"")
    except (SyntaxError, ValueError, OSError):
        return  # running it will say what is wrong
    package = name.split(".") if path.stem == "__init__" else name.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*above, node.module, each.name])) for each in node.names)


def refresh(modules: Mapping[str, Path]) -> None:
    """Make the next import read these files, where Python holds an older version or another study's."""
    own = {name: path for name, path in modules.items() if not is_library(path)}
    stale = False
    for name, path in own.items():
        now, edited = file_digest(path), path.stat().st_mtime
        if name in sys.modules:
            held = getattr(sys.modules[name], "__file__", None) or ""
            changed = _imported[path] != now if path in _imported else edited > _STARTED
            stale |= changed or absolute(Path(held)) != path
        _imported[path] = now
        with suppress(OSError):  # Python compares whole seconds, and so misses a quick edit
            if (compiled := Path(importlib.util.cache_from_source(path))).stat().st_mtime <= edited:
                compiled.unlink()
    for name in own if stale else ():
        if not is_library(getattr(sys.modules.get(name), "__file__", None) or ""):
            sys.modules.pop(name, None)
