"""The `variables` section: names, distributions and their parameters."""

import dataclasses
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from rarefy.arrays import Record
from rarefy.errors import did_you_mean
from rarefy.study import fitting, limits, sheets, values
from rarefy.study.families import FAMILIES
from rarefy.study.fields import Field, build_field, read_field
from rarefy.study.marginals import UNBOUNDED, Marginal
from rarefy.study.parameters import POSITIVE
from rarefy.study.scipy_family import scipy_family
from rarefy.study.statements import bounds_of, check_order, stated_marginal
from rarefy.study.values import Refusal, at, show

OPTIONS = ("distribution", "size", "truncate", "characteristic", "data", "column", "field")
_MOMENTS = ("mean", "std", "cov", "characteristic_value")
PARAMETERS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(FAMILIES, _MOMENTS),
    **dict.fromkeys(POSITIVE, (*_MOMENTS, "shift")),
    "uniform": ("lower", "upper"),
    "beta": (*_MOMENTS, "lower", "upper"),
}
KEY_ALIASES = {
    **dict.fromkeys(("sd", "stdev", "stddev", "std_dev", "standard_deviation"), "std"),
    **dict.fromkeys(("cv", "coefficient_of_variation"), "cov"),
    "mean_value": "mean",
    "min": "lower",
    "max": "upper",
    "fractile": "characteristic",
}
FAMILY_ALIASES = {name.replace("_", ""): name for name in FAMILIES} | {
    "gaussian": "normal",
    "gauss": "normal",
    "norm": "normal",
    "lognorm": "lognormal",
    "ln": "lognormal",
    **dict.fromkeys(("gumbelmax", "ev1", "typeilargest"), "gumbel"),
    "typeismallest": "gumbel_min",
    **dict.fromkeys(("weibullmin", "typeiiismallest"), "weibull"),
    "typeiilargest": "frechet",
    "fréchet": "frechet",
    "exp": "exponential",
    "expon": "exponential",
    "rectangular": "uniform",
}
_EXAMPLE = "{distribution: normal, mean: 10, std: 2}"
_ANY_PARAMETER = (*PARAMETERS["beta"], "shift", "loc", "scale", "shape", "mu", "sigma", "rate")
_TERM = Marginal("normal", (0.0, 1.0), (0.0, 1.0))


@dataclasses.dataclass(frozen=True)
class Variable:
    """A named scalar (size None), vector or field, and the columns that it takes in a point.

    The columns of a field, and so its size, are the standard normal terms of its expansion.
    """

    name: str
    size: int | None
    columns: slice
    distribution: str
    characteristic: float | None
    spec: Record = dataclasses.field(repr=False)  # its entry, with aliases resolved and files read
    fit: fitting.Fit | None = dataclasses.field(default=None, repr=False)
    field: Field | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        stem = f"{self.name}.term" if self.field else self.name
        return (stem,) if self.size is None else tuple(f"{stem}[{i}]" for i in range(self.size))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of what a model receives for one point."""
        return self.field.shape if self.field else () if self.size is None else (self.size,)

    @property
    def note(self) -> str:
        """What was worked out in reading it: the fit, and a field's share of variance. Often empty."""
        return " ".join(part.summary for part in (self.fit, self.field) if part)


def read_variables(section: Any, folder: Path) -> tuple[list[Variable], list[Marginal]]:
    """The variables, and one marginal for each column."""
    variables: dict[str, Variable] = {}
    marginals: list[Marginal] = []
    for key, entry, where in _entries(section, folder):
        with where:
            name = values.identifier(key)
            if name in variables:
                raise Refusal(f"The name '{name}' is given twice. Rename one.")
            entry = values.mapping(entry, f"{_EXAMPLE}; a fixed number goes under constants")
            variables[name], own = _variable(name, _read_spec(name, entry, folder), len(marginals))
            marginals += own
    if not variables:
        raise Refusal(f"There is no variable. Add one, such as R: {_EXAMPLE}.")
    return list(variables.values()), marginals


def _entries(section: Any, folder: Path) -> list[tuple[Any, Any, Any]]:
    """Each variable's name and entry, and a context that says where a fault in them lies."""
    if sheets.is_file_name(section):
        keys = {key: key for key in (*OPTIONS, *_ANY_PARAMETER)} | KEY_ALIASES
        return sheets.variables(section, folder, keys)
    entries = values.mapping(section, f"one variable a line, such as R: {_EXAMPLE}, or name a table")
    return [(key, entry, at(str(key))) for key, entry in entries.items()]


def _variable(name: str, spec: Record, start: int) -> tuple[Variable, list[Marginal]]:
    _check_room(start + spec.get("size", 1))
    given = {key: value for key, value in spec.items() if key not in OPTIONS}
    fit = field = None
    if "data" in spec:
        with at("data"):
            fit = _fit(spec, given)
        given |= fit.parameters
    marginals, size = _marginals(spec, given), spec.get("size")
    if "field" in spec:
        with at("field"):
            field = build_field(spec, marginals[0])
        marginals, size = [_TERM] * field.terms, field.terms
        _check_room(start + size)
    columns, fractile = slice(start, start + len(marginals)), None if field else spec.get("characteristic")
    return Variable(name, size, columns, spec["distribution"], fractile, spec, fit, field), marginals


def _check_room(inputs: int) -> None:
    if inputs > limits.INPUTS:
        raise Refusal(f"The study has over {limits.INPUTS:,} inputs. Group or fix some of them.")


