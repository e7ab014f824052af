"""Rosenblatt's transform of the Clayton, Gumbel and Frank copulas, for any number of inputs.

Given m earlier inputs whose generators sum to s, the next one's conditional CDF is the ratio
psi^(m)(s + t) / psi^(m)(s), with t its own generator. Here w is minus the logarithm of that ratio.
All is written in increments and logarithms, so that neither tail is subtracted from one.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study.families import FAMILIES, REACH, SlowFamily, normal_score
from rarefy.study.splines import tabulated

_SETTLED = 1e-12  # the relative error, which is about the last correction to the method's order
_LEAST = 1e-300


class _FromGumbel(SlowFamily):
    def curve(self, v: Array, /, *shapes: Any) -> Array:
        return special.ndtri_exp(-np.exp(-v))


_FROM_GUMBEL = _FromGumbel()


def _minus_log(v: Array) -> Array:
    """-log Phi(v)."""
    return np.exp(-tabulated(FAMILIES["gumbel"])(v))


def _score(log_minus_log: Array) -> Array:
    """The standard normal v at log(-log Phi(v))."""
    return tabulated(_FROM_GUMBEL)(-log_minus_log)


def _log_expm1(a: Array) -> Array:
    return a + np.log(-np.expm1(-a))


def _log1p_exp(a: Array) -> Array:
    return np.maximum(a, 0.0) + np.log1p(np.exp(-np.abs(a)))


def _log1m_exp(a: Array) -> Array:
    """log(1 - exp(-a))."""
    return -np.log1p(1 / np.expm1(a))


def _solve(
    correction: Callable[[Array, Array, Array], Array], step: Array, w: Array, state: Array, order: int = 2
) -> Array:
    """Corrects the step until it settles. Each point stops by itself, whatever else its batch holds."""
    active: Any = slice(None)
    for count in range(60):
        before = step[active]
        change = correction(before, w[active], state[active])
        step[active] = after = np.fmax(before - change, before / 16)  # it must stay positive
        if count:
            moving = np.flatnonzero(np.abs(change) > _SETTLED ** (1 / order) * after)
            if not (active := moving if count == 1 else active[moving]).size:
                break
    return step


class Archimedean:
    """A family says how far each input moves a `state`, which stands for the sum of the generators so far."""

    def __init__(self, theta: float) -> None:
        self.theta = theta

    def correlate(self, u: Array) -> Array:
        """The inputs' standard normals (n, k), from independent ones."""
        v, u = u.copy("F"), np.clip(u, -REACH, REACH)
        state = self._first(u[:, 0])
        for m in range(1, u.shape[1]):
            step = self._step_for(_minus_log(u[:, m]), state, m)
            v[:, m] = np.clip(self._score_at(step, state), -REACH, REACH)
            state = state + step
        return v

    def decorrelate(self, v: Array) -> Array:
        u, inside = v.copy(), np.clip(v, -REACH, REACH)
        state = self._first(inside[:, 0])
        for m in range(1, v.shape[1]):
            step = self._step_at(inside[:, m], state)
            w = np.clip(self._w(step, state, m)[0], _LEAST, 1 / _LEAST)
            u[:, m] = np.where(np.isfinite(v[:, m]), np.clip(_score(np.log(w)), -REACH, REACH), v[:, m])
            state = state + step
        return u

    def _newton(self, m: int, step: Array, w: Array, state: Array) -> Array:
        value, slope = self._w(step, state, m)
        return np.asarray((value - w) / slope)

    def _first(self, v: Array) -> Array:
        raise NotImplementedError

    def _w(self, step: Array, state: Array, m: int) -> tuple[Array, Any]:
        """And its derivative by the step."""
        raise NotImplementedError

    def _step_for(self, w: Array, state: Array, m: int) -> Array:
        raise NotImplementedError

    def _score_at(self, step: Array, state: Array) -> Array:
        raise NotImplementedError

    def _step_at(self, v: Array, state: Array) -> Array:
        raise NotImplementedError


class Clayton(Archimedean):
    """psi(s) = (1 + s)**(-1 / theta). The state is log(1 + s)."""

    def _first(self, v: Array) -> Array:
        return self.theta * _minus_log(v)

    def _w(self, step: Array, state: Array, m: int) -> tuple[Array, Any]:
        return step * (1 / self.theta + m), 1 / self.theta + m

    def _step_for(self, w: Array, state: Array, m: int) -> Array:
        return w / (1 / self.theta + m)

    def _score_at(self, step: Array, state: Array) -> Array:
        return _score(np.log(_log1p_exp(state + _log_expm1(step)) / self.theta))

    def _step_at(self, v: Array, state: Array) -> Array:
        return _log1p_exp(_log_expm1(self._first(v)) - state)


