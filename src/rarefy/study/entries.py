"""One variable's entry: its keys and their spellings, and its values as JSON."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from rarefy.arrays import Record
from rarefy.errors import did_you_mean
from rarefy.study import discrete, sheets, values
from rarefy.study.families import FAMILIES
from rarefy.study.field_entries import read_field, read_trend
from rarefy.study.marginals import UNBOUNDED
from rarefy.study.parameters import POSITIVE
from rarefy.study.scipy_family import scipy_family
from rarefy.study.statements import check_order
from rarefy.study.values import Refusal, at, show

REMARKS = ("nominal", "unit", "description", "source")  # they change no probability
OPTIONS = (
    *("distribution", "size", "truncate", "characteristic", "data", "column", "field"),
    *("fit", "largest_of", "smallest_of", *REMARKS),
)
LISTS = ("values", "probabilities")  # lists that all elements of a vector share
FITS = ("point", "predictive")
_MOMENTS = ("mean", "std", "cov", "characteristic_value")
PARAMETERS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(FAMILIES, _MOMENTS),
    **dict.fromkeys(POSITIVE, (*_MOMENTS, "shift")),
    "uniform": ("lower", "upper"),
    "beta": (*_MOMENTS, "lower", "upper"),
    "poisson": ("mean",),
    "discrete": LISTS,
    "deterministic": ("value", "mean", "std", "cov"),
}
KEY_ALIASES = {
    **dict.fromkeys(("sd", "stdev", "stddev", "std_dev", "standard_deviation"), "std"),
    **dict.fromkeys(("cv", "coefficient_of_variation"), "cov"),
    "mean_value": "mean",
    "min": "lower",
    "max": "upper",
    "fractile": "characteristic",
}
FAMILY_ALIASES = {name.replace("_", ""): name for name in PARAMETERS} | {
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
    **dict.fromkeys(("constant", "fixed"), "deterministic"),
}
EXAMPLE = "{distribution: normal, mean: 10, std: 2}"
ANY_PARAMETER = (
    *(*PARAMETERS["beta"], "shift", "loc", "scale", "shape", "mu", "sigma", "rate"),
    *(*LISTS, "value"),
)


def _family(value: Any) -> tuple[str, tuple[str, ...]]:
    """Its name, and the keys of its parameters."""
    word = values.text(value).strip().lower()
    if word.startswith("scipy."):
        name = word.removeprefix("scipy.").removeprefix("stats.")
        if discrete.scipy_discrete(name):
            return f"scipy.{name}", (*discrete.shape_names(name), "loc")
        return f"scipy.{name}", (*scipy_family(name).shape_names, "loc", "scale")
    if family := FAMILY_ALIASES.get(re.sub(r"[\s_()-]", "", word)):
        return family, PARAMETERS[family]
    raise Refusal(
        f"The distribution {show(value)} is unknown. {did_you_mean(word, PARAMETERS)} "
        "SciPy's are named like scipy.genextreme."
    )


def _key(written: Any, own: tuple[str, ...] = ()) -> Any:
    """A key as the reader knows it, whatever its case and spacing. An unknown one stays as it is."""
    if written in own:
        return written  # SciPy's hypergeom has both n and N
    word = re.sub(r"[\s_-]+", "_", str(written).strip().lower().replace(".", ""))
    known = {key.lower(): key for key in (*OPTIONS, *ANY_PARAMETER, *own)}
    return known.get(KEY_ALIASES.get(word, word), written)


def read_entry(name: str, entry: dict[Any, Any], folder: Path) -> Record:
    """The entry with its aliases resolved and its files read."""
    named = [value for written, value in entry.items() if _key(written) == "distribution"]
    if not named or named[0] is None:
        if not {"type", "dist", "family", "pdf"} & {str(written).lower() for written in entry}:
            values.check_keys(dict.fromkeys(map(_key, entry)), (*OPTIONS, *ANY_PARAMETER))
        raise Refusal(f"The distribution is missing. Write, for example, {EXAMPLE}.")
    with at("distribution"):
        family, keys = _family(named[0])
    is_field = any(_key(written) == "field" and value is not None for written, value in entry.items())
    spec: Record = {}
    for written, value in entry.items():
        key = _key(written, keys)
        if key not in keys and key in ANY_PARAMETER:
            hint = " To bound it, use truncate: [low, high]." if key in ("lower", "upper") else ""
            hint += " To move its start from zero, use shift." if key == "lower" and "shift" in keys else ""
            raise Refusal(f"{family} takes no '{written}'. State it by {', '.join(keys)}.{hint}", written)
        values.check_keys({key: value}, (*keys, *OPTIONS))
        if value is None and key in OPTIONS:
            continue
        with at(written):
            if key in spec:
                raise Refusal(f"'{key}' is given twice, under two names. Keep one.")
            if is_field and key in keys and (trend := read_trend(value)):
                spec[key] = trend
            else:
                spec[key] = family if key == "distribution" else _read_value(key, value, folder)
    if isinstance(spec.get("data"), str):
        with at("data"):
            sample = sheets.measurements(spec["data"], folder, spec.pop("column", None), name)
            spec["data"] = _read_value("data", sample, folder)
    if "column" in spec:
        raise Refusal("A column belongs to a file of measurements. Add data: tests.csv.", "column")
    if spec.get("fit") == "point":
        del spec["fit"]  # the default, which must not make another study
    if "fit" in spec and "data" not in spec:
        raise Refusal("There are no measurements to fit. Add data: tests.csv, or remove fit.", "fit")
    if "largest_of" in spec and "smallest_of" in spec:
        raise Refusal("Both largest_of and smallest_of are given. Keep one.")
    if "field" in spec and ("size" in spec or any(isinstance(spec.get(key), list) for key in keys)):
        if family == "discrete" and "size" not in spec:
            return spec
        raise Refusal("A field has one distribution, and its points give its size. Remove size and any list.")
    _check_lengths(spec)
    return spec


def _read_value(key: str, value: Any, folder: Path) -> Any:
    if key == "field":
        return read_field(value, folder)
    if key in ("column", "unit", "description", "source"):
        return values.text(value)
    if key == "fit":
        if (word := values.text(value).strip().lower()) not in FITS:
            raise Refusal(f"{show(value)} is unknown. {did_you_mean(word, FITS)}")
        return word
    if key == "data":
        return (
            np.asarray(values.number_or_list(value)).tolist() if values.is_list(value) else values.text(value)
        )
    if key in LISTS:
        return np.asarray(values.number_or_list(values.items(value, "[0.2, 0.8]"))).tolist()
    if key in ("size", "largest_of", "smallest_of"):
        if (count := values.whole_number(value, 1)) > 10**15 and key != "size":
            raise Refusal("Over 1e15 draws are too many. State the extreme's own distribution.")
        return count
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
        if not isinstance(value, list) or (key in (*OPTIONS, *LISTS) and key != "nominal"):
            continue
        if "size" not in spec:
            raise Refusal(f"'{key}' is a list, but the variable has no size. Add size: {len(value)}.", key)
        if len(value) != spec["size"]:
            raise Refusal(
                f"The list has {len(value)} numbers, but size is {spec['size']}. "
                "Give one for each element, or a single number for all.",
                key,
            )
