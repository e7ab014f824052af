"""A marginal fitted to measurements, and how well it fits them."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study.marginals import Marginal
from rarefy.study.parameters import POSITIVE
from rarefy.study.scipy_family import scipy_family
from rarefy.study.spacings import is_degenerate, minimise, widest_spacings
from rarefy.study.statements import stated_marginal
from rarefy.study.values import Refusal

LEAST_MEASUREMENTS = 5
_LEAST_FOR_STUDENT = 3  # as in EN 1990 Annex D, which takes one if the scatter is known
SCIPY_NAMES = {
    "normal": "norm",
    "lognormal": "lognorm",
    "exponential": "expon",
    "gumbel": "gumbel_r",
    "gumbel_min": "gumbel_l",
    "weibull": "weibull_min",
    "frechet": "invweibull",
    "gamma": "gamma",
    "beta": "beta",
}


@dataclass(frozen=True, eq=False)
class Fit:
    """Measurements (n,) in rising order, the parameters found for them, and the marginal that those give."""

    measurements: Array
    parameters: dict[str, float]
    marginal: Marginal
    by_spacings: bool = False  # the likelihood had no maximum
    known: dict[str, float] = field(default_factory=dict)  # the stated parameters, if the scatter is one
    is_predictive: bool = False  # the input is not `marginal`, but its average over the posterior

    @property
    def of_one(self) -> Marginal:
        """The distribution of a measurement, where the input is an extreme of several."""
        return replace(self.marginal, draws=0)

    @property
    def quantiles(self) -> Array:
        """The fitted values (n,) to plot the measurements against; a good fit gives the diagonal."""
        count = len(self.measurements)
        return self.of_one.from_normal(special.ndtri((np.arange(count) + 0.5) / count))

    @property
    def distance(self) -> float:
        """Kolmogorov's: the largest gap between the fitted CDF and that of the measurements."""
        count = len(self.measurements)
        gaps = special.ndtr(self.of_one.to_normal(self.measurements)) - (np.arange(count) + 0.5) / count
        return float(np.abs(gaps).max() + 0.5 / count)

    @property
    def is_poor(self) -> bool:
        """Whether the right family, fitted to its own sample, is this far off at most once in twenty."""
        return self.distance * math.sqrt(len(self.measurements)) > 1.1

    @property
    def summary(self) -> str:
        found = ", ".join(f"{key} {value:.5g}" for key, value in self.parameters.items())
        how = " by maximum product of spacings" if self.by_spacings else ""
        return (
            f"Fitted to {len(self.measurements)} measurements{how}: {self.marginal.family} with {found}; "
            f"Kolmogorov distance {self.distance:.3f}."
        ) + " The input is the predictive distribution, with the fit's uncertainty." * self.is_predictive


def estimate(
    family: str, sample: Array, fixed: dict[str, float], predictive: bool = False
) -> tuple[dict[str, float], bool]:
    """The parameters, as a study would state them, that are not among the fixed ones; and `by_spacings`.

    They are those of greatest likelihood, but the variance of a normal or of a lognormal's logarithm is
    divided by n - 1, as design codes and spreadsheets do.
    """
    least = LEAST_MEASUREMENTS
    if predictive and family in ("normal", "lognormal"):
        least = 1 if fixed.keys() & {"std", "cov"} else _LEAST_FOR_STUDENT
    if len(sample) < least or (least > 1 and not np.ptp(sample)):
        raise Refusal(
            f"A fit needs {least} or more measurements that are not all equal, and there are "
            f"{len(sample)}. Add more, or state the parameters."
        )
    by_spacings = False
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            if family.startswith("scipy."):
                found, by_spacings = _of_scipy(family, sample, fixed)
            else:
                found = _of_built_in(family, sample, fixed)
        except Refusal:
            raise
        except (ArithmeticError, RuntimeError, ValueError):
            found = {"mean": math.nan}
    if not all(map(math.isfinite, found.values())):
        raise Refusal(f"No {family} with finite moments fits these measurements. Try another distribution.")
    return {key: float(value) for key, value in found.items() if key not in fixed}, by_spacings