def _fit(spec: Record, given: dict[str, Any]) -> fitting.Fit:
    if "characteristic_value" in given or any(isinstance(value, list) for value in given.values()):
        raise Refusal("The measurements decide one distribution. Remove characteristic_value and any list.")
    sample, (lower, upper) = np.sort(spec["data"]), bounds_of(spec)
    fitting.check_inside(sample, np.nextafter(lower, -math.inf), np.nextafter(upper, math.inf))
    found, by_spacings = fitting.estimate(spec["distribution"], sample, given)
    return fitting.Fit(sample, found, stated_marginal(spec, given | found), by_spacings)


def _family(value: Any) -> str:
    word = values.text(value).strip().lower()
    if word.startswith("scipy."):
        name = word.removeprefix("scipy.").removeprefix("stats.")
        scipy_family(name)
        return f"scipy.{name}"
    if family := FAMILY_ALIASES.get(re.sub(r"[\s_()-]", "", word)):
        return family
    if word in ("constant", "deterministic", "fixed"):
        raise Refusal("A fixed value is no variable. Put it under constants, as in constants: {span: 6.0}.")
    raise Refusal(
        f"The distribution {show(value)} is unknown. {did_you_mean(word, FAMILIES)} "
        "SciPy's are named like scipy.genextreme."
    )


def _key(written: Any, own: tuple[str, ...] = ()) -> Any:
    """A key as the reader knows it, whatever its case and spacing. An unknown one stays as it is."""
    word = re.sub(r"[\s_-]+", "_", str(written).strip().lower().replace(".", ""))
    known = {key.lower(): key for key in (*OPTIONS, *_ANY_PARAMETER, *own)}
    return known.get(KEY_ALIASES.get(word, word), written)


def _read_spec(name: str, entry: dict[Any, Any], folder: Path) -> Record:
    named = [value for written, value in entry.items() if _key(written) == "distribution"]
    if not named or named[0] is None:
        if not {"type", "dist", "family", "pdf"} & {str(written).lower() for written in entry}:
            values.check_keys(dict.fromkeys(map(_key, entry)), (*OPTIONS, *_ANY_PARAMETER))
        raise Refusal(f"The distribution is missing. Write, for example, {_EXAMPLE}.")
    with at("distribution"):
        family = _family(named[0])
    scipy_name = family.removeprefix("scipy.")
    keys = PARAMETERS.get(family) or (*scipy_family(scipy_name).shape_names, "loc", "scale")
    spec: Record = {}
    for written, value in entry.items():
        key = _key(written, keys)
        if key not in keys and key in _ANY_PARAMETER:
            hint = " To bound it, use truncate: [low, high]." if key in ("lower", "upper") else ""
            hint += " To move its start from zero, use shift." if key == "lower" and "shift" in keys else ""
            raise Refusal(f"{family} takes no '{written}'. State it by {', '.join(keys)}.{hint}", written)
        values.check_keys({key: value}, (*keys, *OPTIONS))
        if value is None and key in OPTIONS:
            continue
        with at(written):
            if key in spec:
                raise Refusal(f"'{key}' is given twice, under two names. Keep one.")
            spec[key] = family if key == "distribution" else _read_value(key, value, folder)
    if isinstance(spec.get("data"), str):
        with at("data"):
            sample = sheets.measurements(spec["data"], folder, spec.pop("column", None), name)
            spec["data"] = _read_value("data", sample, folder)
    if "column" in spec:
        raise Refusal("A column belongs to a file of measurements. Add data: tests.csv.", "column")
    if "field" in spec and ("size" in spec or any(isinstance(spec.get(key), list) for key in keys)):
        raise Refusal("A field has one distribution, and its points give its size. Remove size and any list.")
    _check_lengths(spec)
    return spec


def _read_value(key: str, value: Any, folder: Path) -> Any:
    if key == "field":
        return read_field(value, folder)
    if key == "column":
        return values.text(value)
    if key == "data":
        return (
            np.asarray(values.number_or_list(value)).tolist() if values.is_list(value) else values.text(value)
        )
    if key == "size":
        return values.whole_number(value, 1)
    if key == "characteristic":
        if not 0 < (fractile := values.number(value)) < 1:
            raise Refusal(
                f"{fractile:g} is not a fractile. Give a probability between 0 and 1, such as 0.05."
            )
        return fractile
    if key != "truncate":
        return np.asarray(values.number_or_list(value)).tolist()
    bounds = values.items(value, "[5, .inf]")
    if len(bounds) != 2:
        raise Refusal(f"Two bounds are needed, not {len(bounds)}. Write [low, high], with .inf for none.")
    lower, upper = (
        default
        if bound is None or (isinstance(bound, str) and bound.lower() in ("null", "none", "~"))
        else values.number(bound, infinite=True)
        for bound, default in zip(bounds, UNBOUNDED, strict=True)
    )
    check_order(lower, upper)
    return [bound if math.isfinite(bound) else None for bound in (lower, upper)]


def _check_lengths(spec: Record) -> None:
    for key, value in spec.items():
        if not isinstance(value, list) or key in OPTIONS:
            continue
        if "size" not in spec:
            raise Refusal(f"'{key}' is a list, but the variable has no size. Add size: {len(value)}.", key)
        if len(value) != spec["size"]:
            raise Refusal(
                f"The list has {len(value)} numbers, but size is {spec['size']}. "
                "Give one for each element, or a single number for all.",
                key,
            )


def _marginals(spec: Record, given: dict[str, Any]) -> list[Marginal]:
    lists = {key: value for key, value in given.items() if isinstance(value, list)}
    size = spec.get("size", 1)
    if not lists:
        return [stated_marginal(spec, given)] * size
    marginals = []
    for element in range(size):
        with at(element):
            marginals.append(stated_marginal(spec, given | {key: own[element] for key, own in lists.items()}))
    return marginals
