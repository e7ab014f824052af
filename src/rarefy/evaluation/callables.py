"""The digest of a model that was handed over as a callable: its code, and the values that it reads."""

import dis
import hashlib
import io
import itertools
import logging
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from rarefy.evaluation.files import file_digest
from rarefy.evaluation.imports import is_library, modules_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), Path, np.generic, np.dtype)
_RESTLESS = (np.random.RandomState, np.random.Generator, logging.Logger, io.IOBase)
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")


def callable_digest(function: Any) -> str:
    """The same in every process, and another after a change to the code or to a value that it reads."""
    total = hashlib.sha256()
    for piece in _Walk().pieces(function):
        total.update(piece if isinstance(piece, bytes) else repr(piece).encode(errors="replace"))
    return total.hexdigest()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _bookkeeping(code: CodeType) -> set[object]:
    """The names and keys under which code counts or logs its calls. They differ after every call.

    A count is raised by `+= 1`. A log is appended to, and nothing but its length is read.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    counts: set[object] = set()
    logs, read = set(), set()
    for k, (step, after) in enumerate(itertools.pairwise(steps)):
        if after.argrepr == "+=" and step.argval == 1:
            by_key = k >= 5 and steps[k - 4].opname == "LOAD_CONST" and steps[k - 2].opname == "COPY"
            counts.add((steps[k - 5].argval, steps[k - 4].argval) if by_key else steps[k - 1].argval)
        elif step.opname in _LOADS and after.opname in _LOADS and after.argval == "append":
            logs.add(step.argval)
        elif step.opname in _LOADS and not (steps[k - 1].argval == "len" and "CALL" in after.opname):
            read.add(step.argval)
    return counts | (logs - read)


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}  # holds each object, so that no id is used twice
        self._scratch: set[object] = set()

    def pieces(self, value: Any) -> Iterator[object]:
        yield type(value).__name__
        if isinstance(value, _PLAIN):
            yield value
        elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
            yield from (value.shape, value.dtype, value.tobytes())
        elif type(value) in (set, frozenset):
            yield sorted(callable_digest(each) for each in value)
        elif type(value) is tuple:
            for each in value:
                yield from self.pieces(each)
            yield len(value)
        elif id(value) not in self._seen and not isinstance(value, _RESTLESS):
            self._seen[id(value)] = value
            for part in self._parts(value):
                yield from self.pieces(part)

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) in (list, dict):
            yield tuple(value.items() if isinstance(value, dict) else value)
        elif isinstance(value, CodeType):
            yield value.co_code, value.co_names, value.co_varnames, value.co_consts
        elif isinstance(value, MethodType):
            yield value.__func__, value.__self__
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if _is_own(value.__name__) and (file := getattr(value, "__file__", None)):
                paths = [Path(file), *modules_of(Path(file), Path(file).parent, value.__name__).values()]
                yield tuple(map(file_digest, paths))
                yield self._named({key: each for key, each in vars(value).items() if _is_number(each)})
        elif isinstance(value, type):
            yield value.__qualname__
            if _is_own(value.__module__):
                members = {key: each for key, each in vars(value).items() if callable(each) or key[0] != "_"}
                yield value.__bases__, self._named(members)
        elif isinstance(value, property | staticmethod | classmethod):
            yield value.fget if isinstance(value, property) else value.__func__
        else:
            yield type(value), getattr(value, "__wrapped__", None)
            if _is_own(type(value).__module__) and hasattr(value, "__dict__"):
                yield self._named(vars(value))
                return
            with suppress(Exception):  # a lock or a connection has no state to tell
                state = value.__reduce_ex__(2)
                yield state if isinstance(state, str) else (*state[1:3], *(list(s or ()) for s in state[3:5]))

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code, seen = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                seen[name] = cell.cell_contents
        if is_library(code.co_filename):
            yield function.__module__, function.__qualname__, self._named(seen)
            return
        for each in _nested(code):
            self._scratch.update(_bookkeeping(each))
            seen |= {
                name: function.__globals__[name] for name in each.co_names if name in function.__globals__
            }
        yield code, function.__defaults__, function.__kwdefaults__, self._named(seen)

    def _named(self, values: dict[str, Any]) -> tuple[Any, ...]:
        kept = []
        for name, value in sorted(values.items()):
            if type(value) in (list, dict):
                entries = value.items() if isinstance(value, dict) else enumerate(value)
                value = tuple(entry for entry in entries if (name, entry[0]) not in self._scratch)
            if name not in self._scratch:
                kept.append((name, value))
        return tuple(kept)


def _is_own(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return not is_library(file) if file else module not in sys.builtin_module_names


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.ndarray)
