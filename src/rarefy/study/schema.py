"""The JSON Schema of a study file, made from the reader's own tables, for completion in editors.

It judges form alone; whether a study makes sense is for `load_study`. To renew schema.json, run
`python -m rarefy.study.schema`.
"""

import json
from pathlib import Path
from typing import Any

from rarefy.arrays import Record
from rarefy.study import checks, copulas, correlations, limit_state, limits, loading
from rarefy.study import entries as variables
from rarefy.study import field_entries as fields
from rarefy.study.distributions import RENEWED
from rarefy.study.question_sections import PARAMETER_KEYS
from rarefy.study.values import NUMBER

Entries = dict[str, tuple[Record, str]]  # each key's schema and description

SCHEMA_FILE = Path(__file__).with_name("schema.json")

_NUMBER = {"$ref": "#/definitions/number"}
_NUMBERS = {"$ref": "#/definitions/numbers"}
_TEXT = {"type": ["string", "number"]}
_FILE = {"type": "string", "pattern": r"\.[a-zA-Z]"}
_COUNT = {"type": "integer", "minimum": 1}
_NAME = {"pattern": r"^[^\s0-9!-/:-@\[-^`{-~][^\s!-/:-@\[-^`{-~]*$"}


def _list(items: Any, length: int | None = None) -> Record:
    return {"type": "array", "items": items} | ({"minItems": length, "maxItems": length} if length else {})


def _either(*schemas: Record) -> Record:
    return {"anyOf": list(schemas)}


def _closed(keys: Any, entries: Entries, *required: str) -> Record:
    """A mapping with the reader's keys, each of which must have its schema and description here."""
    # Beside a reference, draft 7 ignores a description.
    properties = {key: {"description": entries[key][1], "allOf": [entries[key][0]]} for key in keys}
    return {
        "type": "object",
        "properties": properties,
        "additionalProperties": False,
        "required": list(required),
    }


def _one_of(*keys: str) -> Record:
    return {"oneOf": [{"required": [key]} for key in keys]}


def _at_most_one(*keys: str) -> Record:
    return {"not": _either(*({"required": [a, b]} for k, a in enumerate(keys) for b in keys[k + 1 :]))}


def _field() -> Record:
    axes = dict.fromkeys(fields.AXES, (_list(_NUMBER, 3), "[first, last, count]"))
    reading = dict.fromkeys(fields.AXES, (_NUMBER, "A coordinate.")) | {"value": (_NUMBER, "What was read.")}
    entries: Entries = {
        "grid": (_closed(axes, axes) | {"minProperties": 1}, "A regular grid of up to three axes."),
        "points": (
            _either(_FILE, _list(_NUMBERS)),
            "A table with the columns x, y and z, or a list of points.",
        ),
        "correlation": (_either({"enum": list(fields.KERNELS)}, _TEXT), "The correlation function."),
        "smoothness": (_NUMBER, "Of a matern correlation, such as 1.5."),
        "length": (_NUMBERS, "The correlation length, or one for each axis."),
        "correlation_of": (
            {"enum": list(fields.SPACES)},
            "What has this correlation; by default the values.",
        ),
        "terms": (_COUNT, "The number of terms to keep."),
        "variance": (_NUMBER, "The share of the variance to keep, such as 0.95."),
        "readings": (
            _either(_FILE, _list(_closed(reading, reading, "value"))),
            "Measured values that the field is conditioned on: a table, or a list.",
        ),
        "reading_std": (_NUMBER, "The error of a reading; by default none."),
    }
    rules = [_one_of("grid", "points"), _one_of("terms", "variance")]
    return _closed(fields.KEYS, entries, "correlation", "length") | {"allOf": rules}


def _copula() -> Record:
    entries: Entries = {
        "inputs": (_list(_TEXT), "Two or more inputs, in the order of the transform."),
        "family": ({"enum": [*copulas.FAMILIES, *copulas.ALIASES]}, "The copula's family."),
        "tau": (_NUMBER, "Kendall's tau of each pair."),
        "theta": (_NUMBER, "In place of tau: the family's parameter, or the correlation of a gaussian or t."),
        "degrees": (_NUMBER, "The degrees of freedom of a t copula."),
    }
    return _closed(copulas.KEYS, entries, "inputs", "family") | _one_of("tau", "theta")


def _any_case(word: str) -> str:
    return "".join(rf"[{letter}{letter.upper()}][\s_()-]*" for letter in word)


