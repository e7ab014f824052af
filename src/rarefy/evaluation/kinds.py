"""From a study to its model, and to what identifies that model's code and files."""

import time
from pathlib import Path

from rarefy.arrays import Array, Record
from rarefy.evaluation.command import CommandModel
from rarefy.evaluation.files import digest, file_digest, is_file
from rarefy.evaluation.isolation import Isolated
from rarefy.evaluation.layout import Layout
from rarefy.evaluation.model import BARE, Arguments, Model, Outcome
from rarefy.evaluation.named import is_input
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.python import Code, PythonModel
from rarefy.evaluation.table import table_files
from rarefy.study import Study


class _Formula:
    """A formula as a model, for when its values are to be stored."""

    def __init__(self, study: Study) -> None:
        self._study, self.arguments = study, Arguments.of(study)

    def run(self, x: Array) -> Outcome:
        start = time.perf_counter()
        return Outcome({BARE: self._study.response({}, x)}, seconds=time.perf_counter() - start)

    def packed(self) -> Model:
        return self

    def close(self) -> None:
        pass


def make_model(study: Study, needs: Needs, workdir: Path | None) -> Model:
    state = study.limit_state
    if state.kind == "python":
        model = PythonModel(study, needs)
        return Isolated(model, state.timeout) if state.timeout else model
    return CommandModel(study, needs, workdir) if state.kind == "command" else _Formula(study)


def identity(study: Study) -> Record:
    """JSON values that change whenever the model's code or files do. No code is run to find them."""
    state = study.limit_state
    if state.kind == "python":
        return Code(study).identity()
    if state.kind == "command":
        return Layout(study).identity()
    if state.kind == "table":
        return {"table": [file_digest(path) for path in table_files(study) if path.is_file()]}
    return {"formula": state.formula and state.formula.text}


def changes(then: Record, now: Record) -> str:
    """Where two identities differ, such as "files (mesh.inp), constants (span)"."""
    found = []
    for part in then | now:
        old, new = then.get(part, {}), now.get(part, {})
        if isinstance(old, dict) and isinstance(new, dict):
            names = [name for name in old | new if digest(old.get(name)) != digest(new.get(name))]
            found += [f"{part} ({', '.join(names[:5])}{', ...' * (len(names) > 5)})"] if names else []
        elif digest(old) != digest(new):
            found.append("function" if part == "python" else part)
    return ", ".join(found)


def watched_files(study: Study) -> list[Path]:
    """The files that a call may read while the run goes on."""
    if study.limit_state.kind == "python":
        return list(Code(study).files.values())
    return Layout(study).paths if study.limit_state.kind == "command" else []


def named_files(study: Study) -> list[Path]:
    """Those that a command reaches by their full paths, and that `identity` leaves out."""
    return Layout(study).named if study.limit_state.kind == "command" else []


def named_digest(study: Study) -> str | None:
    """A hash of the scripts and decks among the named files, if there are any."""
    inputs = [file_digest(path) for path in named_files(study) if is_input(path) and is_file(path)]
    return digest(inputs) if inputs else None


def model_digest(study: Study) -> str:
    """A hash of what the model's files hold, which `Study.fingerprint` leaves out."""
    return "" if study.limit_state.kind == "formula" else digest(identity(study))
