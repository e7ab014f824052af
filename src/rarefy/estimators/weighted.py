"""The mean of independent weighted draws, its interval, and the loop that draws until it is narrow enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from rarefy.arrays import Array, Record
from rarefy.core.problem import Context, Problem
from rarefy.errors import MethodError
from rarefy.estimators import Estimate, Target, curve
from rarefy.numerics.sampling.mixture import Mixture, effective_size

_NUMBERS_PER_BATCH = 2**21
_SURROGATE_DRAWS = 2_000_000
_MOST_FAILURES = 2000
_UNSEEN = 3.0  # n draws cannot rule out that a share of 3/n behaves unlike any of them
_STEADY = 0.1  # the variance's own relative variance, above which a few draws carry it
_CURVE_STEP, _CURVE_STEPS = 0.2, 10  # in beta, and their most on each side of the study's threshold
_CURVE_WIDTH = 0.5  # the relative half-width at which the curve ends


class Draws(NamedTuple):
    """Independent terms whose expectation is the probability of a region.

    Attributes:
        terms: (n,) with a NaN of g read as failure.
        otherwise: (n,) with a NaN read as safe.
        points: (m, d) failing points, and `weights` (m,) theirs.
        g: (k, n) at the k points behind each term, and `ratios` (k, n) those points' weights.
    """

    terms: Array
    otherwise: Array
    points: Array
    weights: Array
    g: Array
    ratios: Array


def weigh(u: Array, g: Array, weights: Array, of_safety: bool = False) -> Draws:
    """The terms of points u (n, d) with their density ratios (n,), for failure or for its complement."""
    fails, surely = ~(g > 0), g <= 0
    terms, otherwise = weights * (fails ^ of_safety), weights * (surely ^ of_safety)
    return Draws(terms, otherwise, u[fails], weights[fails], g[None], weights[None])


def draws_from(density: Mixture, target: Target, rng: np.random.Generator, of_safety: bool, n: int) -> Draws:
    u = density.draw(n, rng)
    return weigh(u, target.g(u), np.exp(density.log_weights(u)), of_safety)


def budget_of(target: Target) -> int:
    if not (budget := target.remaining()):
        raise MethodError("No model call is left for the sampling. Raise max_calls.")
    return budget


@dataclass
class WeightedMean:
    """The draws so far.

    Attributes:
        of_safety: the terms estimate 1 - Pf, as is best when the origin fails.
    """

    of_safety: bool = False
    terms: Array = field(default_factory=lambda: np.empty(0))
    otherwise: Array = field(default_factory=lambda: np.empty(0))
    history: list[dict[str, float]] = field(default_factory=list)
    _kept: list[Draws] = field(default_factory=list)
    _values: list[tuple[Array, Array]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.terms)

    def add(self, draws: Draws) -> None:
        self.terms = np.concatenate([self.terms, draws.terms])
        self.otherwise = np.concatenate([self.otherwise, draws.otherwise])
        self._values.append((draws.g, draws.ratios))
        if sum(len(each.points) for each in self._kept) < 2 * _MOST_FAILURES:
            self._kept.append(draws)

    @property
    def pf(self) -> float:
        return self._as_pf(float(self.terms.mean()))

    @property
    def interval(self) -> tuple[float, float]:
        """95%, holding both readings of a NaN."""
        bounds = [self._as_pf(bound) for terms in (self.terms, self.otherwise) for bound in _interval(terms)]
        return min(bounds), max(bounds)

    @property
    def half_width(self) -> float:
        """Relative to Pf, and without the gap between the readings, which no more draws would close."""
        if self.terms.sum() <= 0 or not self.pf:
            return math.inf
        low, high = _interval(self.terms)
        return (high - low) / 2 / self.pf

    def steady(self, tolerance: float) -> bool:
        """Whether the variance is known well enough, or is too small to matter."""
        if self.terms.sum() <= 0:
            return False
        unit = self.terms.mean()
        squares = (self.terms / unit - 1) ** 2
        total = squares.sum()
        if 2 * math.sqrt(total) / len(self) * unit < tolerance / 4 * self.pf:
            return True
        return bool(squares @ squares <= (_STEADY + 1 / len(self)) * total**2)

    def failures(self, rng: np.random.Generator) -> Array | None:
        """Equally weighted failing points, drawn again by weight."""
        weights = np.concatenate([each.weights for each in self._kept])
        if not weights.any():
            return None
        count = min(_MOST_FAILURES, len(weights))
        edges = np.cumsum(weights / weights.sum())
        rows = np.searchsorted(edges, (np.arange(count) + rng.random()) / count).clip(max=len(weights) - 1)
        return np.concatenate([each.points for each in self._kept])[rng.permutation(rows)]

    def curve(self, problem: Problem) -> list[Record]:
        """Beta against the threshold, outwards from the study's own for as long as the draws support it."""
        g, ratios = map(np.hstack, zip(*self._values, strict=True))
        # Thresholds are read off the side that the draws were aimed at. Each takes in the point it came from.
        levels = np.where(np.isnan(g), -np.inf, g).ravel()
        order = np.argsort(-levels if self.of_safety else levels)
        levels = np.nextafter(levels[order], -np.inf) if self.of_safety else levels[order]
        cumulative = np.cumsum(ratios.ravel()[order]) / len(self)
        rows = {}
        for way in (1, -1):
            steps = way * _CURVE_STEP * np.arange(1, _CURVE_STEPS + 1)
            ranks = np.searchsorted(cumulative, ndtr(ndtri(self.terms.mean()) + steps))
            for level in levels[ranks[ranks < len(levels)]].tolist():
                sides = ((fails ^ self.of_safety) for fails in (~(g > level), g <= level))
                there = WeightedMean(self.of_safety, *((ratios * side).sum(axis=0) for side in sides))
                if not (abs(level) < np.finfo(float).max and there._is_supported()):
                    break
                rows[level] = curve.row(problem, level, there.pf, there.interval)
        return [rows[level] for level in sorted(rows)]

    def _is_supported(self) -> bool:
        """Whether many draws carry the terms' mean, and it is known well beside its distance from 0 and 1."""
        low, high = _interval(self.terms)
        return (high - low) / 2 < _CURVE_WIDTH * min(self.pf, 1 - self.pf) and self.steady(0.0)

    def _as_pf(self, mean: float) -> float:
        return min(max(1 - mean if self.of_safety else mean, 0.0), 1.0)


