"""Any continuous SciPy distribution, with its tails mended where SciPy takes them from 1 - p."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import did_you_mean
from rarefy.study.families import LARGEST, SlowFamily, normal_score, tail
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
        t = np.full(v.shape, np.nan)
        with _quietly():
            for side, chosen in ((-1, v < 0), (1, v >= 0)):
                if chosen.any():
                    t[chosen] = self._quantile(tail(v[chosen]), side, [shape[chosen] for shape in columns])
            return np.where(self.support(*shapes)[0] == 0, np.log(t), np.arcsinh(t))

    def from_curve(self, y: Array, /, *parameters: Any) -> Array:
        *shapes, loc, scale = parameters
        lower, upper = self.support(*shapes)
        t = np.clip(np.where(lower == 0, np.exp(y), np.sinh(y)), lower, upper)
        return np.clip(loc + scale * t, -LARGEST, LARGEST)

    def to_normal(self, x: Array, /, *parameters: Any) -> Array:
        *shapes, loc, scale = parameters
        t, *shapes = np.broadcast_arrays((x - loc) / scale, *shapes)
        with _quietly():
            return normal_score(self._beyond(t, -1, shapes), self._beyond(t, 1, shapes))

    def _beyond(self, t: Array, side: int, shapes: list[Array]) -> Array:
        """The probability below (side -1) or above (side 1) t."""
        return (self.distribution.cdf if side < 0 else self.distribution.sf)(t, *shapes)

    def _quantile(self, p: Array, side: int, shapes: list[Array]) -> Array:
        return (self.distribution.ppf if side < 0 else self.distribution.isf)(p, *shapes)


@cache
def scipy_family(name: str) -> ScipyFamily:
    from scipy import stats

    known = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    if isinstance(vars(stats).get(name), stats.rv_discrete):
        raise Refusal(
            f"scipy.{name} is discrete. Take a continuous variable, and cut it into steps in the limit state."
        )
    if name not in known:
        raise Refusal(f"SciPy has no continuous distribution '{name}'. {did_you_mean(name, known)}")
    return ScipyFamily(known[name])
