"""One tail of a SciPy distribution, accurate even where SciPy takes it from 1 - p.

Many of SciPy's distributions have an exact density, but a CDF or an inverse that loses a tail beyond 1e-16.
Each tail is tried against the integral of its density, and one that fails is computed from that integral.
"""

from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array

_START = 1e-4  # where a tail begins: up to here, subtracting from one leaves 12 digits
_PROBES = np.array([1e-9, 1e-18, 1e-30])
_STEP = 0.25
_NODES = np.arange(-32.0, 64.0, _STEP)
# Their densities are numerical integrals or differences, no better in the tails than their CDFs.
_ROUGH = ("levy_stable", "studentized_range", "kstwo")


class Tail:
    """The lower (side -1) or upper (side 1) half at loc 0 and scale 1. The caller silences warnings."""

    def __init__(self, distribution: Any, shapes: tuple[float, ...], side: int) -> None:
        self._distribution, self._shapes, self._side = distribution, shapes, side
        self._end = float(distribution.support(*shapes)[side > 0])
        self._mended = False
        self.median, self._start = self._own_quantile(np.array([0.5, _START]))
        if distribution.name not in _ROUGH:
            self._mended = not self._is_sound() and self._can_be_mended()

    def probability(self, t: Array) -> Array:
        """The probability (n,) beyond t (n,)."""
        far = self._side * (t - self._start) > 0 if self._mended else np.zeros(t.shape, dtype=bool)
        p = np.empty(t.shape)
        p[~far] = self._own_probability(t[~far])
        if far.any():
            p[far] = self._integral(t[far])
        return p

    def quantile(self, p: Array) -> Array:
        """The value (n,) with the probability p (n,) beyond it."""
        far = (p < _START) & self._mended
        t = np.empty(p.shape)
        t[~far] = self._own_quantile(p[~far])
        if self._distribution.name not in _ROUGH:
            # Even a sound tail may give up somewhere beyond the probes.
            suspect = ~far & (p < _PROBES[-1])
            far[suspect] = ~np.isclose(self._own_probability(t[suspect]), p[suspect], rtol=1e-6, atol=0.0)
        if far.any():
            t[far] = self._solve(p[far])
        return t

    def _own_probability(self, t: Array) -> Array:
        return self._guarded(self._distribution.sf if self._side > 0 else self._distribution.cdf, t)

    def _own_quantile(self, p: Array) -> Array:
        return self._guarded(self._distribution.isf if self._side > 0 else self._distribution.ppf, p)

    def _guarded(self, function: Any, points: Array) -> Array:
        """NaN where SciPy raises, as its root finders and special functions do far out."""
        try:
            return function(points, *self._shapes) if points.size else points
        except (ArithmeticError, RuntimeError, ValueError):
            if len(points) == 1:
                return np.full(points.shape, np.nan)
            return np.concatenate([self._guarded(function, half) for half in np.array_split(points, 2)])

    def _is_sound(self) -> bool:
        for p in _PROBES[:, None]:
            t = self._own_quantile(p)
            if self._end and abs(t[0] - self._end) < 1e-7 * abs(self._end) < np.inf:
                return True  # floats cannot tell the rest of this tail from its bound
            if not np.allclose([self._own_probability(t), self._integral(t)], p, rtol=1e-8, atol=0.0):
                return False
        return True

    def _can_be_mended(self) -> bool:
        return bool(abs(self._integral(np.array([self._start]))[0] / _START - 1) < 1e-4)

    def _outward(self, origin: Any, z: Array) -> tuple[Array, Array]:
        """Points that run from the origin to the end of the support as z runs over the line, and |dt/dz|."""
        if np.isinf(self._end):
            distance = np.fmax(np.abs(origin - self.median), abs(self._start - self.median)) * np.exp(z)
            return origin + self._side * distance, distance
        left = (self._end - origin) * special.expit(-z)
        return self._end - left, np.abs(left) * special.expit(z)

    def _weighted_density(self, t: Array, weight: Array) -> Array:
        logarithm = self._guarded(self._distribution.logpdf, t.ravel()).reshape(t.shape)
        return np.nan_to_num(np.exp(logarithm + np.log(weight)), posinf=0.0)

    def _integral(self, t: Array) -> Array:
        """The trapezoid rule in z, which converges geometrically for light and heavy tails alike."""
        parts = np.array_split(t, len(t) // 1000 + 1)
        sums = [self._weighted_density(*self._outward(part[:, None], _NODES)).sum(axis=1) for part in parts]
        return np.where(np.isnan(t), np.nan, _STEP * np.concatenate(sums))

    def _solve(self, p: Array) -> Array:
        """Newton's method on the logarithm of the integral, kept in a bracket."""
        z, low, high = np.zeros(p.shape), np.full(p.shape, -40.0), np.full(p.shape, 700.0)
        active = np.arange(len(p))
        for _ in range(100):
            here = z[active]
            t, slope = self._outward(self.median, here)
            beyond = self._integral(t)
            excess = np.log(beyond / p[active])
            low[active] = np.where(excess > 0, here, low[active])
            high[active] = np.where(excess > 0, high[active], here)
            newton = here + excess * beyond / self._weighted_density(t, slope)
            inside = (low[active] <= newton) & (newton <= high[active])
            z[active] = np.where(inside, newton, (low[active] + high[active]) / 2)
            solved = inside & (np.abs(excess) < 1e-7)
            active = active[~solved & (self._outward(self.median, z[active])[0] != t)]
            if not active.size:
                break
        return self._outward(self.median, z)[0]
