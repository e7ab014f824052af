"""The predictive distribution of a fit: its family, averaged over the posterior of the parameters."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study.families import SlowFamily, normal_score
from rarefy.study.fit_posterior import weighted_parameters
from rarefy.study.fitting import Fit
from rarefy.study.marginals import UNBOUNDED, Marginal
from rarefy.study.parameters import POSITIVE
from rarefy.study.student import LARGEST_LOG, LOG_STUDENT, STUDENT
from rarefy.study.values import Refusal

_STATIONS = np.linspace(-12.0, 12.0, 25)  # asinh of the distance from the median, in the fit's deviations
_FINE_STATIONS = 161
_FARTHEST = 7.5  # the standard normal up to which the posterior's quadrature resolves the tails
_KNOTS_PER_UNIT = 8  # as the cells of `splines`, which then hold the curve exactly


def predictive(fit: Fit) -> Marginal:
    """Exact for a normal and a lognormal (EN 1990 Annex D), and by quadrature otherwise."""
    fitted, count = fit.marginal, len(fit.measurements)
    # The draws of an extreme share one error of the fit, so the power is taken before the average.
    draws = 0 if fitted.truncated else fitted.draws
    if draws or fitted.family not in ("normal", "lognormal"):
        average = _average(fit, draws)
        return Marginal(fitted.family, (0.0, 1.0), None, fitted.bounds, 0.0, fitted.draws - draws, average)
    wider = math.sqrt(1 + 1 / count)
    if fitted.family == "normal":
        mean, std = fitted.parameters
        if fit.known:
            return replace(fitted, parameters=(mean, std * wider), stated=(mean, std * wider))
        return replace(fitted, parameters=(count - 1, mean, std * wider), stated=None, own=STUDENT)
    sigma, median = fitted.parameters[0] * wider, fitted.parameters[1]
    if fit.known:
        mean = median * math.exp(sigma**2 / 2)
        stated = (fitted.shift + mean, mean * math.sqrt(math.expm1(sigma**2)))
        return replace(fitted, parameters=(sigma, median), stated=stated)
    parameters = (count - 1, sigma, fitted.shift, median)
    return replace(fitted, parameters=parameters, stated=None, shift=0.0, own=LOG_STUDENT)


class _Axis:
    """A coordinate t for x: x's logarithm or logit where it is bounded, standardised, and then its asinh."""

    def __init__(self, fitted: Marginal) -> None:
        self.lower = fitted.shift if fitted.family in POSITIVE else -math.inf
        self.upper = math.inf
        if fitted.family == "beta":
            self.lower, self.upper = fitted.parameters[2:]
        low, self.centre, high = self._unbounded(fitted.from_normal(np.array([-1.0, 0.0, 1.0])))
        self.spread = (high - low) / 2

    def _unbounded(self, x: Array) -> Array:
        if math.isinf(self.lower):
            return x
        logarithm = np.log(np.maximum(x - self.lower, 0.0))
        return logarithm if math.isinf(self.upper) else logarithm - np.log(np.maximum(self.upper - x, 0.0))

    def at(self, x: Array) -> Array:
        return np.arcsinh((self._unbounded(x) - self.centre) / self.spread)

    def values(self, t: Array) -> Array:
        y = self.spread * np.sinh(t)
        if math.isinf(self.lower):
            return self.centre + y
        y = self.centre + np.clip(y, -LARGEST_LOG, LARGEST_LOG)
        return self.lower + (
            np.exp(y) if math.isinf(self.upper) else (self.upper - self.lower) * special.expit(y)
        )


class Tabulated(SlowFamily):
    """A distribution from its standard normals at some stations of an axis. It takes loc and scale."""

    def __init__(self, axis: _Axis, scores: Array, stations: Array, has_mean: bool) -> None:
        first, last = math.ceil(scores[0] * _KNOTS_PER_UNIT), math.floor(scores[-1] * _KNOTS_PER_UNIT)
        self._knots = np.arange(first, last + 1) / _KNOTS_PER_UNIT
        self._spline = _rising_spline(self._knots, _rising_spline(scores, stations)(self._knots))
        self._axis, self.has_mean = axis, has_mean

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        """Beyond the knots, the axis's unbounded value goes on along its tangent."""
        inside = np.clip(v, self._knots[0], self._knots[-1])
        t = self._spline(inside)
        return np.arcsinh(np.sinh(t) + (v - inside) * np.cosh(t) * self._spline(inside, 1))

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        return parameters[0] + parameters[1] * self._axis.values(y)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        t, at_knots = self._axis.at((x - parameters[0]) / parameters[1]), self._spline(self._knots)
        inside = np.clip(t, at_knots[0], at_knots[-1])
        v = np.interp(inside, at_knots, self._knots)
        for _ in range(4):
            slope = np.maximum(self._spline(v, 1), 1e-12)
            v = np.clip(v - (self._spline(v) - inside) / slope, self._knots[0], self._knots[-1])
        return np.asarray(v + (np.sinh(t) - np.sinh(inside)) / (np.cosh(inside) * slope))


def _rising_spline(x: Array, y: Array) -> Any:
    from scipy.interpolate import CubicSpline, PchipInterpolator

    smooth = CubicSpline(x, y)
    return PchipInterpolator(x, y) if len(smooth.derivative().roots(extrapolate=False)) else smooth


def _average(fit: Fit, draws: int) -> Tabulated:
    distribution, parameters, weights = weighted_parameters(fit)
    fitted = replace(fit.marginal, bounds=UNBOUNDED, draws=draws)

    def score(x: float) -> float:
        below = distribution.cdf(x, *parameters.T)
        above, far = 1 - below, below > 1 - 1e-6  # SciPy's own upper tail may be slow
        above[far] = distribution.sf(x, *parameters[far].T) if weights[far].sum() > 0.5 else above[far]
        if draws:
            none, some = (below, above)[:: np.sign(draws)]
            logarithm = abs(draws) * np.where(none < 0.5, np.log(none), np.log1p(-some))
            below, above = (np.exp(logarithm), -np.expm1(logarithm))[:: np.sign(draws)]
        return float(normal_score(np.nansum(weights * below), np.nansum(weights * above)))

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        axis, stations = _Axis(fitted), _STATIONS
        for _ in range(2):  # the second time, all stations lie where there is probability
            scores = np.array([score(x) for x in axis.values(stations)])
            kept = np.flatnonzero(np.abs(scores) < _FARTHEST)
            if not len(kept):
                break
            found, ends = stations, stations[np.clip(kept[[0, -1]] + [-1, 1], 0, len(stations) - 1)]
            stations = np.linspace(ends[0], ends[1], _FINE_STATIONS)
    kept = kept[np.diff(np.maximum.accumulate(scores[kept]), prepend=-np.inf) > 1e-6]
    if len(kept) < 10 or not scores[kept[0]] < -2 < 2 < scores[kept[-1]]:
        raise Refusal(
            "The measurements leave this distribution too open to average over. "
            "Add measurements, give one of its parameters, or take a simpler distribution."
        )
    # Their logarithms have tails like Student's.
    has_mean = bool(fit.known) or fitted.family not in ("lognormal", "weibull", "frechet", "gamma")
    return Tabulated(axis, scores[kept], found[kept], has_mean)
