"""Reads `parameters`, `sweep`, `lifetime`, `evidence` and `optimize`."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rarefy.errors import did_you_mean
from rarefy.study import values
from rarefy.study.compiler import compile_formula
from rarefy.study.distributions import Numbers
from rarefy.study.formula import Formula, parse_formula
from rarefy.study.questions import Evidence, Lifetime, Optimize, Parameter
from rarefy.study.values import Refusal, at, show

PARAMETER_KEYS = ("value", "range", "unit", "description", "source")
MOST_ROWS = 200  # of a sweep, each of which is integrated in every round
MOST_STEPS = 2000  # of a lifetime, at each of which every sampled history is evaluated


def read_parameters(section: Any) -> dict[str, Parameter]:
    parameters = {}
    for key, entry in values.mapping(section, "parameters: {b: {value: 10, range: [5, 15]}}").items():
        with at(str(key)):
            parameters[values.identifier(key)] = _parameter(
                dict(entry) if isinstance(entry, Mapping) else {"value": entry}
            )
    return parameters


def _parameter(entry: dict[str, Any]) -> Parameter:
    values.check_keys(entry, PARAMETER_KEYS)
    if entry.get("range") is None:
        return Parameter(_number(entry, "value"))
    with at("range"):
        ends = [values.number(each) for each in values.items(entry["range"], "[5, 15]")]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise Refusal("A range is a lower and a higher number. Write it as [5, 15].")
    parameter = Parameter(_number({"value": sum(ends) / 2} | entry, "value"), (ends[0], ends[1]))
    with at("value"):
        _check_within(parameter.value, parameter)
    return parameter


def _number(entry: Mapping[str, Any], key: str, positive: bool = False) -> float:
    if key not in entry:
        raise Refusal(f"The key '{key}' is missing. Add it.")
    with at(key):
        if (number := values.number(entry[key])) <= 0 and positive:
            raise Refusal(f"{key} is {number:g}. Give a positive number.")
    return number


def _check_within(value: float, parameter: Parameter) -> None:
    low, high = parameter.range or (value, value)
    if not low <= value <= high:
        raise Refusal(f"{value:g} is outside the range [{low:g}, {high:g}]. Change it, or widen the range.")


def read_sweep(section: Any, parameters: Mapping[str, Parameter]) -> dict[str, tuple[float, ...]]:
    sweep = {}
    for name, listed in values.mapping(section, "sweep: {level: [0, 2, 4]}").items():
        with at(str(name)):
            if name not in parameters:
                hint = did_you_mean(str(name), parameters) if parameters else ""
                raise Refusal(f"{show(name)} is no parameter. Declare it under `parameters`. {hint}".strip())
            sweep[name] = tuple(np.atleast_1d(values.number_or_list(listed)).tolist())
            for value in sweep[name]:
                _check_within(value, parameters[name])
    if (rows := math.prod(map(len, sweep.values()))) > MOST_ROWS:
        raise Refusal(f"The sweep has {rows:,} combinations of values. Give at most {MOST_ROWS}.")
    return sweep


def read_lifetime(section: Any) -> Lifetime:
    entry = {"time": "time", "step": 1} | values.mapping(
        section, "lifetime: {time: year, until: 50, step: 1}"
    )
    values.check_keys(entry, ("time", "until", "step"))
    until, step = (_number(entry, key, positive=True) for key in ("until", "step"))
    if until / step > MOST_STEPS:
        raise Refusal(
            f"There are over {MOST_STEPS:,} steps. Take longer ones, each with its largest load.", "step"
        )
    if not math.isclose(until / step, round(until / step), rel_tol=1e-6):
        raise Refusal(f"{until:g} is not a whole number of steps of {step:g}. Change one of them.", "until")
    with at("time"):
        return Lifetime(values.identifier(entry["time"]), until, step)


def read_evidence(section: Any, sizes: Mapping[str, int | None]) -> tuple[Evidence, ...]:
    """`sizes` has all that can be fixed, with None for a single number."""
    pieces = []
    listed = [section] if isinstance(section, Mapping) else values.items(section, "[{survived_at: {Q: 90}}]")
    for position, item in enumerate(listed):
        with at(position):
            pieces.append(_evidence(values.mapping(item, "{survived_at: {Q: 90}}"), sizes))
    return tuple(pieces)


def _evidence(entry: dict[str, Any], sizes: Mapping[str, int | None]) -> Evidence:
    values.check_keys(entry, ("survived_at", "checks", "measured", "at", "value", "std"))
    if ("survived_at" in entry) == ("measured" in entry):
        raise Refusal("A piece of evidence has either survived_at or measured. Give each its own line.")
    if "survived_at" in entry:
        values.check_keys(entry, ("survived_at", "checks"))
        with at("checks"):
            checks = tuple(map(values.text, values.items(entry.get("checks", ()), "[bending]")))
        with at("survived_at"):
            return Evidence(_fixed(entry["survived_at"], sizes), checks=checks)
    values.check_keys(entry, ("measured", "at", "value", "std"))
    with at("measured"):
        formula = parse_formula(values.text(entry["measured"]))
    with at("at"):
        fixed = _fixed(entry.get("at") or {}, sizes)
    return Evidence(fixed, formula, _number(entry, "value"), _number(entry, "std", positive=True))


def _fixed(section: Any, sizes: Mapping[str, int | None]) -> dict[str, Any]:
    fixed = {}
    for name, value in values.mapping(section, "{Q: 90}").items():
        with at(str(name)):
            if name not in sizes:
                raise Refusal(
                    f"{show(name)} is no variable, parameter or time, and neither a constant nor a field can "
                    f"be fixed here. Make a constant a parameter. {did_you_mean(str(name), sizes)}"
                )
            fixed[name] = values.number_or_list(value)
            if np.shape(fixed[name]) not in ((), (sizes[name],)):
                raise Refusal(f"The list does not fit '{name}'. Give one number, or one for each element.")
    return fixed


def read_optimize(section: Any, numbers: Numbers, ranged: Collection[str]) -> Optimize:
    entry = values.mapping(section, "optimize: {minimize: b*h}")
    values.check_keys(entry, ("minimize", "subject_to"))
    if not ranged:
        raise Refusal("There is nothing to choose. Give a parameter a range, as in b: {range: [5, 15]}.")
    with at("minimize"):
        cost = _of_parameters(values.text(entry.get("minimize")), numbers, ranged)
        if cost.names.isdisjoint(ranged):
            raise Refusal(f"The cost reads no parameter that has a range. Use {', '.join(ranged)}.")
    listed, slacks = entry.get("subject_to") or [], []
    texts = tuple(map(values.text, listed if values.is_list(listed) else [listed]))
    for position, text in enumerate(texts):
        with at("subject_to", position):
            parts = re.split(r"(<=?|>=?)", text)
            if len(parts) < 3 or "=" in "".join(parts[::2]):
                raise Refusal(f"{show(text)} is no inequality. Write one such as h <= 2*b.")
            for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
                low, high = (left, right) if "<" in sign else (right, left)
                slacks.append(_of_parameters(f"({high}) - ({low})", numbers, ranged))
    return Optimize(cost, texts, tuple(slacks))


def _of_parameters(text: str, numbers: Numbers, ranged: Collection[str]) -> Formula:
    formula = parse_formula(text)
    for name in sorted(formula.names - numbers.keys()):
        raise Refusal(f"'{name}' is no parameter or constant. {did_you_mean(name, numbers)}")
    constants = {name: value for name, value in numbers.items() if name not in ranged}
    compile_formula(formula, dict.fromkeys(ranged, ()), constants, closed=True)
    return formula
