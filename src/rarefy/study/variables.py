"""The `variables` section: names, distributions and their parameters."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rarefy.arrays import Record
from rarefy.errors import did_you_mean
from rarefy.study import limits, values
from rarefy.study.families import FAMILIES
from rarefy.study.marginals import UNBOUNDED, Marginal
from rarefy.study.parameters import fit
from rarefy.study.scipy_family import scipy_family
from rarefy.study.values import Refusal, at, show

_EXAMPLE = "{distribution: normal, mean: 10, std: 2}"
_COMMON = ("distribution", "size", "truncate", "characteristic")
_KEYS = {
    "exponential": ("mean", "std", "cov"),
    "uniform": ("lower", "upper"),
    "beta": ("mean", "std", "cov", "lower", "upper"),
}
_KEY_ALIASES = {"sd": "std", "stdev": "std", "stddev": "std", "cv": "cov", "min": "lower", "max": "upper"}
_FAMILY_ALIASES = {name.replace("_", ""): name for name in FAMILIES} | {
    "gaussian": "normal",
    "gauss": "normal",
    "norm": "normal",
    "lognorm": "lognormal",
    "gumbelmax": "gumbel",
    "fréchet": "frechet",
    "exp": "exponential",
    "expon": "exponential",
    "rectangular": "uniform",
}


@dataclass(frozen=True)
class Variable:
    """A named scalar (size None) or vector, and the columns that it takes in a point."""

    name: str
    size: int | None
    columns: slice
    distribution: str
    characteristic: float | None
    spec: Record = field(repr=False)  # its entry in the study, with aliases resolved and numbers read

    @property
    def labels(self) -> tuple[str, ...]:
        return (self.name,) if self.size is None else tuple(f"{self.name}[{i}]" for i in range(self.size))


def read_variables(section: Any) -> tuple[list[Variable], list[Marginal]]:
    """The variables, and one marginal for each column."""
    variables: dict[str, Variable] = {}
    marginals: list[Marginal] = []
    for key, entry in values.mapping(section, f"one variable a line, such as R: {_EXAMPLE}").items():
        with at(str(key)):
            name = values.identifier(key)
            if name in variables:
                raise Refusal(f"The name '{name}' is given twice. Rename one.")
            spec = _read_spec(values.mapping(entry, f"{_EXAMPLE}; a fixed number goes under constants"))
            start, count = len(marginals), spec.get("size", 1)
            if start + count > limits.INPUTS:
                raise Refusal(f"The study has over {limits.INPUTS:,} inputs. Group or fix some of them.")
            marginals += _marginals(spec)
            columns = slice(start, start + count)
            variables[name] = Variable(
                name, spec.get("size"), columns, spec["distribution"], spec.get("characteristic"), spec
            )
    if not variables:
        raise Refusal(f"There is no variable. Add one, such as R: {_EXAMPLE}.")
    return list(variables.values()), marginals


def _family(value: Any) -> str:
    word = values.text(value).strip().lower()
    if word.startswith("scipy."):
        name = word.removeprefix("scipy.").removeprefix("stats.")
        scipy_family(name)
        return f"scipy.{name}"
    if family := _FAMILY_ALIASES.get(re.sub(r"[\s_-]", "", word)):
        return family
    raise Refusal(
        f"The distribution {show(value)} is unknown. {did_you_mean(word, FAMILIES)} "
        "SciPy's are named like scipy.genextreme."
    )


def _read_spec(entry: dict[Any, Any]) -> Record:
    if entry.get("distribution") is None:
        values.check_keys(entry, (*_COMMON, *_KEYS["beta"], *_KEY_ALIASES))
        raise Refusal(f"The distribution is missing. Write, for example, {_EXAMPLE}.")
    with at("distribution"):
        family = _family(entry["distribution"])
    if family in FAMILIES:
        keys = _KEYS.get(family, ("mean", "std", "cov"))
    else:
        keys = (*scipy_family(family.removeprefix("scipy.")).shape_names, "loc", "scale")
    spec: Record = {"distribution": family}
    for written, value in entry.items():
        key = _KEY_ALIASES.get(written, written)
        if key not in keys and key in (*_KEYS["beta"], "loc", "scale", "shape", "mu", "sigma", "rate"):
            hint = " To bound it, use truncate: [low, high]." if key in ("lower", "upper") else ""
            raise Refusal(f"{family} takes no '{written}'. State it by {', '.join(keys)}.{hint}", written)
        values.check_keys({key if key in keys else written: value}, (*keys, *_COMMON))
        if key == "distribution" or (value is None and key in _COMMON):
            continue
        with at(written):
            if key in spec:
                raise Refusal(f"'{key}' is given twice, under two names. Keep one.")
            spec[key] = _read_value(key, value)
    _check_lengths(spec)
    return spec


def _read_value(key: str, value: Any) -> Any:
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
    _check_order(lower, upper)
    return [bound if math.isfinite(bound) else None for bound in (lower, upper)]


def _check_order(lower: float, upper: float) -> None:
    if not lower < upper:
        raise Refusal(
            f"The lower bound {lower:g} is not below the upper bound {upper:g}. Swap or widen them."
        )


def _check_lengths(spec: Record) -> None:
    for key, value in spec.items():
        if not isinstance(value, list) or key == "truncate":
            continue
        if "size" not in spec:
            raise Refusal(f"'{key}' is a list, but the variable has no size. Add size: {len(value)}.", key)
        if len(value) != spec["size"]:
            raise Refusal(
                f"The list has {len(value)} numbers, but size is {spec['size']}. "
                "Give one for each element, or a single number for all.",
                key,
            )


def _marginals(spec: Record) -> list[Marginal]:
    given = {key: value for key, value in spec.items() if key not in _COMMON}
    lists = {key: value for key, value in given.items() if isinstance(value, list)}
    size = spec.get("size", 1)
    if not lists:
        return [_marginal(spec, given)] * size
    marginals = []
    for element in range(size):
        with at(element):
            marginals.append(_marginal(spec, given | {key: value[element] for key, value in lists.items()}))
    return marginals


def _marginal(spec: Record, given: dict[str, float]) -> Marginal:
    family = spec["distribution"]
    marginal = _built_in(family, given) if family in FAMILIES else _from_scipy(family, given)
    if marginal.stated:
        mean, std = marginal.stated
        if not (abs(mean) < 1e150 and 1e-150 < std < 1e150):
            raise Refusal("The mean or std is beyond 1e150, or std is below 1e-150. Choose other units.")
        if mean + std == mean:
            raise Refusal(f"A std of {std:g} is lost in rounding beside {mean:g}. Make this a constant.")
    if "truncate" not in spec:
        return marginal
    lower, upper = spec["truncate"]
    bounds = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
    marginal = replace(marginal, bounds=bounds)
    if not marginal.mass() > 1e-250:
        raise Refusal(
            f"The distribution has no probability between {bounds[0]:g} and {bounds[1]:g}. "
            "Give the bounds in the variable's own units.",
            "truncate",
        )
    return marginal


def _require(family: str, given: dict[str, float], *keys: str) -> list[float]:
    if missing := [key for key in keys if key not in given]:
        raise Refusal(f"{family} needs {' and '.join(missing)}. Add what is missing.")
    return [given[key] for key in keys]


def _from_scipy(name: str, given: dict[str, float]) -> Marginal:
    family = scipy_family(name.removeprefix("scipy."))
    shapes = _require(name, given, *family.shape_names)
    if np.isnan(family.support(*shapes)).any():
        written = ", ".join(f"{key} = {given[key]:g}" for key in family.shape_names)
        raise Refusal(f"{name} does not exist for {written}. See SciPy's page on it for the valid range.")
    if (scale := given.get("scale", 1.0)) <= 0:
        raise Refusal(f"scale is {scale:g}. Give a positive number.")
    return Marginal(name, (*shapes, given.get("loc", 0.0), scale), None)


def _built_in(family: str, given: dict[str, float]) -> Marginal:
    bounds = _require(family, given, "lower", "upper") if family in ("uniform", "beta") else []
    if bounds:
        _check_order(*bounds)
    if family == "uniform":
        return Marginal(family, tuple(bounds), (sum(bounds) / 2, (bounds[1] - bounds[0]) / math.sqrt(12)))
    (mean,) = _require(family, given, "mean")
    std = mean if family == "exponential" and len(given) == 1 else _deviation(given)
    if family == "exponential":
        if mean > 0 and not math.isclose(std, mean):
            raise Refusal("An exponential's std equals its mean. Give the mean alone, or use gamma.")
        std = mean
    return Marginal(family, fit(family, mean, std, *bounds), (mean, std))


def _deviation(given: dict[str, float]) -> float:
    keys = [key for key in ("std", "cov") if key in given]
    if len(keys) != 1:
        raise Refusal(
            "Both std and cov are given. Keep one." if keys else "The spread is missing. Add std or cov."
        )
    (key,) = keys
    if given[key] <= 0:
        raise Refusal(f"{key} is {given[key]:g}. Give a positive number; a fixed value goes under constants.")
    if key == "cov" and given["mean"] == 0:
        raise Refusal("cov is std over mean, so it says nothing when the mean is zero. Give std instead.")
    return given["std"] if key == "std" else given["cov"] * abs(given["mean"])
