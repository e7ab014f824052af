"""Line sampling: Pf as the mean of Phi(-t) over lines that cross the limit state at t.

With several design points each has its own direction, and counts only the cell of space in which its
plane lies deepest, so that no region counts twice.

The usual form trusts each line to cross once. Here the crossing only splits the line in two, and one random
point of each part is evaluated. That makes every term unbiased for bands, second regions and failed calls.
"""

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtr, ndtri_exp

from rarefy.arrays import Array, Mask
from rarefy.core.problem import Context
from rarefy.design_point.analysis import SearchOptions
from rarefy.errors import MethodError
from rarefy.estimators import Estimate, Target
from rarefy.estimators.regions import Regions, described, find_regions, shares, without_regions
from rarefy.estimators.weighted import Draws, WeightedMean, draw_to_tolerance, report

_ROOT_STEPS = 14
_LAST_STEP = 5e-3  # in standard deviations; the secant's error is far below its last step
_LONGEST_STEP = 2.0
_NEGLIGIBLE = 1e-6  # of the nearest half-space's probability lies beyond the ends of a line
_LEAST_CALLS = 3  # on one line: one for the crossing, and one on each side


class Options(SearchOptions):
    """Adds `lines`, their least number; more follow until `tolerance` is met."""

    lines: int = Field(default=50, ge=10)


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    budget = target.remaining()
    if not budget:
        raise MethodError("No model call is left for the sampling. Raise max_calls.")
    regions = find_regions(options, context.problem.dimension, target, rng)
    if not regions.points:
        return without_regions(regions, context, target, rng)

    def draw(n: int) -> Draws:
        # Near the end of the budget, fewer lines with good crossings beat many with rough ones.
        return _lines(regions, target, min(n, max(target.remaining() // (2 * _LEAST_CALLS), 1)), rng)

    mean = WeightedMean(regions.of_safety)
    draw_to_tolerance(
        context, target, mean, draw, least=options.lines, budget=budget, calls_each=_LEAST_CALLS
    )
    if not len(mean):
        raise MethodError("No model call is left for the lines. Raise max_calls.")
    return described(report(context, target, mean, rng), regions, context)


def _lines(regions: Regions, target: Target, n: int, rng: np.random.Generator) -> Draws:
    chances = shares(regions.distances)
    which = rng.choice(len(chances), n, p=chances)
    direction = regions.outward[which]
    base = rng.standard_normal(direction.shape)
    base -= np.einsum("ij,ij->i", base, direction)[:, None] * direction
    end = float(-ndtri_exp(log_ndtr(-regions.distances[0]) + np.log(_NEGLIGIBLE)))
    start = np.clip(_cell_entries(regions, base, which), -end, 2 * end)
    crossing = _crossings(regions, target, base, which, start, np.maximum(start, end))

    # Beyond the crossing the point follows the normal density; before it, it is uniform.
    after = -ndtri_exp(log_ndtr(-crossing) + np.log1p(-rng.random(n)))
    before = rng.uniform(start, crossing)
    u = np.vstack([base + t[:, None] * direction for t in (after, before)])
    weights = np.stack([ndtr(-crossing), (crossing - start) * np.exp(-(before**2) / 2) / np.sqrt(2 * np.pi)])
    weights /= chances[which]
    g = target.g(u).reshape(2, n)

    def terms(fails: Mask) -> Array:
        return np.asarray((weights * (fails ^ regions.of_safety)).sum(axis=0))

    fails = ~(g > 0)
    return Draws(terms(fails), terms(g <= 0), u[fails.ravel()], weights[fails])


def _cell_entries(regions: Regions, base: Array, which: Array) -> Array:
    """The t (n,) from which each line lies deeper beyond its own plane than beyond any other."""
    depths = regions.depths(base)
    lead = depths - depths[np.arange(len(base)), which][:, None]
    gain = 1 - regions.outward[which] @ regions.outward.T
    entries = lead / np.maximum(gain, 1e-12)
    entries[np.arange(len(base)), which] = -np.inf
    return np.asarray(entries.max(axis=1))


def _crossings(
    regions: Regions, target: Target, base: Array, which: Array, start: Array, end: Array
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
