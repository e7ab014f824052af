"""The distribution of one input, and the transform of many inputs of one family at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array
from rarefy.study.discrete import Levels
from rarefy.study.extremes import extreme_curve, score_of_extreme
from rarefy.study.families import FAMILIES, Family, SlowFamily, normal_score
from rarefy.study.parameters import fit
from rarefy.study.scipy_family import scipy_family
from rarefy.study.splines import Curves
from rarefy.study.truncation import Truncation, bound_scores, mass_between
from rarefy.study.values import Refusal

UNBOUNDED = (-math.inf, math.inf)
_MOST_ROWS = 3000


def family_named(name: str) -> Family:
    return FAMILIES[name] if name in FAMILIES else scipy_family(name.removeprefix("scipy."))


@dataclass(frozen=True)
class Marginal:
    """One input.

    Attributes:
        family: A key of FAMILIES, or `scipy.NAME`.
        parameters: The family's own.
        stated: The mean and standard deviation before truncation; None for SciPy's families.
        bounds: Where it is truncated.
        shift: What is added to the family's values.
        draws: n for the largest of n independent draws, after truncation; -n for the smallest; else 0.
        own: Maps in place of the named family's: a discrete input's levels, or a fit's predictive.
    """

    family: str
    parameters: tuple[float, ...]
    stated: tuple[float, float] | None
    bounds: tuple[float, float] = UNBOUNDED
    shift: float = 0.0
    draws: int = 0
    own: Family | None = None

    @property
    def maps(self) -> Family:
        return self.own or family_named(self.family)

    @property
    def kind(self) -> tuple[Family, bool, bool]:
        """Inputs of one kind can be transformed together."""
        return self.maps, self.truncated, bool(self.draws)

    @property
    def is_plain(self) -> bool:
        """It is its named family, unchanged."""
        return not (self.truncated or self.draws or self.own)

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.own, Levels) and len(self.own.values) == 1

    @property
    def levels(self) -> Levels | None:
        """Of a discrete input."""
        return self.own if isinstance(self.own, Levels) and not self.is_fixed else None

    @property
    def truncated(self) -> bool:
        return self.bounds != UNBOUNDED

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation after truncation; inf or NaN where there is none."""
        return self.stated if self.stated and self.is_plain else _moments(self)

    def from_normal(self, v: Array) -> Array:
        """Values (n,) at standard normals (n,)."""
        with np.errstate(all="ignore"):
            return _column(self).from_normal(v[:, None])[:, 0]

    def to_normal(self, x: Array) -> Array:
        """Standard normals (n,) at values (n,)."""
        with np.errstate(all="ignore"):
            return _column(self).to_normal(x[:, None])[:, 0]

    def mass(self) -> float:
        """The parent's probability between the bounds."""
        with np.errstate(all="ignore"):
            return float(mass_between(*self._scores())[0])

    def quantile(self, p: float) -> float:
        """One quantile of a single draw, with no tables to build; NaN if the bounds hold no probability."""
        with np.errstate(all="ignore"):
            low, high = self._scores()
            if not (mass := mass_between(low, high)) > 0:
                return math.nan
            score = normal_score(ndtr(low) + p * mass, ndtr(-high) + (1 - p) * mass)
            return self.shift + float(self.maps.from_normal(score, *self.parameters)[0])

    def _scores(self) -> tuple[Array, Array]:
        family, (lower, upper) = self.maps, np.array(self.bounds)[:, None]
        return bound_scores(lower, upper, lambda x: family.to_normal(x - self.shift, *self.parameters))

    def shifted(self, mean: float, std: float) -> "Marginal":
        """A copy whose parent's mean and standard deviation are larger by these amounts."""
        if isinstance(self.own, Levels):
            raise Refusal("A discrete or fixed input has no mean and deviation to move.")
        parent = replace(self, bounds=UNBOUNDED, draws=0)
        centre, spread = centre_and_spread(parent)
        if not spread + std > 0:
            raise Refusal(f"A standard deviation of {spread:g} cannot move by {std:g}. Take a smaller step.")
        if self.family == "exponential" and not self.own:
            # Its stated mean is its scale too, so its deviation alone can change only by moving its start.
            if not (scale := spread + mean + std) > 0:
                raise Refusal(
                    f"An exponential's mean of {centre:g} cannot move by {mean:g}. Take a smaller step."
                )
            return replace(self, parameters=(scale,), stated=(centre + mean, scale), shift=self.shift - std)
        if self.stated is None:
            *shapes, loc, scale = self.parameters
            factor = 1 + std / spread
            return replace(
                self, parameters=(*shapes, loc + mean + (loc - centre) * std / spread, scale * factor)
            )
        stated = (centre + mean, spread + std)
        limits = self.parameters[2:] if self.family == "beta" else ()
        parameters = fit(self.family, stated[0] - self.shift, stated[1], *limits)
        return replace(self, parameters=parameters, stated=stated)