def _of_built_in(family: str, sample: Array, fixed: dict[str, float]) -> dict[str, float]:
    if stated := [
        k for k in ("mean", "std", "cov") if k in fixed and (k == "mean" or family == "exponential")
    ]:
        raise Refusal(f"The measurements decide {stated[0]}. Remove it, or remove the data.")
    if family == "uniform":
        raise Refusal("Measurements cannot show where a uniform ends. State lower and upper, without data.")
    if family == "beta" and not fixed.keys() >= {"lower", "upper"}:
        raise Refusal("A beta is fitted between given bounds. Add lower and upper.")
    lower = fixed.get("lower", fixed.get("shift", 0.0) if family in POSITIVE else -math.inf)
    check_inside(sample, lower, fixed.get("upper", math.inf))
    if fixed.keys() & {"std", "cov"}:
        return {"mean": _mean_at_known_scatter(family, sample, fixed, lower)}
    if family == "normal":
        return {"mean": sample.mean(), "std": sample.std(ddof=1)}
    if family == "exponential":
        return {"mean": sample.mean()}
    if family == "lognormal":
        logarithms = np.log(sample - lower)
        mean = np.exp(logarithms.mean() + logarithms.var(ddof=1) / 2)
        return {"mean": lower + mean, "std": mean * np.sqrt(np.expm1(logarithms.var(ddof=1)))}
    distribution = scipy_family(SCIPY_NAMES[family]).distribution
    if math.isinf(lower):
        origin, unit = sample.mean(), sample.std()
        parameters = distribution.fit((sample - origin) / unit)
    elif family in ("weibull", "frechet"):
        # Their logarithms are Gumbel's, whose likelihood SciPy maximises exactly.
        logarithms = np.log(sample - lower)
        gumbel = scipy_family("gumbel_l" if family == "weibull" else "gumbel_r").distribution
        mode, scale = gumbel.fit((logarithms - logarithms.mean()) / logarithms.std())
        origin, unit = lower, np.exp(logarithms.mean() + mode * logarithms.std())
        parameters = (1 / (scale * logarithms.std()),)
        if family == "frechet" and parameters[0] <= 2:
            return {"std": math.inf}
    else:
        origin, unit = lower, fixed.get("upper", sample.mean()) - lower
        bounded = {"fscale": 1} if family == "beta" else {}
        parameters = distribution.fit((sample - origin) / unit, floc=0, **bounded)
    return {
        "mean": origin + unit * distribution.mean(*parameters),
        "std": unit * distribution.std(*parameters),
    }


def _mean_at_known_scatter(family: str, sample: Array, fixed: dict[str, float], lower: float) -> float:
    from scipy.optimize import minimize_scalar

    def marginal_at(mean: float) -> Marginal:
        return stated_marginal({"distribution": family}, fixed | {"mean": mean})

    mean = float(sample.mean())
    if marginal_at(mean).is_fixed:
        raise Refusal("A scatter of zero leaves nothing to fit. Remove it, or remove the data.")
    if family == "normal":
        return mean
    if family == "lognormal":
        median = np.exp(np.log(sample - lower).mean())
        for _ in range(200):  # the median stays at that of the measurements
            mean = lower + (mean - lower) * math.sqrt(median / marginal_at(mean).parameters[1])
        return mean
    unit = marginal_at(mean).moments[1]

    def loss(move: float) -> float:
        try:
            distribution, parameters = as_scipy(marginal_at(mean + unit * move))
        except Refusal:
            return math.inf
        return -float(distribution.logpdf(sample, *parameters).sum())

    moves = np.sinh(np.linspace(-4.0, 4.0, 41))
    best = int(np.clip(np.nanargmin([loss(move) for move in moves]), 1, len(moves) - 2))
    return mean + unit * float(minimize_scalar(loss, bounds=moves[[best - 1, best + 1]]).x)


def as_scipy(marginal: Marginal) -> tuple[Any, Array]:
    """The parent as one of SciPy's distributions, and its shapes, loc and scale (k,)."""
    name, own = marginal.family, marginal.parameters
    if name == "beta":
        own = (*own[:3], own[3] - own[2])
    elif name in POSITIVE:
        shapes = [1 / abs(own[0])] if name in ("weibull", "frechet") else own[:-1]
        own = (*shapes, marginal.shift, own[-1])
    return scipy_family(SCIPY_NAMES.get(name, name.removeprefix("scipy."))).distribution, np.array(own)


def _of_scipy(name: str, sample: Array, fixed: dict[str, float]) -> tuple[dict[str, float], bool]:
    family = scipy_family(name.removeprefix("scipy."))
    keys = (*family.shape_names, "loc", "scale")
    if fixed.keys() >= set(keys):
        raise Refusal("Every parameter is given, so none is left to fit. Remove one, or remove the data.")
    # SciPy's search starts from numbers near one.
    origin, unit = fixed.get("loc", sample.mean()), fixed.get("scale", sample.std())
    held = {f"f{key}": {"loc": 0.0, "scale": 1.0}.get(key, value) for key, value in fixed.items()}
    distribution, scaled = family.distribution, (sample - origin) / unit
    free = np.array([key not in fixed for key in keys])
    found = np.array(distribution.fit(scaled, optimizer=minimise, **held), dtype=np.float64)
    if by_spacings := is_degenerate(distribution, scaled, found, free):
        spaced = widest_spacings(distribution, scaled, found, free)
        if np.isnan(spaced).any():
            check_inside(sample, *(origin + unit * np.array(distribution.support(*found))))
            raise Refusal(
                f"The likelihood of a {name} has no maximum for these measurements, and neither has the "
                "product of spacings. Give one of its parameters, or try another distribution."
            )
        found = spaced
    *shapes, loc, scale = found
    return dict(zip(keys, (*shapes, origin + unit * loc, unit * scale), strict=True)), by_spacings


def check_inside(sample: Array, lower: float, upper: float) -> None:
    if (outside := sample[(sample <= lower) | (sample >= upper)]).size:
        raise Refusal(
            f"The measurement {outside[0]:g} is not inside the distribution's range, {lower:g} to {upper:g}. "
            "Check it, or change the distribution or its bounds."
        )
