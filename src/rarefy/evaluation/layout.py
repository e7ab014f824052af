"""What goes into a command's folder, and which other files its results depend on."""

import mmap
import os
import re
import shutil
from pathlib import Path, PurePosixPath

from rarefy.arrays import Record
from rarefy.errors import StudyError
from rarefy.evaluation.files import absolute, file_digest, is_file, is_script, within
from rarefy.evaluation.imports import modules_of
from rarefy.evaluation.model import STDERR, STDOUT
from rarefy.evaluation.named import named_files
from rarefy.study import Study

INPUTS, OUTPUTS = "inputs.json", "outputs.json"


class Layout:
    """Attributes:
    command: with each file beside the study under the name that it has in a call's folder.
    templates, copies: their sources, by their names in a call's folder.
    outside: the program and the scripts that are run where they lie.
    on_path: the program's name, if it is looked for on the PATH.
    """

    def __init__(self, study: Study) -> None:
        self._state, self._folder = study.limit_state, absolute(study.folder)
        self.templates: dict[str, Path] = {}
        self.copies: dict[str, Path] = {}
        self.outside: list[Path] = []
        self.on_path, self._installed = "", slice(0, 0)
        for name in self._state.templates:
            self._add(self.templates, self._place(name), absolute(self._folder / name))
        # A result that was left beside the study must never pass for a call's own.
        results = [spec.file for spec in self._state.outputs.values() if spec]
        self._written = {INPUTS, OUTPUTS, STDOUT, STDERR, *(str(PurePosixPath(name)) for name in results)}
        for name in self._state.files:
            self._copy(self._place(name), absolute(self._folder / name))
        program, *arguments = self._state.command
        self.command = [self._program(program), *map(self._argument, arguments)]

    @property
    def paths(self) -> list[Path]:
        return [*self.templates.values(), *self.copies.values(), *self.outside]

    @property
    def named(self) -> list[Path]:
        """Other files that are reached by their full paths. They may be inputs or logs."""
        return named_files(self._state.command, self.paths, self.outside)

    def may_read_inputs(self) -> bool:
        """The command, or a program, script or deck of it, speaks of inputs.json, or runs a module."""
        words = re.compile(rb"""inputs\.json|\*\.json|["']inputs["']""")
        line = os.fsencode(" ".join(self.command))
        if words.search(line) or re.search(rb"(^|\s)-m\s", line):
            return True
        for path in filter(is_file, [*self.paths, *self.named]):
            try:
                with path.open("rb") as file:
                    if path.stat().st_size and words.search(
                        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                    ):
                        return True
            except OSError:
                return True
        # An installed script keeps its code elsewhere.
        return any(is_script(path) and b"python" in path.read_bytes()[:200] for path in self.outside)

    def identity(self) -> Record:
        return {
            "command": self._state.command,
            "templates": {name: file_digest(path) for name, path in self.templates.items()},
            "files": {name: file_digest(path) for name, path in self.copies.items()},
            "programs": _digests(self.outside),
            "outputs": {name: [*spec.stated.values()] for name, spec in self._state.outputs.items() if spec},
        }

    def programs(self, installed: str | None) -> list[str]:
        """As in `identity`, with this hash for the program on the PATH."""
        before, after = self.outside[: self._installed.start], self.outside[self._installed.stop :]
        return [*_digests(before), *filter(None, [installed]), *_digests(after)]

    def _place(self, name: str) -> str:
        """A path inside the study's folder is kept, and one that leads out of it is cut to its last part."""
        path = absolute(self._folder / name)
        return path.relative_to(self._folder).as_posix() if path.is_relative_to(self._folder) else path.name

    def _add(self, files: dict[str, Path], place: str, path: Path) -> None:
        if (other := files.setdefault(place, path)) != path:
            raise StudyError(f"Both {other} and {path} would be {place} in a call's folder. Rename one.")

    def _copy(self, place: str, path: Path) -> None:
        for file in within(path):
            own = PurePosixPath(place, file.relative_to(path).as_posix())
            if str(own) in self._written or str(own) in self.templates:
                continue
            self._add(self.copies, str(own), file)
            for module in _imported(file):
                if module.is_relative_to(file.parent):
                    self.copies.setdefault(
                        str(own.parent / module.relative_to(file.parent).as_posix()), module
                    )
                elif module not in self.outside:
                    self.outside.append(module)

    def _program(self, name: str) -> str:
        path, place = absolute(self._folder / name), self._place(name)
        listed = not Path(name).is_absolute() and (place in self.copies or place in self.templates)
        if (
            not listed
            and Path(name).name == name
            and ((installed := shutil.which(name)) or not is_file(path))
        ):
            start = len(self.outside)
            self.outside += [Path(installed)] if installed and os.access(installed, os.R_OK) else []
            self.on_path, self._installed = name, slice(start, len(self.outside))
            return name
        if not listed and not is_file(path):
            return name
        if listed or (not Path(name).is_absolute() and is_script(path)):
            self._copy(place, path)
            return f"./{place}"
        # A compiled program, or an environment's Python, may need what lies around it.
        self.outside += [path] if os.access(path, os.R_OK) else []
        return str(path)

    def _argument(self, text: str) -> str:
        path = absolute(self._folder / text)
        if not is_file(path):
            return text
        if not Path(text).is_absolute():
            self._copy(self._place(text), path)
            return text if path.is_relative_to(self._folder) else self._place(text)
        if is_script(path):
            self.outside += [path, *_imported(path)]
        return text


def _digests(paths: list[Path]) -> list[str]:
    return [file_digest(path) for path in paths if os.access(path, os.R_OK)]


def _imported(path: Path) -> list[Path]:
    return list(modules_of(path, path.parent).values()) if path.suffix == ".py" else []