def _variable() -> Record:
    scipy = {"type": "string", "pattern": r"^[sS]ci[pP]y\."}
    spellings = {"type": "string", "pattern": f"^({'|'.join(map(_any_case, variables.FAMILY_ALIASES))})$"}
    entries: Entries = {
        "distribution": (
            _either({"enum": list(variables.PARAMETERS)}, spellings, scipy),
            "A family, or scipy.NAME.",
        ),
        "mean": (_NUMBERS, "Of the variable itself, never of its logarithm."),
        "std": (_NUMBERS, "The standard deviation."),
        "cov": (_NUMBERS, "The coefficient of variation: std over the absolute mean."),
        "lower": (_NUMBERS, "The lower bound of a uniform or beta."),
        "upper": (_NUMBERS, "The upper bound of a uniform or beta."),
        "shift": (_NUMBERS, "The least value of a family that would start at zero."),
        "characteristic_value": (_NUMBERS, "In place of the mean: the value at the characteristic fractile."),
        "characteristic": (_NUMBER, "The fractile of the characteristic value, such as 0.05."),
        "size": (_COUNT | {"maximum": limits.INPUTS}, "Makes the variable a vector."),
        "truncate": (
            _list({"type": ["number", "string", "null"]}, 2),
            "[low, high]; .inf leaves a side open.",
        ),
        "data": (_either(_FILE, _list(_NUMBER)), "Measurements to fit: a table, or a list."),
        "column": (_TEXT, "The column of the measurements; by default the variable's name."),
        "field": (_field(), "Makes the variable a random field."),
        "fit": ({"enum": list(variables.FITS)}, "predictive includes the uncertainty of the fit."),
        "largest_of": (_COUNT, "Makes the variable the largest of so many independent draws."),
        "smallest_of": (_COUNT, "Makes the variable the smallest of so many independent draws."),
        "values": (_list(_NUMBER), "Those that a discrete variable can take."),
        "probabilities": (_list(_NUMBER), "One for each value. They sum to 1."),
        "value": (_NUMBERS, "Of a deterministic variable."),
        "nominal": (_NUMBERS, "The value that partial factors refer to."),
        **dict.fromkeys(("unit", "description", "source"), (_TEXT, "Free text, for the report.")),
    }
    formula = {"type": "string", "pattern": r"(^|[^\w.])[^\W\d]"}  # a field's trend, or one of parameters
    trend = _either(formula, _list(_either(_NUMBER, formula)) | {"minItems": 1})
    entries[RENEWED] = (_NUMBER, "In a lifetime, the variable is drawn anew this often.")
    for key in ("mean", "std", "cov", "lower", "upper", "shift", "characteristic_value"):
        entries[key] = (_either(_NUMBERS, trend), entries[key][1])
    entries |= {
        alias: (entries[key][0], f"Stands for {key}.") for alias, key in variables.KEY_ALIASES.items()
    }
    keys = dict.fromkeys([*variables.OPTIONS, *(k for own in variables.PARAMETERS.values() for k in own)])
    schema = _closed([*keys, *variables.KEY_ALIASES, RENEWED], entries, "distribution")
    return schema | {
        "additionalProperties": _either(_NUMBERS, trend),  # SciPy's parameters
        "if": {"properties": {"distribution": scipy}},
        "else": {"propertyNames": {"enum": list(schema["properties"])}},
        "allOf": [
            _at_most_one("std", "cov"),
            _at_most_one("mean", "characteristic_value", "data"),
            _at_most_one("largest_of", "smallest_of"),
        ],
    }


def _limit_state() -> Record:
    paths = _either(_TEXT, _list(_TEXT))
    source = {
        "file": (_TEXT, "In the call's folder."),
        "pattern": (_TEXT, "With one group, round the number."),
        "matches": ({"enum": list(limit_state.MATCHES)}, "The last match is a number, and all are a vector."),
    }
    outputs = {
        "type": "object",
        "additionalProperties": _either(_closed(source, source, "file", "pattern"), {"type": "null"}),
    }
    check: Entries = {
        "formula": (_TEXT, "Arithmetic on variables, constants and outputs. The last line is the result."),
        "fails_above": (_NUMBER, "The response fails at or above this."),
        "fails_below": (_NUMBER, "The response fails at or below this."),
        "target_beta": (_NUMBER, "The reliability index that this check must reach; by default the study's."),
    }
    each_check = _closed(checks.KEYS, check) | _at_most_one("fails_above", "fails_below")
    entries: Entries = check | {
        "checks": (
            {"type": "object", "minProperties": 1, "additionalProperties": each_check},
            "Named ways to fail, in place of formula and threshold.",
        ),
        "python": ({"type": "string", "pattern": ":"}, "model.py:g or package.module:g. It runs code."),
        "vectorized": ({"type": "boolean"}, "Whether the function takes many points at once."),
        "gradient": ({"type": "boolean"}, "Whether the model also gives its derivatives by the inputs."),
        "command": (
            _list({"type": ["string", "number", "boolean", "null"]}),
            "An argument list. It runs code.",
        ),
        "templates": (paths, "Files in which {{ name }} is filled in."),
        "files": (paths, "Files that the model needs as they are."),
        "outputs": (_either(paths, outputs), "The model's outputs."),
        "timeout": (_NUMBER, "Seconds for one call."),
        "retries": ({"type": "integer", "minimum": 0}, "How often a failed call is tried again."),
        "on_error": ({"enum": list(limit_state.ON_ERROR)}, "What a failed call means."),
        "table": (_TEXT, "A table of results that are made elsewhere."),
        "threshold": ({"enum": ["none"]}, "Asks only for the response's distribution."),
    }
    keys = dict.fromkeys([*limit_state.COMMON, *(key for own in limit_state.KEYS.values() for key in own)])
    rules = [
        _either(*({"required": [kind]} for kind in (*limit_state.KEYS, "checks"))),
        _at_most_one("checks", "formula"),
        _at_most_one("python", "command", "table"),
        _at_most_one("fails_above", "fails_below", "threshold", "checks"),
    ]
    return _closed(keys, entries) | {"allOf": rules}


