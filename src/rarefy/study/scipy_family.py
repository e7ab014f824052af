"""Any continuous SciPy distribution as a family."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array, Mask
from rarefy.errors import did_you_mean
from rarefy.study.families import LARGEST, SlowFamily, tail
from rarefy.study.scipy_tails import Tail
from rarefy.study.values import Refusal


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class ScipyFamily(SlowFamily):
    """Its parameters are the distribution's own shapes, then loc and scale."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.shape_names = tuple((distribution.shapes or "").replace(",", " ").split())
        self.shapes = len(self.shape_names)

    def support(self, *shapes: Any) -> tuple[Array, Array]:
        """The bounds at loc 0 and scale 1; NaN where the shapes are not valid."""
        with _quietly():
            return self.distribution.support(*shapes)

    def moments(self, *parameters: float) -> tuple[float, float]:
        with _quietly():
            mean, variance = self.distribution.stats(*parameters[:-2], moments="mv")
            return float(parameters[-2] + parameters[-1] * mean), float(parameters[-1] * np.sqrt(variance))

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        v, *columns = np.broadcast_arrays(v, *shapes)
        t, p = np.full(v.shape, np.nan), tail(v)
        with _quietly():
            for own, chosen in _by_shapes(columns, v.shape):
                for side, half in ((-1, chosen & (v < 0)), (1, chosen & (v >= 0))):
                    t[half] = _tail(self.distribution, own, side).quantile(p[half])
            t = np.clip(t, *self.support(*shapes))
            return np.where(self.support(*shapes)[0] == 0, np.log(t), np.arcsinh(t))

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        *shapes, loc, scale = parameters
        lower, upper = self.support(*shapes)
        t = np.clip(np.where(lower == 0, np.exp(y), np.sinh(y)), lower, upper)
        return np.clip(loc + scale * t, -LARGEST, LARGEST)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        *shapes, loc, scale = parameters
        t, *columns = np.broadcast_arrays((x - loc) / scale, *shapes)
        v = np.full(t.shape, np.nan)
        with _quietly():
            for own, chosen in _by_shapes(columns, t.shape):
                median = _tail(self.distribution, own, 1).median
                for side, half in ((-1, chosen & (t < median)), (1, chosen & (t >= median))):
                    p = _tail(self.distribution, own, side).probability(t[half])
                    v[half] = -side * special.ndtri(np.maximum(p, 0.0))
        return v


_tail = lru_cache(maxsize=4096)(Tail)


def _by_shapes(columns: list[Array], shape: tuple[int, ...]) -> Iterator[tuple[tuple[float, ...], Mask]]:
    """Each distinct set of shape parameters, with the points that have it."""
    left = np.ones(shape, dtype=bool)
    while left.any():
        own = tuple(float(column.flat[left.argmax()]) for column in columns)
        chosen = left.copy()
        for column, value in zip(columns, own, strict=True):
            chosen &= column == value
        left &= ~chosen
        yield own, chosen


@cache
def scipy_family(name: str) -> ScipyFamily:
    from scipy import stats

    known = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    if name == "vonmises":
        raise Refusal("scipy.vonmises repeats round the circle. Use scipy.vonmises_line, which is one turn.")
    if name not in known:
        raise Refusal(f"SciPy has no distribution '{name}' that can be used. {did_you_mean(name, known)}")
    return ScipyFamily(known[name])
