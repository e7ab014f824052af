"""The distribution families, each as a map between a standard normal v and the variable x.

Every map works from the nearer tail, so that a probability of 1e-30 is never subtracted from one.
Parameters are numbers, or arrays (k,) that broadcast over points (n, k).
"""

import math
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array

REACH = 37.5  # Phi(-REACH) is about the smallest normal float
LARGEST = float(np.finfo(float).max)


def normal_score(below: Array, above: Array) -> Array:
    """The standard normal value with these probabilities below and above it."""
    return np.copysign(special.ndtri(np.maximum(np.minimum(below, above), 0.0)), below - above)


def tail(v: Array) -> Array:
    """The probability beyond v, on its own side."""
    return special.ndtr(-np.minimum(np.abs(v), REACH))


def _hazard(v: Array) -> Array:
    """-log(1 - Phi(v)), a unit exponential."""
    return -special.log_ndtr(-np.clip(v, -REACH, 1e150))


def _from_hazard(hazard: Array) -> Array:
    return -special.ndtri_exp(-hazard)


def _from_nearer_bound(side: Array, share: Array, lower: Any, upper: Any) -> Array:
    """A share of the range in from the bound on that side. On random signs products outrun `where`."""
    low = np.signbit(side)
    return lower * low + upper * ~low - (upper - lower) * np.copysign(share, side)


class Family:
    """The maps of a family, at given parameters."""

    has_mean = True  # False where the upper tail is known to be too heavy, which no quadrature would show

    def from_normal(self, v: Array, /, *parameters: Any) -> Array:
        raise NotImplementedError

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        raise NotImplementedError


class SlowFamily(Family):
    """A family with a costly inverse CDF, split into a smooth curve to tabulate and a cheap rest."""

    shapes = 0  # how many of the first parameters the curve depends on

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        """A rising function of v, in which an absolute error is a relative error of x."""
        raise NotImplementedError

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        raise NotImplementedError

    def from_normal(self, v: Array, /, *parameters: Any) -> Array:
        return self.from_curve(self.curve(v, *parameters[: self.shapes]), *parameters)


class Normal(Family):
    def from_normal(self, v: Array, /, *parameters: Any) -> Array:
        mean, std = parameters
        return mean + std * v

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        mean, std = parameters
        return (x - mean) / std


class Lognormal(Family):
    def from_normal(self, v: Array, /, *parameters: Any) -> Array:
        sigma, median = parameters
        return median * np.exp(sigma * v)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        sigma, median = parameters
        return np.log(np.maximum(x, 0.0) / median) / sigma


class _Extreme(SlowFamily):
    """A function of a unit exponential E that rises with v (sign 1) or falls (sign -1)."""

    def __init__(self, sign: float) -> None:
        self.sign = sign

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        return self.sign * np.log(_hazard(self.sign * v))


class Gumbel(_Extreme):
    """Of minima (sign 1) or maxima (sign -1)."""

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        mode, scale = parameters
        return mode + scale * y

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        mode, scale = parameters
        return self.sign * _from_hazard(np.exp(self.sign * (x - mode) / scale))


class Weibull(_Extreme):
    """x = scale * E**power: Weibull's (sign 1) or Frechet's (sign -1, power < 0)."""

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        power, scale = parameters
        return scale * np.exp(self.sign * power * y)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        power, scale = parameters
        return self.sign * _from_hazard((np.maximum(x, 0.0) / scale) ** (1 / power))


class Exponential(_Extreme):
    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        return parameters[0] * np.exp(y)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        return _from_hazard(np.maximum(x, 0.0) / parameters[0])


class Uniform(Family):
    def from_normal(self, v: Array, /, *parameters: Any) -> Array:
        lower, upper = parameters
        return _from_nearer_bound(v, tail(v), lower, upper)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        lower, upper = parameters
        return normal_score((x - lower) / (upper - lower), (upper - x) / (upper - lower))


_NARROW = 1e5  # beyond this shape SciPy's series for the gamma's lower tail stops before it has converged


def _narrow_gamma(v: Array, shape: Array) -> Array:
    """The standardised quantile, by the Cornish-Fisher expansion."""
    r, w = shape**-0.5, v * v
    third = (3 * w * w + 7 * w - 16) / 810 - r * v * (9 * w * w + 256 * w - 433) / 38880
    return v + r * ((w - 1) / 3 + r * (v * (w - 7) / 36 - r * third))


class Gamma(SlowFamily):
    shapes = 1

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        v, shape = np.broadcast_arrays(v, *shapes)
        p, t, narrow = tail(v), np.empty(v.shape), shape > _NARROW
        low, high = (v < 0) & ~narrow, ~(v < 0) & ~narrow
        t[low] = special.gammaincinv(shape[low], p[low])
        t[high] = special.gammainccinv(shape[high], p[high])
        a = shape[narrow]
        t[narrow] = a + np.sqrt(a) * _narrow_gamma(v[narrow].clip(-REACH, REACH), a)
        return np.log(t)

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        return parameters[1] * np.exp(y)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        t, shape = np.broadcast_arrays(np.maximum(x, 0.0) / parameters[1], parameters[0])
        v, narrow = np.empty(t.shape), shape > _NARROW
        wide = shape[~narrow], t[~narrow]
        v[~narrow] = normal_score(special.gammainc(*wide), special.gammaincc(*wide))
        a = shape[narrow]
        z = score = (t[narrow] - a) / np.sqrt(a)
        for _ in range(8):
            score = score - (_narrow_gamma(score, a) - z) / (1 + 2 * score / (3 * np.sqrt(a)))
        v[narrow] = np.where(np.abs(z) > 40, z * np.inf, score)
        return v


class Beta(SlowFamily):
    shapes = 2

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        """The logit of the position between the bounds, which resolves the distance to both."""
        v, a, b = np.broadcast_arrays(v, *shapes)
        near, far, p = np.where(v < 0, a, b), np.where(v < 0, b, a), tail(v)
        t = special.betaincinv(near, far, p)
        logit = special.logit(t)
        past = t > 0.5
        logit[past] = -special.logit(special.betainccinv(far[past], near[past], p[past]))
        # Far out SciPy's inverse gives up, and there the leading term of the CDF's series is exact.
        leading = (np.log(p * near) + special.betaln(near, far)) / near
        logit = np.where((leading + np.log1p(far) < math.log(1e-14)) | np.isnan(logit), leading, logit)
        return np.where(v < 0, logit, -logit)

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        lower, upper = parameters[2:]
        odds = np.exp(-np.abs(y))
        return _from_nearer_bound(y, odds / (1 + odds), lower, upper)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        a, b, lower, upper = parameters
        left, right = (x - lower) / (upper - lower), (upper - x) / (upper - lower)
        low = left < right
        near, far, t = np.where(low, a, b), np.where(low, b, a), np.minimum(left, right).clip(0.0)
        score = normal_score(special.betainc(near, far, t), special.betaincc(near, far, t))
        return np.where(low, score, -score)


FAMILIES: dict[str, Family] = {
    "normal": Normal(),
    "lognormal": Lognormal(),
    "gumbel": Gumbel(-1.0),
    "gumbel_min": Gumbel(1.0),
    "weibull": Weibull(1.0),
    "frechet": Weibull(-1.0),
    "gamma": Gamma(),
    "exponential": Exponential(1.0),
    "uniform": Uniform(),
    "beta": Beta(),
}