@lru_cache(maxsize=64)
def _column(marginal: Marginal) -> "Columns":
    return Columns([marginal])


@lru_cache(maxsize=16384)
def _moments(marginal: Marginal) -> tuple[float, float]:
    if isinstance(marginal.own, Levels):
        return marginal.own.moments()
    if not marginal.maps.has_mean and math.isinf(marginal.bounds[1]):
        return math.inf, math.inf
    if marginal.is_plain:
        return scipy_family(marginal.family.removeprefix("scipy.")).moments(*marginal.parameters)
    # The trapezoid rule converges geometrically for a smooth integrand under a Gaussian weight.
    v = np.linspace(-36.0, 36.0, 1153)
    weights = np.exp(-(v**2) / 2)
    weights /= weights.sum()
    x = marginal.from_normal(v)
    with np.errstate(all="ignore"):
        median, unit = x[576], x[592] - x[560]
        first = weights * ((x - median) / unit)
        diverges = np.abs(first[[0, -1]]) > 1e-6
        if diverges.any():
            return float(np.array([-np.inf, np.inf])[diverges].sum()), math.inf
        mean = median + unit * first.sum()
        second = (np.sqrt(weights) * ((x - mean) / unit)) ** 2
        return float(mean), math.inf if second[[0, -1]].max() > 1e-6 else float(unit * np.sqrt(second.sum()))


def centre_and_spread(marginal: Marginal) -> tuple[float, float]:
    """The mean and deviation or, lacking one, the median and half the range of the central 68%."""
    mean, std = marginal.moments
    # A predictive's moments may exist, and yet be set by values that no run will meet.
    if math.isfinite(mean) and math.isfinite(std) and not isinstance(marginal.own, SlowFamily):
        return mean, 1.0 if marginal.is_fixed else std
    low, median, high = marginal.from_normal(np.array([-1.0, 0.0, 1.0]))
    return float(median), float(high - low) / 2


class Columns:
    """k inputs of one `kind`. Points are (n, k). The caller silences NumPy."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self._family = family = marginals[0].maps
        self._parameters = np.array([marginal.parameters for marginal in marginals]).T.copy()
        if (self._parameters == self._parameters[:, :1]).all():
            self._parameters = self._parameters[:, 0]  # numbers broadcast faster than short rows
        shifts = np.array([marginal.shift for marginal in marginals])
        self._shifts = shifts if shifts.any() else None
        truncated, draws = marginals[0].truncated, [marginal.draws for marginal in marginals]
        in_one_table = bool(draws[0]) and isinstance(family, SlowFamily) and not truncated
        if isinstance(family, SlowFamily):
            shapes = [(m.draws,) * in_one_table + m.parameters[: family.shapes] for m in marginals]
            self._curves = Curves(extreme_curve(family) if in_one_table else family, shapes)
        self.from_normal, self.to_normal = self._parent_from_normal, self._parent_to_normal
        if truncated:
            lower, upper = np.array([marginal.bounds for marginal in marginals]).T
            truncation = Truncation(lower, upper, self._parent_from_normal, self._parent_to_normal)
            self.from_normal, self.to_normal = truncation.from_normal, truncation.to_normal
        if draws[0]:
            self._draws, self._of_one = np.array(draws), (self.from_normal, self.to_normal)
            self.to_normal = self._extreme_to_normal
            if not in_one_table:
                self._scores = Curves(extreme_curve(None), [(each,) for each in draws])
                self.from_normal = self._extreme_from_normal

    def _extreme_from_normal(self, v: Array) -> Array:
        return self._of_one[0](self._scores(v))

    def _extreme_to_normal(self, x: Array) -> Array:
        return score_of_extreme(self._of_one[1](x), self._draws)

    def _parent_from_normal(self, v: Array) -> Array:
        if isinstance(self._family, SlowFamily):
            x = self._family.from_curve(self._curves(v), *self._parameters)
        else:
            x = self._family.from_normal(v, *self._spread_over(v))
        return x if self._shifts is None else x + self._shifts

    def _spread_over(self, v: Array) -> Array:
        """The parameters, in v's own shape where it has many short rows, along which NumPy is slow."""
        if self._parameters.ndim == 1 or v.ndim != 2 or not v.shape[1] < 32 < len(v) <= _MOST_ROWS:
            return self._parameters
        return self._repeated[:, : len(v)]

    @cached_property
    def _repeated(self) -> Array:
        return np.repeat(self._parameters[:, None], _MOST_ROWS, axis=1)

    def _parent_to_normal(self, x: Array) -> Array:
        return self._family.to_normal(x if self._shifts is None else x - self._shifts, *self._parameters)