def _questions(named: Record) -> Entries:
    parameter: Entries = dict.fromkeys(PARAMETER_KEYS, (_TEXT, "For people.")) | {
        "value": (_NUMBER, "Where no question varies it; by default the middle of the range."),
        "range": (_list(_NUMBER, 2), "[least, greatest]"),
    }
    lifetime: Entries = {
        "time": (_TEXT, "The name under which the model gets the time."),
        "until": (_NUMBER, "The last time."),
        "step": (_NUMBER, "The first time, and the step from one to the next."),
    }
    fixed = named | {"additionalProperties": _NUMBERS}
    evidence: Entries = {
        "survived_at": (fixed, "The variables, parameters or time at which nothing failed."),
        "checks": (_list(_TEXT), "Those that were survived; by default all."),
        "measured": (_TEXT, "A formula of the outputs and inputs."),
        "at": (fixed, "The variables, parameters or time of the measurement."),
        "value": (_NUMBER, "What was read."),
        "std": (_NUMBER, "Of the measurement's error."),
    }
    piece = _closed(evidence, evidence) | _one_of("survived_at", "measured")
    optimize: Entries = {
        "minimize": (_TEXT, "The cost, as a formula of parameters and constants."),
        "subject_to": (_either(_TEXT, _list(_TEXT)), "Inequalities, such as h <= 2*b."),
    }
    each = _either(_NUMBER, _closed(parameter, parameter))
    return {
        "parameters": (named | {"additionalProperties": each}, "Numbers that the engineer chooses."),
        "sweep": (fixed, "Asks for Pf at each of these values of the parameters."),
        "lifetime": (_closed(lifetime, lifetime, "until"), "Asks for Pf up to each time."),
        "evidence": (_either(piece, _list(piece)), "Asks for Pf given survivals and measurements."),
        "optimize": (_closed(optimize, optimize, "minimize"), "Asks for the cheapest safe parameters."),
    }


def json_schema() -> Record:
    """The schema, in draft 7, which editors know best."""
    named = {"type": "object", "propertyNames": _NAME}
    reference: Entries = {
        "pf": (_NUMBER, "The known failure probability."),
        "cov": (_NUMBER, "Its coefficient of variation."),
        "how": (_TEXT, "How it was found."),
        "published": (_TEXT, "What the literature gives."),
    }
    entries: Entries = {
        "name": (_TEXT, "By default the file's stem."),
        "description": (_TEXT, "Free text."),
        "variables": (
            _either(named | {"minProperties": 1, "additionalProperties": _variable()}, _FILE),
            "The random inputs, or a table of them.",
        ),
        "constants": (named | {"additionalProperties": _NUMBERS}, "Named numbers and lists."),
        "correlation": (
            _either(_list(_list([_TEXT, _TEXT, _NUMBER], 3)), _FILE),
            "Correlations, as [R, S, 0.3], or a table of their matrix.",
        ),
        "correlation_kind": ({"enum": list(correlations.KINDS)}, "What they are of; by default pearson."),
        "copulas": (_list(_copula()), "Groups of inputs, each with its own kind of dependence."),
        "limit_state": (_limit_state(), "A formula, a model or both, and the threshold."),
        **_questions(named),
        "target_beta": (_NUMBER, "The reliability index that the design must reach."),
        "settings": ({"type": "object"}, "Settings of the run, such as tolerance and max_calls."),
        "reference": (_closed(reference, reference, "pf"), "A known answer. No method reads it."),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Rarefy study",
        **_closed(loading.KEYS, entries, "variables", "limit_state"),
        "definitions": {
            "number": {"type": ["number", "string"], "pattern": rf"^\s*[+-]?{NUMBER}\s*$"},
            "numbers": _either(_NUMBER, _list(_NUMBER) | {"minItems": 1}),
        },
    }


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(json_schema(), indent=1) + "\n", encoding="utf-8", newline="\n")
