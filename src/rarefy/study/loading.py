"""From a file, a bundled name or a mapping to a checked study."""

import math
import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rarefy import paths
from rarefy.arrays import Array, Record
from rarefy.errors import StudyError, did_you_mean
from rarefy.study import limits, values
from rarefy.study.asking import inputs_to_learn, read_questions
from rarefy.study.document import TOO_DEEP, Document
from rarefy.study.inputs import Inputs
from rarefy.study.limit_state import read_limit_state
from rarefy.study.problem import Reference, Study
from rarefy.study.questions import KEYS as QUESTIONS
from rarefy.study.values import Refusal, at, show
from rarefy.textfiles import decode

KEYS = (
    "name",
    "description",
    "variables",
    "constants",
    "correlation",
    "correlation_kind",
    "copulas",
    "parameters",
    "limit_state",
    *QUESTIONS,
    "target_beta",
    "settings",
    "reference",
)


def bundled_studies() -> list[str]:
    """The names of the studies that ship with Rarefy."""
    return sorted(path.stem for path in paths.STUDIES.glob("*.yml"))


def load_study(source: str | Path | Mapping[str, Any] | Study, *, folder: str | Path | None = None) -> Study:
    """Reads and checks a study, without importing or running its model.

    Args:
        source: A YAML file, the name of a bundled study, or a mapping with the keys of a file.
        folder: What the study's paths are relative to. By default the file's folder or, for a mapping, the
            working directory.

    Raises:
        StudyError: With the file, the line and key, the cause and the remedy.
    """
    if isinstance(source, Study):
        return source
    path = None if isinstance(source, Mapping) else _locate(source)
    home = Path(folder).resolve() if folder is not None else path.parent if path else Path.cwd()
    document = None
    try:
        if path:
            document = Document(_read(path))
        return _build(document.content if document else source, home, path)
    except Refusal as refusal:
        line = document.line_of(refusal) if document else refusal.line if path else None
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in refusal.place)[1:]
        if not path and refusal.line:
            place += f", line {refusal.line}"
        origin = f"{path or 'The study'}{f', line {line}' if line else ''}"
        raise StudyError(": ".join(part for part in (origin, place, str(refusal)) if part)) from None


def _locate(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise StudyError(f"A study cannot be {show(source)}. Give a path, a bundled name or a mapping.")
    name = str(source)
    try:
        path = Path(name).expanduser()
        if path.is_file():
            return path.parent.resolve() / path.name
        if name in bundled_studies():
            return paths.STUDIES / f"{name}.yml"
        if path.is_dir():
            raise StudyError(f"{path.resolve()} is a folder. Name the study's YAML file.")
        nearby = [str(other) for other in path.parent.glob("*.y*ml")]
    except (OSError, RuntimeError) as error:
        raise StudyError(f"{show(name)} is not a usable path ({type(error).__name__}). Check it.") from None
    raise StudyError(
        f"There is no study file {path.absolute()}, and no bundled study {show(name)}. "
        + did_you_mean(name, [*nearby, *bundled_studies()])
    )


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise Refusal(f"The file cannot be read: {error.strerror}. Check its permissions.") from None
    if len(data) > limits.FILE_BYTES:
        raise Refusal(
            f"The file has over {limits.FILE_BYTES:,} bytes. Keep bulk data in a file that the model reads."
        )
    return decode(data)


def _build(content: Any, folder: Path, path: Path | None) -> Study:
    entry = values.mapping(content, "the sections 'variables:' and 'limit_state:'")
    values.check_keys(entry, KEYS)
    entry = {key: value for key, value in entry.items() if value is not None}
    for key in ("variables", "limit_state"):
        if key not in entry:
            raise Refusal(
                f"The section '{key}' is missing or empty. Add it, and indent its entries below it."
            )

    def read(key: str, reader: Any, default: Any = None) -> Any:
        with at(key):
            return reader(entry[key]) if key in entry else default

    constants = read("constants", lambda section: _constants(section, {}), {})
    questions, inputs = read_questions(entry, constants, partial(_inputs, folder))
    taken = dict.fromkeys([*(variable.name for variable in inputs.variables), *inputs.fixed], "variable")
    for role, names in (("constant", constants), ("parameter", questions.parameters)):
        for name in names:
            with at(f"{role}s", name):
                _claim(name, role, taken)
    if questions.lifetime:
        with at("lifetime", "time"):
            _claim(questions.lifetime.time, "time", taken)
    limit_state = read("limit_state", lambda section: read_limit_state(section, folder))
    for name in limit_state.outputs:
        with at("limit_state", "outputs", name):
            _claim(name, "output", taken)
    target = read("target_beta", values.number)
    if questions:
        targets = {"": target} | {name: own.target_beta for name, own in limit_state.checks.items()}
        inputs = inputs_to_learn(questions, limit_state, targets)
    return Study(
        name=read("name", _name, path.stem if path else "study"),
        description=read("description", values.text, "").strip(),
        inputs=inputs,
        constants=constants | questions.fixed | {name: own.value for name, own in inputs.fixed.items()},
        limit_state=limit_state,
        settings=read("settings", lambda section: _plain(values.mapping(section, "{tolerance: 0.1}")), {}),
        target_beta=target,
        reference=read("reference", _reference),
        folder=folder,
        path=path,
        questions=questions,
    )


def _inputs(folder: Path, entry: Record) -> Inputs:
    return Inputs(
        entry["variables"],
        entry.get("correlation", ()),
        folder,
        entry.get("correlation_kind", "pearson"),
        entry.get("copulas", ()),
    )


def _name(value: Any) -> str:
    name = values.text(value).strip()
    if not 0 < len(name) <= 255 or re.search(r"[\x00-\x1f]", name):
        raise Refusal("The name must be one line of 1 to 255 characters. Put more in the description.")
    return name


def _claim(name: str, role: str, taken: dict[str, str]) -> None:
    if name in taken:
        raise Refusal(f"'{name}' is already the name of a {taken[name]}. Rename one of them.")
    taken[name] = role


def _constants(section: Any, taken: dict[str, str]) -> dict[str, float | Array]:
    constants = {}
    for key, value in values.mapping(section, "constants: {span: 6.0}").items():
        with at(str(key)):
            _claim(name := values.identifier(key), "constant", taken)
            constants[name] = values.number_or_list(value)
    return constants


def _reference(section: Any) -> Reference:
    entry = values.mapping(section, "reference: {pf: 1.2e-3}")
    values.check_keys(entry, ("pf", "cov", "how", "published"))
    fields: dict[str, Any] = {}
    for key, value in {"pf": None, **entry}.items():
        if value is not None or key == "pf":
            with at(key):
                fields[key] = values.number(value) if key in ("pf", "cov") else values.text(value).strip()
    if not 0 <= fields["pf"] <= 1:
        raise Refusal(f"{fields['pf']:g} is not a probability. Give a number from 0 to 1.", "pf")
    if fields.get("cov", 0) < 0:
        raise Refusal("A coefficient of variation cannot be negative. Give 0 for an exact value.", "cov")
    return Reference(**fields)


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy that JSON can hold."""
    if depth > limits.NESTING:
        raise Refusal(TOO_DEEP)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if values.is_list(value):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise Refusal(f"A setting cannot be {show(value)}. Use numbers, text, lists and mappings.")
