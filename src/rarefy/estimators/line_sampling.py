"""Line sampling: Pf as the mean of Phi(-t) over lines that cross the limit state at t.

With several design points each has its own direction, and counts only the cell of space in which its
plane lies deepest, so that no region counts twice.

The usual form trusts each line to cross once. Here the crossing only splits the line in two, and one random
point of each part is evaluated. That makes every term unbiased for bands, second regions and failed calls.
"""

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtr, ndtri_exp

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.problem import Context
from rarefy.errors import MethodError
from rarefy.estimators import Estimate, EstimatorPart, Target, scouts
from rarefy.estimators.regions import Regions, described, find_regions, shares, without_regions
from rarefy.estimators.weighted import Draws, WeightedMean, budget_of, draw_to_tolerance, report
from rarefy.numerics.design_point.analysis import SearchOptions

_ROOT_STEPS = 14
_LAST_STEP = 5e-3  # in standard deviations; the secant's error is far below its last step
_LONGEST_STEP = 2.0
_NEGLIGIBLE = 1e-6  # of the nearest half-space's probability lies beyond the ends of a line
_WIDE_SHARE = 0.3
_CLOSE_BY = 0.3
_LEAST_CALLS = 3  # on one line: one for the crossing, and one on each side


class Options(SearchOptions):
    """Adds `lines`, their least number; more follow until `tolerance` is met."""

    lines: int = Field(default=100, ge=10)


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    budget = budget_of(target)
    regions = find_regions(options, context.problem.dimension, target, rng)
    if not regions.points:
        return without_regions(regions, context, target, rng)

    mean = WeightedMean(regions.of_safety)

    def draw(n: int) -> Draws:
        # Near the end of the budget, fewer lines with good crossings beat many with rough ones.
        return _lines(regions, target, mean, min(n, max(target.remaining() // (2 * _LEAST_CALLS), 1)), rng)

    draw_to_tolerance(
        context, target, mean, draw, least=options.lines, budget=budget, calls_each=_LEAST_CALLS
    )
    if not len(mean):
        raise MethodError("No model call is left for the lines. Raise max_calls.")
    return described(report(context, target, mean, rng), regions, context)


def _lines(
    regions: Regions, target: Target, earlier: WeightedMean, n: int, rng: np.random.Generator
) -> Draws:
    chances = shares(regions.distances)
    which = rng.choice(len(chances), n, p=chances)
    direction = regions.outward[which]
    base, ratio = _bases(direction, regions.distances[0], rng)
    end = float(-ndtri_exp(log_ndtr(-regions.distances[0]) + np.log(_NEGLIGIBLE)))
    start = np.clip(_cell_entries(regions, base, which), -end, 2 * end)
    crossing = _crossings(regions, target, base, which, start, np.maximum(start, end))
    t, weights = _either_side(start, crossing, rng)
    weights *= ratio / chances[which]
    u = np.vstack([base + each[:, None] * direction for each in t])
    g = target.g(u).reshape(2, n)

    def terms(fails: Mask, before: Array) -> Array:
        plain = (weights * (fails ^ regions.of_safety)).sum(axis=0)
        # The ratios' mean is known to be 1, so as a control variate they leave a plane exact.
        return np.asarray(plain - (ratio - 1) * (before.mean() if len(before) else plain.sum() / ratio.sum()))

    fails = ~(g > 0)
    both = terms(fails, earlier.terms), terms(g <= 0, earlier.otherwise)
    return Draws(*both, u[fails.ravel()], weights[fails], g, weights)


def _bases(direction: Array, distance: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Where the lines meet the plane through the origin (n, d), and their density ratios (n,).

    Some lie far out, since a limit state that bends back can have much of its probability there.
    """
    n, across = len(direction), direction.shape[1] - 1
    wide = 1 + max(distance, 2.0) ** 2 / max(across, 1)
    base = rng.standard_normal(direction.shape)
    base -= np.einsum("ij,ij->i", base, direction)[:, None] * direction
    base[rng.random(n) < _WIDE_SHARE] *= np.sqrt(wide)
    log_wide = (np.einsum("ij,ij->i", base, base) * (1 - 1 / wide) - across * np.log(wide)) / 2
    return base, np.exp(-np.logaddexp(np.log(1 - _WIDE_SHARE), np.log(_WIDE_SHARE) + log_wide))


def _either_side(start: Array, crossing: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A random t beyond each crossing and one before it (2, n), with their weights (2, n).

    The first follows the normal density. The second lies close by for half of the lines, in case the
    crossing is rough, and anywhere for the others.
    """
    n, length = len(start), np.maximum(crossing - start, 1e-300)
    after = -ndtri_exp(log_ndtr(-crossing) + np.log1p(-rng.random(n)))
    close = np.minimum(length, _CLOSE_BY)
    back = rng.random(n) * np.where(rng.random(n) < 0.5, close, length)
    before, density = crossing - back, ((back <= close) / close + 1 / length) / 2
    normal = np.exp(-(before**2) / 2) / np.sqrt(2 * np.pi)
    return np.stack([after, before]), np.stack([ndtr(-crossing), normal / density])


def _cell_entries(regions: Regions, base: Array, which: Indices) -> Array:
    """The t (n,) from which each line lies deeper beyond its own plane than beyond any other."""
    depths = scouts.depths(regions.points, base)
    lead = depths - depths[np.arange(len(base)), which][:, None]
    gain = 1 - regions.outward[which] @ regions.outward.T
    entries = lead / np.maximum(gain, 1e-12)
    entries[np.arange(len(base)), which] = -np.inf
    return np.asarray(entries.max(axis=1))


def _crossings(
    regions: Regions, target: Target, base: Array, which: Indices, start: Array, end: Array
) -> Array:
    """The t (n,) between `start` and `end` at which each line enters the region, or the nearer end.

    Secant steps from the design point's own distance and slope, with bisection once the crossing is
    bracketed and a step would leave the bracket. Each step is one batch over the lines still open.
    """
    n, side = len(base), regions.points[0].side
    slope = -np.array([point.steepness for point in regions.points])[which]
    t = np.clip(regions.distances[which], start, end)
    low, high = np.full(n, -np.inf), np.full(n, np.inf)
    t_before, value_before = np.full(n, np.nan), np.full(n, np.nan)
    rows = np.arange(n)
    for _ in range(_ROOT_STEPS):
        if not len(rows) or target.remaining() < len(rows) + 2 * n:
            break
        here = t[rows]
        g = target.g(base[rows] + here[:, None] * regions.outward[which[rows]])
        value = side * np.where(np.isnan(g), -np.inf, g)
        inside = ~(g > 0) ^ regions.of_safety
        low[rows], high[rows] = np.where(inside, low[rows], here), np.where(inside, here, high[rows])
        with np.errstate(all="ignore"):
            secant = (value - value_before[rows]) / (here - t_before[rows])
            slope[rows] = np.where(np.isfinite(secant) & (secant < 0), secant, slope[rows])
            there = here + np.clip(-value / slope[rows], -_LONGEST_STEP, _LONGEST_STEP)
            middle = (low[rows] + high[rows]) / 2
            lagging = np.abs(value) > np.abs(value_before[rows]) / 2  # as at a jump
        astray = lagging | (there < low[rows]) | (there > high[rows])
        there = np.clip(np.where(astray & np.isfinite(middle), middle, there), start[rows], end[rows])
        t_before[rows], value_before[rows], t[rows] = here, value, there
        rows = rows[np.abs(there - here) > _LAST_STEP]
    return t


PART = EstimatorPart(Options, estimate)