class Gumbel(Archimedean):
    """psi(s) = exp(-x), x = s**(1 / theta). The state is log x; |psi^(m)| is psi(s) P_m(x) / s**m."""

    def _first(self, v: Array) -> Array:
        return -tabulated(FAMILIES["gumbel"])(v)

    def _w(self, step: Array, state: Array, m: int) -> tuple[Array, Any]:
        w, slope = self._leading(step, np.exp(state), m)
        if m == 1:
            return w, slope
        powers = np.arange(m)[:, None]
        shares = special.log_softmax(_gumbel_polynomial(self.theta, m)[:, None] + powers * state, axis=0)
        growth = _log1p_exp(special.logsumexp(shares[1:] + _log_expm1(powers[1:] * step), axis=0))
        mean_power = (powers * special.softmax(shares + powers * step, axis=0)).sum(axis=0)
        return w - growth, slope - mean_power

    def _leading(self, step: Array, x: Array, m: int) -> tuple[Array, Array]:
        """`_w`, were the polynomial its first power alone, as it is for m = 1."""
        rise, rate = x * np.expm1(np.minimum(step, 709.0)), m * self.theta - 1
        return rise + rate * step, rise + (x + rate)

    def _halley(self, step: Array, w: Array, x: Array) -> Array:
        value, slope = self._leading(step, x, 1)
        newton = (value - w) / slope
        return newton / (1 - 0.5 * newton * (1 - (self.theta - 1) / slope))

    def _step_for(self, w: Array, state: Array, m: int) -> Array:
        x = np.exp(state)
        above = np.minimum(np.log(w + x) - state + 1e-12, w / (x + m * (self.theta - 1)))
        if m == 1:
            return _solve(self._halley, above, w, x, order=3)
        return _solve(partial(self._newton, m), above, w, state)

    def _score_at(self, step: Array, state: Array) -> Array:
        return _score(state + _log_expm1(self.theta * step) / self.theta)

    def _step_at(self, v: Array, state: Array) -> Array:
        return _log1p_exp(self.theta * (self._first(v) - state)) / self.theta


@cache
def _gumbel_polynomial(theta: float, m: int) -> Array:
    """The logarithms of P_m's coefficients (m,), from the first power on. All are positive."""
    coefficients = np.ones(1)
    for order in range(1, m):
        kept = (order - np.arange(1, order + 1) / theta) * coefficients
        coefficients = np.append(kept, 0.0) + np.append(0.0, coefficients / theta)
    return np.log(coefficients)


class Frank(Archimedean):
    """psi(s) = -log(1 - z) / theta, z = (1 - exp(-theta)) exp(-s). The state is -log z.

    |psi^(m)| is z A(z) / (1 - z)**m up to a factor, with Euler's polynomial A of degree m - 2.
    """

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        self._start = -float(_log1m_exp(np.array(theta)))

    def _first(self, v: Array) -> Array:
        return -_log1m_exp(self.theta * special.ndtr(v))

    def _w(self, step: Array, state: Array, m: int) -> tuple[Array, Any]:
        w = step + m * np.log1p(-np.expm1(-step) / np.expm1(state))
        slope = 1 + m / np.expm1(state + step)
        if m < 3:
            return w, slope
        powers = np.arange(m - 1)[:, None]
        shares = special.softmax(np.log(_eulerian(m - 1))[:, None] - powers * state, axis=0)
        later = shares * np.exp(-powers * step)
        growth = np.log1p(-(shares * np.expm1(-powers * step)).sum(axis=0) / later.sum(axis=0))
        return w + growth, slope + (powers * later).sum(axis=0) / later.sum(axis=0)

    def _step_for(self, w: Array, state: Array, m: int) -> Array:
        below = np.log1p(-np.expm1(-state) * np.expm1(w / m))
        return below if m == 1 else _solve(partial(self._newton, m), below, w, state)

    def _score_at(self, step: Array, state: Array) -> Array:
        above = np.log1p(-np.expm1(-step) * math.expm1(self.theta))
        return normal_score(-_log1m_exp(self._start + step) / self.theta, above / self.theta)

    def _step_at(self, v: Array, state: Array) -> Array:
        missing = np.expm1(self.theta * special.ndtr(-v)) / math.expm1(self.theta)
        return np.where(missing < 0.5, -np.log1p(-missing), self._first(v) - self._start)


@cache
def _eulerian(order: int) -> Array:
    """The coefficients (order,) of Euler's polynomial."""
    numbers = np.ones(1)
    for n in range(2, order + 1):
        k = np.arange(n)
        numbers = (k + 1) * np.append(numbers, 0.0) + (n - k) * np.append(0.0, numbers)
    return numbers


def frank_tau(theta: float) -> float:
    """Kendall's tau, by Debye's function; by its series where that would cancel."""
    if theta < 0.05:
        return theta / 9 - theta**3 / 900
    rest = -math.expm1(-theta)
    integral = math.pi**2 / 6 + theta * math.log(rest) - float(special.spence(rest))
    return 1 - 4 / theta * (1 - integral / theta)
