"""A model that is a Python function: in a file, in a module, or handed over as a callable."""

import copy
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from rarefy.arrays import Array, Record
from rarefy.errors import ModelError, RarefyError, StudyError, did_you_mean
from rarefy.evaluation.bundled import is_structure, structure_digests
from rarefy.evaluation.callables import callable_digest
from rarefy.evaluation.files import Parcel, absolute, file_digest, within
from rarefy.evaluation.function import arguments_of, call, describe
from rarefy.evaluation.imports import is_library, locate, modules_of, refresh
from rarefy.evaluation.model import Outcome
from rarefy.evaluation.needs import Needs
from rarefy.study import Study


class Code:
    """Where a study's function and its files lie. Nothing is run to find that out.

    Attributes:
        source: a file in `folder`, a module's name, or "" for a callable.
        folder: comes first on the path while the model runs.
    """

    def __init__(self, study: Study) -> None:
        given = study.limit_state.python
        self.callable = given if callable(given) else None
        self.source, _, self.name = ("" if callable(given) else str(given)).rpartition(":")
        self.folder, self.is_file = absolute(study.folder), self.source.lower().endswith(".py")
        self.data = {name: absolute(study.folder / name) for name in study.limit_state.files}
        if self.is_file:
            file = absolute(study.folder / self.source)
            self.folder, self.source = file.parent, file.name

    @cached_property
    def modules(self) -> dict[str, Path]:
        if self.is_file:
            return modules_of(self.folder / self.source, self.folder)
        file = locate(self.source, self.folder).get(self.source) if self.source else None
        return modules_of(file, self.folder, self.source) if file else {}

    @property
    def files(self) -> dict[str, Path]:
        files = {f"import {name}": path for name, path in self.modules.items()}
        for name, path in self.data.items():
            files |= {Path(name, file.relative_to(path)).as_posix(): file for file in within(path)}
        return {"code": self.folder / self.source, **files} if self.is_file else files

    def identity(self) -> Record:
        function = self.name if self.is_file else f"{self.source}:{self.name}"
        files = {name: file_digest(path) for name, path in self.files.items()}
        structures = {name: path for name, path in self.modules.items() if is_structure(name)}
        files |= {f"import {name}": each for name, each in structure_digests(structures).items()}
        return {"python": callable_digest(self.callable) if self.callable else function, "files": files}

    def load(self) -> Callable[..., Any]:
        if self.callable:
            return self.callable
        refresh(self.modules)
        try:
            with self.on_path():
                module = self._run_file() if self.is_file else importlib.import_module(self.source)
        except RarefyError:
            raise
        except (Exception, SystemExit) as error:
            raise ModelError(f"The model {self.source} cannot be loaded. {describe(error)}") from None
        function = reduce(lambda owner, name: getattr(owner, name, None), self.name.split("."), module)  # type: ignore[arg-type,return-value]
        if not callable(function):
            known = [name for name, value in vars(module).items() if callable(value)]
            raise StudyError(f"{self.source} has no function '{self.name}'. {did_you_mean(self.name, known)}")
        return function

    @contextmanager
    def on_path(self) -> Iterator[None]:
        sys.path.insert(0, folder := str(self.folder))
        try:
            yield
        finally:
            with suppress(ValueError):
                sys.path.remove(folder)

    def _run_file(self) -> ModuleType:
        path = self.folder / self.source
        module = ModuleType(f"rarefy_model_{path.stem}")
        module.__file__, sys.modules[module.__name__] = str(path), module
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
        return module


class PythonModel:
    """Runs the function in this process."""

    def __init__(self, study: Study, needs: Needs) -> None:
        self._code, self._needs = Code(study), needs
        self._function: Callable[..., Any] | None = None
        self._parcel: Parcel | None = None
        self._in_parcel: tuple[Path, dict[str, Path]] | None = None
        self.arguments = arguments_of(self.load(), study)

    def __getstate__(self) -> Record:
        return {**vars(self), "_function": None}

    def load(self) -> Callable[..., Any]:
        if self._function is None:
            self.unpack()
            self._function = self._code.load()
        return self._function

    def run(self, x: Array) -> Outcome:
        function = self.load()
        if self._code.callable:
            return call(function, self.arguments, x, self._needs)
        with self._code.on_path():
            return call(function, self.arguments, x, self._needs)

    def packed(self) -> "PythonModel":
        """The files keep their places relative to the model's own. A module from elsewhere joins it."""
        code, other = self._code, copy.copy(self)
        places = {path: path for name, path in code.files.items() if not name.startswith("import ")}
        modules = {}
        for name, path in code.modules.items():
            if not is_library(path):
                depth = name.count(".") + 1 + (path.stem == "__init__")
                modules[name] = code.folder.joinpath(*path.parts[-depth:])
                places[modules[name]] = path
        root = Path(os.path.commonpath([code.folder, *places]))
        other._parcel = Parcel({str(place.relative_to(root)): path for place, path in places.items()})
        other._in_parcel = code.folder.relative_to(root), {k: p.relative_to(root) for k, p in modules.items()}
        return other

    def unpack(self) -> None:
        if self._parcel and self._in_parcel:
            root, (folder, modules) = self._parcel.unpack(), self._in_parcel
            self._code.folder = root / folder
            self._code.modules = {name: root / path for name, path in modules.items()}

    def close(self) -> None:
        if self._parcel:
            self._parcel.remove()


def serialised(model: object) -> bytes:
    """A model on its way to another process. This is never stored."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(model))
    except Exception as error:
        raise ModelError(
            f"The model cannot be sent to another process ({error}). Put it in a file, and name it as "
            "python: model.py:g; or leave out workers, scheduler and timeout."
        ) from None
