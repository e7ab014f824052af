"""Reading the numbers that a command has left in its folder."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rarefy.evaluation import patterns
from rarefy.evaluation.layout import OUTPUTS
from rarefy.evaluation.model import BARE, STDERR, STDOUT
from rarefy.study import OutputSpec
from rarefy.study.sheets.numerals import parse_number
from rarefy.textfiles import decode, read_text

_STREAMS = {"stdout": STDOUT, "stderr": STDERR}
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s"{}\[\],:]+')
_LAST_BYTES, _LAST_LINES = 4000, 8


class Read(NamedTuple):
    """Attributes:
    values: by name, a number, a list of them, or the mapping that holds the gradient.
    faults: a sentence on each output that could not be read.
    matches: a sentence on each pattern's matches.
    """

    values: dict[str, Any]
    faults: list[str]
    matches: list[str]


def read_outputs(folder: Path, specs: Mapping[str, OutputSpec | None], gradient: bool = False) -> Read:
    values, faults, matches, texts = {}, [], [], {}
    if not specs or None in specs.values() or gradient:
        try:
            values = _from_json(read_text(folder / OUTPUTS))
        except OSError:
            faults.append(f"The command wrote no {OUTPUTS}.")
        except (ValueError, RecursionError) as error:
            faults.append(f"{OUTPUTS} is not valid JSON: {error}.")
    for name, spec in specs.items():
        if spec is None:
            continue
        values.pop(name, None)
        path = folder / spec.file
        path = path if path.is_file() else folder / _STREAMS.get(spec.file, spec.file)
        if not path.is_file():
            faults.append(f"The command wrote no {spec.file}.")
            continue
        if path not in texts:
            texts[path] = read_text(path)
        try:
            reading = (patterns.read_all if spec.matches == "all" else patterns.read)(
                texts[path], spec.pattern
            )
        except patterns.Unreadable as error:
            faults.append(f"For '{name}', {spec.file} {error}")
            continue
        if reading is None:
            faults.append(f"Nothing in {spec.file} matches the pattern of '{name}'.")
            continue
        values[name] = reading.values if spec.matches == "all" else reading.values[0]
        count = "1 match" if reading.matches == 1 else f"{reading.matches} matches"
        which = "at" if reading.matches == 1 else "the last at"
        matches.append(f"{name}: {count} in {spec.file}, {which} line {reading.line_number}: {reading.line}")
    return Read(values, list(dict.fromkeys(faults)), matches)


def _from_json(text: str) -> dict[str, Any]:
    """Numbers that JSON forbids, as Fortran and C print them, are read as if they were in quotes."""
    try:
        content = json.loads(text, parse_int=float)
    except ValueError:
        words = ("true", "false", "null")
        content = json.loads(
            _TOKEN.sub(lambda m: m[0] if m[0][0] == '"' or m[0] in words else f'"{m[0]}"', text)
        )
    return dict(_numbers(content if isinstance(content, dict) else {BARE: content}))


def _numbers(value: Any) -> Any:
    """With text read as numbers. An entry that is or holds other text is left out."""
    if isinstance(value, dict):
        return {name: own for name, each in value.items() if (own := _numbers(each)) is not None}
    if isinstance(value, list):
        items = [each if type(each) is float else _numbers(each) for each in value]
        return None if None in items else items
    if isinstance(value, str):
        return math.nan if re.fullmatch(rf"\*|{patterns.NO_NUMBER}", value.strip()) else parse_number(value)
    return math.nan if value is None else float(value)


def last_words(folder: Path, streams: tuple[str, ...] = (STDERR, STDOUT)) -> str:
    """The end of stderr or, if that is empty, of stdout, where many solvers print their errors."""
    for name in streams:
        if (path := folder / name).is_file():
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - _LAST_BYTES, 0))
                text = re.sub(r"\x1b\[[\d;]*[A-Za-z]|[\x00-\x08\x0b-\x1f]", "", decode(file.read()))
            if lines := [line.rstrip() for line in text.splitlines() if line.strip()]:
                return "\n".join([f"The end of {name}:", *(f"  {line}" for line in lines[-_LAST_LINES:])])
    return ""