def _interval(terms: Array) -> tuple[float, float]:
    """Gamma quantiles with the mean's own mean and variance (Fay and Feuer, 1997), so skew is allowed for.

    The upper one adds half a draw of the largest size, for what has not been seen yet.
    """
    n, mean = len(terms), float(terms.mean())
    if mean <= 0:
        return 0.0, 0.0
    scaled = terms / mean
    variance = max(float(scaled.var()) / (n - 1), 1e-12) if n > 1 else 1.0
    largest = float(scaled.max()) / n

    def quantile(p: float, centre: float, spread: float) -> float:
        return float(gammaincinv(centre**2 / spread, p)) * spread / centre

    low = min(quantile(0.025, 1.0, variance), max(1 - _UNSEEN / n, 0.0))
    high = max(quantile(0.975, 1 + largest / 2, variance + largest**2 / 2), 1 + _UNSEEN / n)
    return mean * low, mean * high


def draw_to_tolerance(
    context: Context,
    target: Target,
    mean: WeightedMean,
    draw: Callable[[int], Draws],
    *,
    least: int,
    budget: int,
    calls_each: int = 1,
) -> None:
    """Add to `mean` until its interval meets `tolerance` or the calls run out.

    Args:
        least: the draws before the first look.
        budget: what `target.remaining` was when the estimator began.
        calls_each: the fewest calls that one draw can be made with.
    """
    tolerance, batch = context.settings.tolerance, context.settings.batch_size or 1
    most = math.inf if target.emulator is None else max(_SURROGATE_DRAWS // calls_each, least)
    largest = max(_NUMBERS_PER_BATCH // context.problem.dimension, batch)
    while len(mean) < most and (affordable := target.remaining() // calls_each):
        wanted = least - len(mean)
        if wanted <= 0:
            width = mean.half_width
            if width <= tolerance and mean.steady(tolerance):
                return
            # At most doubling, since an early variance is rough and calls cannot be taken back.
            wanted = math.ceil(len(mean) * min(max((width / tolerance) ** 2 - 1, 0.05), 1.0))
        mean.add(draw(min(max(wanted, batch), affordable, largest)))
        mean.history.append({"calls": budget - target.remaining(), "pf": mean.pf})
        context.progress.estimate(mean.pf, mean.interval)


def report(context: Context, target: Target, mean: WeightedMean, rng: np.random.Generator) -> Estimate:
    """The estimate from one draw or more."""
    tolerance, width = context.settings.tolerance, mean.half_width
    steady, interval = mean.steady(tolerance), mean.interval
    remedy = "Use estimator.kind=subset." if target.emulator else "Raise max_calls, or use method `subset`."
    warnings = []
    if mean.terms.sum() <= 0:
        interval = (0.0, 1.0)  # draws made elsewhere than the inputs' own density bound nothing
        seen = "Every one" if mean.of_safety else "None"
        warnings.append(f"{seen} of the {len(mean):,} weighted draws failed, so Pf is unknown. {remedy}")
    elif not steady:
        warnings.append(
            f"A few of the {len(mean):,} draws carry the estimate, so neither Pf nor its interval can be "
            f"trusted: the sampling has not covered the failure region well. {remedy}"
        )
    elif width > tolerance:
        warnings.append(
            f"After {len(mean):,} draws the interval is {100 * width:.3g}% of Pf either side, against a "
            f"tolerance of {100 * tolerance:g}%. {remedy}"
        )
    details: Record = {"samples": len(mean), "effective_samples": effective_size(mean.terms)}
    # A surrogate that has learned one threshold need not know g at another.
    if steady and target.emulator is None:
        details["curve"] = mean.curve(context.problem)
    return Estimate(
        mean.pf,
        interval,
        converged=steady and width <= tolerance,
        warnings=warnings,
        failures=mean.failures(rng),
        history=mean.history,
        details=details,
    )
