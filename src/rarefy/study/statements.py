"""The marginal that a study states: by its moments, by a characteristic value, or by SciPy's parameters."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rarefy.arrays import Record
from rarefy.study import discrete
from rarefy.study.families import FAMILIES
from rarefy.study.marginals import UNBOUNDED, Marginal
from rarefy.study.parameters import POSITIVE, fit
from rarefy.study.scipy_family import scipy_family
from rarefy.study.values import Refusal


def check_order(lower: float, upper: float) -> None:
    if not lower < upper:
        raise Refusal(
            f"The lower bound {lower:g} is not below the upper bound {upper:g}. Swap or widen them."
        )


def bounds_of(spec: Record) -> tuple[float, float]:
    lower, upper = spec.get("truncate", UNBOUNDED)
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def draws_of(spec: Record) -> int:
    """As `Marginal.draws`."""
    draws = int(spec.get("largest_of", 0) - spec.get("smallest_of", 0))
    return draws if abs(draws) > 1 else 0


def is_discrete(family: str) -> bool:
    if family.startswith("scipy."):
        return discrete.scipy_discrete(family.removeprefix("scipy.")) is not None
    return family not in FAMILIES


def stated_marginal(spec: Record, given: dict[str, Any]) -> Marginal:
    """The marginal of one element of a variable, from the variable's entry and that element's parameters."""
    family = spec["distribution"]
    if is_discrete(family) or [given[key] for key in ("std", "cov") if key in given] == [0]:
        return Marginal(family, (), None, own=_levels(spec, given))
    if "characteristic_value" in given:
        with np.errstate(all="ignore"):
            given = given | {"mean": _mean_for_fractile(spec, given)}
    marginal = _built_in(family, given) if family in FAMILIES else _from_scipy(family, given)
    if marginal.stated:
        mean, std = marginal.stated
        if not (abs(mean) < 1e150 and 1e-150 < std < 1e150):
            raise Refusal("The mean or std is beyond 1e150, or std is below 1e-150. Choose other units.")
        if mean + std == mean:
            raise Refusal(f"A std of {std:g} is lost in rounding beside {mean:g}. Make this a constant.")
    marginal = replace(marginal, bounds=(bounds := bounds_of(spec)), draws=draws_of(spec))
    if marginal.truncated and not marginal.mass() > 1e-250:
        raise Refusal(
            f"The distribution has no probability between {bounds[0]:g} and {bounds[1]:g}. "
            "Give the bounds in the variable's own units.",
            "truncate",
        )
    return marginal


def _levels(spec: Record, given: dict[str, Any]) -> discrete.Levels:
    family, rest = spec["distribution"], (bounds_of(spec), draws_of(spec))
    if family == "discrete":
        values, probabilities = _require(family, given, "values", "probabilities")
        return discrete.listed(tuple(values), tuple(probabilities), *rest)
    if family == "poisson":
        if (mean := _require(family, given, "mean")[0]) < 0:
            raise Refusal(f"A count cannot have the mean {mean:g}. Give a positive number.", "mean")
        return discrete.counted(family, (mean,), 0.0, *rest)
    if family.startswith("scipy."):
        name = family.removeprefix("scipy.")
        shapes = _require(family, given, *discrete.shape_names(name))
        return discrete.counted(name, tuple(shapes), given.get("loc", 0.0), *rest)
    if given.get("std") or given.get("cov"):
        raise Refusal("A deterministic variable has no scatter. Remove std or cov, or name a distribution.")
    stated = {given[key] for key in ("value", "mean", "characteristic_value") if key in given}
    if len(stated) != 1:
        raise Refusal("A variable without scatter needs one value. Give it once, as mean: 5.")
    return discrete.listed(tuple(stated), (1.0,), *rest)


def _mean_for_fractile(spec: Record, given: dict[str, float]) -> float:
    """The mean, nearest to the characteristic value, that puts the stated fractile there."""
    from scipy.optimize import brentq

    family, value = spec["distribution"], given["characteristic_value"]
    if "mean" in given:
        raise Refusal("Both mean and characteristic_value are given. Keep one, with std or cov.")
    if "characteristic" not in spec:
        raise Refusal("The value's fractile is missing. Add characteristic: 0.05, or 0.98 for a load.")
    spread = abs(value) if family == "exponential" else _deviation(given | {"mean": value})
    steps = 2.0 ** np.arange(-20, 21)
    if family == "beta":
        lower, upper = _require(family, given, "lower", "upper")
        means = np.linspace(lower, upper, 257)
    elif family in POSITIVE or "cov" in given:
        means = (origin := given.get("shift", 0.0)) + (value - origin) * steps
    else:
        means = value + spread * np.concatenate([-steps[::-2], steps[::2]])

    def excess(mean: float) -> float:
        try:
            marginal = replace(_built_in(family, given | {"mean": mean}), bounds=bounds_of(spec))
        except Refusal:
            return math.nan
        return marginal.quantile(spec["characteristic"]) - value

    excesses = np.full(len(means), np.nan)
    for k in np.argsort(np.abs(means - value), kind="stable"):
        excesses[k] = excess(means[k])
        if (crossings := np.flatnonzero(np.sign(excesses[:-1]) * np.sign(excesses[1:]) <= 0)).size:
            return float(brentq(excess, *means[crossings[0] :][:2], xtol=1e-14 * spread or 1e-300))
    raise Refusal(
        f"No {family} with these parameters has its {spec['characteristic']:g} fractile at {value:g}. "
        "Check the fractile, the spread and any bounds.",
        "characteristic_value",
    )


def _require(family: str, given: dict[str, Any], *keys: str) -> list[Any]:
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
        check_order(*bounds)
    if family == "uniform":
        return Marginal(family, tuple(bounds), (sum(bounds) / 2, (bounds[1] - bounds[0]) / math.sqrt(12)))
    (mean,) = _require(family, given, "mean")
    if (shift := given.get("shift", 0.0)) and not mean > shift:
        raise Refusal(
            f"The mean {mean:g} is not above the shift {shift:g}, which is the variable's least value. "
            "Give the mean of the variable itself, shift included."
        )
    spread = "std" in given or "cov" in given
    std = _deviation(given) if spread or family != "exponential" else mean - shift
    if family == "exponential":
        if mean > shift and not math.isclose(std, mean - shift):
            raise Refusal("An exponential's std equals its mean, less any shift. Give no std, or use gamma.")
        std = mean - shift
    return Marginal(family, fit(family, mean - shift, std, *bounds), (mean, std), shift=shift)


def _deviation(given: dict[str, float]) -> float:
    keys = [key for key in ("std", "cov") if key in given]
    if len(keys) != 1:
        raise Refusal(
            "Both std and cov are given. Keep one." if keys else "The spread is missing. Add std or cov."
        )
    (key,) = keys
    if given[key] <= 0:
        raise Refusal(f"{key} is {given[key]:g}. Give a positive number, or 0 for a fixed value.")
    if key == "cov" and given["mean"] == 0:
        raise Refusal("cov is std over mean, so it says nothing when the mean is zero. Give std instead.")
    return given["std"] if key == "std" else given["cov"] * abs(given["mean"])
