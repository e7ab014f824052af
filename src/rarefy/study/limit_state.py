"""The `limit_state` section: the model, the formula and the threshold."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, NamedTuple

from rarefy.arrays import Record
from rarefy.errors import did_you_mean
from rarefy.study import values
from rarefy.study.checks import Check, any_fails, read_checks
from rarefy.study.formula import Formula, parse_formula
from rarefy.study.values import Refusal, at, show

Kind = Literal["formula", "python", "command", "table"]

COMMON = ("formula", "fails_above", "fails_below", "threshold", "checks", "on_error")
KEYS: dict[Kind, tuple[str, ...]] = {
    "python": ("python", "vectorized", "files", "outputs", "gradient", "timeout", "retries"),
    "command": ("command", "templates", "files", "outputs", "gradient", "timeout", "retries"),
    "table": ("table", "outputs"),
    "formula": (),
}
BARE = "value"  # the name of an output that the model does not name
MATCHES = ("last", "all")
ON_ERROR = ("fail", "safe", "bound", "stop")


class OutputSpec(NamedTuple):
    """Where a command leaves an output: the group of a regular expression, in a file of the call's folder.

    The last match gives a number, and all matches give a vector.
    """

    file: str
    pattern: str
    matches: str = "last"

    @property
    def stated(self) -> dict[str, str]:
        return {key: value for key, value in self._asdict().items() if self._field_defaults.get(key) != value}


@dataclass(frozen=True)
class LimitState:
    """How a point becomes a response, and which responses fail. Paths are relative to the study's folder.

    With `checks`, the formula is the least of their margins.
    """

    kind: Kind
    formula: Formula | None = None
    python: str | Callable[..., Any] | None = None
    vectorized: bool = False
    command: tuple[str, ...] = ()
    templates: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    outputs: dict[str, OutputSpec | None] = field(default_factory=dict)
    timeout: float | None = None
    retries: int = 0
    on_error: str = "bound"
    table: str | None = None
    fails_above: float | None = None
    fails_below: float | None = None
    has_threshold: bool = True
    checks: dict[str, Check] = field(default_factory=dict)
    gradient: bool = False

    def to_mapping(self) -> Record:
        """The section, without the keys that have their default."""
        default, section = LimitState(self.kind), {}
        for key in (*KEYS[self.kind], *COMMON):
            if (value := getattr(self, key, None)) != getattr(default, key, None):
                section[key] = list(value) if isinstance(value, tuple) else value
        if self.checks:
            del section["formula"]
            section["checks"] = {name: check.to_mapping() for name, check in self.checks.items()}
        elif self.formula:
            section["formula"] = self.formula.text
        if self.outputs:
            section["outputs"] = {name: spec and spec.stated for name, spec in self.outputs.items()}
        return section if self.has_threshold else section | {"threshold": "none"}


def read_limit_state(section: Any, folder: Path) -> LimitState:
    entry = values.mapping(section, "limit_state: {formula: R - S}")
    values.check_keys(entry, {*COMMON, *(key for keys in KEYS.values() for key in keys)})
    kind = _kind(entry)
    if len(thresholds := [key for key in ("fails_above", "fails_below", "threshold") if key in entry]) > 1:
        raise Refusal(
            f"Both {thresholds[0]} and {thresholds[1]} are given. Keep one; "
            "for limits on two sides, write the formula min(high - y, y - low).",
            thresholds[1],
        )
    if "checks" in entry and (beside := [key for key in ("formula", *thresholds) if key in entry]):
        raise Refusal(
            f"Both checks and {beside[0]} are given. Each check has its own formula and threshold, "
            f"so move or remove {beside[0]}.",
            beside[0],
        )
    readers: dict[str, Callable[[Any], Any]] = {
        "formula": _formula,
        "python": lambda value: _python(value, folder),
        "vectorized": values.flag,
        "gradient": values.flag,
        "command": _command,
        "templates": lambda value: _paths(value, folder, folders=False),
        "files": lambda value: _paths(value, folder, folders=True),
        "outputs": lambda value: _outputs(value, kind),
        "timeout": _timeout,
        "retries": lambda value: values.whole_number(value, 0),
        "on_error": _on_error,
        "table": lambda value: _table(value, folder),
        "fails_above": values.number,
        "fails_below": values.number,
        "threshold": _threshold,
        "checks": lambda value: value,  # read below, once the outputs are known
    }
    fields = {}
    for key, value in entry.items():
        if value is None and key not in (*thresholds, "formula", "checks", kind):
            continue
        with at(key):
            if key not in (*KEYS[kind], *COMMON):
                kinds = " or ".join(other for other, keys in KEYS.items() if key in keys)
                raise Refusal(f"'{key}' belongs to a {kinds} model, and this is a {kind}. Remove it.")
            fields["has_threshold" if key == "threshold" else key] = readers[key](value)
    if "checks" in fields:
        outputs = list(fields.get("outputs") or [BARE])
        only_output = outputs[0] if len(outputs) == 1 and kind != "formula" else None
        with at("checks"):
            fields["checks"] = read_checks(fields["checks"], only_output)
        fields["formula"] = any_fails(fields["checks"])
    state = LimitState(kind, **fields)
    if kind == "table" and not state.outputs:
        raise Refusal("A table needs the names of its result columns. Add, for example, outputs: [drift].")
    if len(state.outputs) > 1 and not state.formula:
        raise Refusal("There are several outputs. Add a formula that makes one number of them.", "outputs")
    return state


def _kind(entry: Mapping[str, Any]) -> Kind:
    kinds = [kind for kind in KEYS if kind in entry]
    if not kinds and "checks" in entry:
        return "formula"
    if not kinds:
        raise Refusal("Nothing says what to compute. Add one of formula, python, command and table.")
    if len(kinds) > 1 and kinds[1] != "formula":
        raise Refusal(f"Both {kinds[0]} and {kinds[1]} are given. Keep one model.", kinds[1])
    return kinds[0]


def _formula(value: Any) -> Formula:
    return parse_formula("" if value is None else values.text(value))


def _paths(value: Any, folder: Path, *, folders: bool) -> tuple[str, ...]:
    paths = []
    for position, item in enumerate(value if values.is_list(value) else [value]):
        with at(position):
            if (path := values.existing_path(item, folder, folders=folders)) in paths:
                raise Refusal(f"{show(path)} is listed twice. Keep one.")
            paths.append(path)
    return tuple(paths)


def _table(value: Any, folder: Path) -> str:
    path = values.path(value)
    if path.endswith("/") or folder / path == folder:
        raise Refusal(f"{show(path)} is a folder. Name a CSV file, which need not exist yet.")
    return path


def _python(value: Any, folder: Path) -> str | Callable[..., Any]:
    if callable(value):
        return value
    source, _, function = (part.strip() for part in values.text(value).rpartition(":"))
    dotted = rf"{values.NAME}(\.{values.NAME})*"
    is_file = source.lower().endswith(".py")
    if not (re.fullmatch(dotted, function) and (is_file or re.fullmatch(dotted, source))):
        raise Refusal(f"{show(value)} does not name a function. Write model.py:g or package.module:g.")
    return f"{values.existing_path(source, folder) if is_file else source}:{function}"


def _command(value: Any) -> tuple[str, ...]:
    arguments = []
    for position, item in enumerate(values.items(value, "[ccx, -i, frame], since no shell splits it")):
        with at(position):
            arguments.append(values.text(item))
    if not arguments or not arguments[0].strip():
        raise Refusal("The command names no program. Write it as [ccx, -i, frame].")
    return tuple(arguments)


def _outputs(value: Any, kind: Kind) -> dict[str, OutputSpec | None]:
    if isinstance(value, Mapping):
        entries = list(value.items())
    else:
        entries = [(name, None) for name in (value if values.is_list(value) else [value])]
    outputs: dict[str, OutputSpec | None] = {}
    for key, entry in entries:
        with at(key if isinstance(key, str) else show(key)):
            if (name := values.identifier(key)) in outputs:
                raise Refusal(f"The output '{name}' is listed twice. Keep one.")
            if entry is not None and kind != "command":
                raise Refusal(f"Only a command's outputs are read from files. List the names: [{name}].")
            outputs[name] = None if entry is None else _output_spec(entry)
    return outputs


def _output_spec(value: Any) -> OutputSpec:
    example = r"{file: frame.dat, pattern: 'tip\s+(\S+)'}"
    entry = values.mapping(value, example)
    values.check_keys(entry, OutputSpec._fields)
    if any(entry.get(key) is None for key in ("file", "pattern")):
        raise Refusal(f"An output needs both a file and a pattern. Write {example}.")
    with at("file"):
        path = PureWindowsPath(file := values.path(entry["file"]))
        if path.anchor or ".." in path.parts:
            raise Refusal(
                "Calls would share a file outside their own folders. Give a path inside the call's."
            )
    with at("pattern"):
        pattern = values.text(entry["pattern"])
        try:
            groups = re.compile(pattern).groups
        except (re.error, OverflowError, RecursionError) as error:
            raise Refusal(f"This is no regular expression: {error}. Mend it, in 'single quotes'.") from None
        if groups != 1:
            raise Refusal(
                f"The pattern has {groups} groups. Put one pair of brackets round the number, "
                "and write any other group as (?:...)."
            )
    with at("matches"):
        if (matches := values.text(entry.get("matches") or "last").strip().lower()) not in MATCHES:
            raise Refusal(f"{show(matches)} is unknown. Write last for a number, or all for a vector.")
    return OutputSpec(file, pattern, matches)


def _timeout(value: Any) -> float:
    if (seconds := values.number(value)) <= 0:
        raise Refusal(f"The time-out is {seconds:g}. Give a positive number of seconds, or leave it out.")
    return seconds


def _on_error(value: Any) -> str:
    if (word := values.text(value).strip().lower()) not in ON_ERROR:
        raise Refusal(f"{show(value)} is not a meaning of a failed call. {did_you_mean(word, ON_ERROR)}")
    return word


def _threshold(value: Any) -> bool:
    if not (isinstance(value, str) and value.strip().lower() == "none"):
        raise Refusal("threshold can only be the word none. To set one, write fails_above or fails_below.")
    return False
