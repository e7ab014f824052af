"""What identifies one of Rarefy's own example structures, so that an upgrade voids no paid calls.

A structure is its computation: comments, docstrings, annotations and the rest of Rarefy are left out. Rarefy
0.1.0 hashed whole files instead, its helpers among them. A structure that still computes what it did then
keeps those hashes, which `bundled.json` holds, so that the ledgers and datasets of that release match.
"""

import ast
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from rarefy.arrays import Record
from rarefy.evaluation.files import digest

STRUCTURES = "rarefy.structures"
_NOT_COMPUTED = ("annotation", "returns", "type_comment", "kind")


def is_structure(module: str) -> bool:
    return f"{module}.".startswith(f"{STRUCTURES}.")


def structure_digests(modules: Mapping[str, Path]) -> dict[str, str]:
    """A hash for each of these modules of the structures, by its name."""
    release, found = _first_release(), {}
    for name, path in modules.items():
        found[name] = digest(_computation(ast.parse(path.read_bytes())))
        if (then := release["structures"].get(name)) and then["computation"] == found[name]:
            found |= {each: release["files"][each] for each in (name, *then["helpers"])}
    return found


@cache
def _first_release() -> Record:
    return dict(json.loads(Path(__file__).with_suffix(".json").read_bytes()))


def _computation(node: object) -> object:
    """A syntax tree as JSON. `ast.dump` would differ between versions of Python, in its empty fields."""
    if isinstance(node, list):
        return [_computation(each) for each in node if not _is_inert(each)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {name: each for name, each in ast.iter_fields(node) if name not in _NOT_COMPUTED}
    parts = {name: _computation(each) for name, each in fields.items() if each is not None}
    return [type(node).__name__, {name: each for name, each in parts.items() if each}]


def _is_inert(node: object) -> bool:
    """A docstring, or an import of a helper, whose place may change."""
    if isinstance(node, ast.ImportFrom):
        module = node.module or ""
        return module.partition(".")[0] == "rarefy" and not is_structure(module)
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
