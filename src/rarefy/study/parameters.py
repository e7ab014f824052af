"""A family's own parameters from the mean and standard deviation that a study states."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from rarefy.study.values import Refusal

POSITIVE = ("lognormal", "weibull", "frechet", "gamma", "exponential")


def fit(family: str, mean: float, std: float, *bounds: float) -> tuple[float, ...]:
    """The parameters, in the order that the family's maps take them. `bounds` are a beta's."""
    if family in POSITIVE:
        if mean <= 0:
            raise Refusal(
                f"A {family} variable is positive, so its mean cannot be {mean:g}. Give the mean of the "
                "variable itself, not of its logarithm; for a negative one change the sign in the formula."
            )
        if not 1e-12 <= std / mean <= 1e3:
            raise Refusal(
                f"The coefficient of variation is {std / mean:g}, outside 1e-12 to 1000. "
                "Check that mean and std have the same units."
            )
    cov = std / mean if mean else math.inf
    match family:
        case "normal":
            return mean, std
        case "lognormal":
            return math.sqrt(math.log1p(cov**2)), mean / math.hypot(1, cov)
        case "gumbel" | "gumbel_min":
            scale = std * math.sqrt(6) / math.pi
            return mean + (-1 if family == "gumbel" else 1) * np.euler_gamma * scale, scale
        case "weibull" | "frechet":
            power = _power(cov, family == "weibull")
            return power, mean / math.gamma(1 + power)
        case "gamma":
            return cov**-2, std * cov
        case "exponential":
            return (mean,)
        case "uniform":
            return mean - math.sqrt(3) * std, mean + math.sqrt(3) * std
    return _beta(mean, std, *bounds)


def _beta(mean: float, std: float, lower: float, upper: float) -> tuple[float, ...]:
    if not lower < mean < upper:
        raise Refusal(f"The mean {mean:g} is not inside ({lower:g}, {upper:g}). Move it, or the bounds.")
    largest = math.sqrt(mean - lower) * math.sqrt(upper - mean)
    if not 1e-6 * largest < std < largest:
        raise Refusal(
            f"With this mean and these bounds, std must lie between {1e-6 * largest:g} and {largest:g}, "
            f"but it is {std:g}. Change it, or the bounds."
        )
    total = ((largest / std) ** 2 - 1) / (upper - lower)
    return total * (mean - lower), total * (upper - mean), lower, upper


@lru_cache(maxsize=4096)
def _power(cov: float, positive: bool) -> float:
    """The t of either sign with Gamma(1 + 2t) / Gamma(1 + t)**2 = 1 + cov**2."""
    from scipy.optimize import brentq

    orders = np.arange(2, 12)
    series = special.zeta(orders) * (2.0**orders - 2) / orders

    def excess(t: float) -> float:
        # The two log-gammas cancel for small t; their Taylor series does not.
        small = abs(t) < 0.01
        ratio = series @ (-t) ** orders if small else math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t)
        return math.sqrt(ratio) - math.sqrt(math.log1p(cov**2))

    return float(brentq(excess, 0.0, 20.0 if positive else -0.5 + 1e-12, xtol=1e-300, rtol=1e-15))
