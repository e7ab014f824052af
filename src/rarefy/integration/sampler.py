"""Importance samples of the region that may fail, at any rarity.

Subset simulation on mean(u) + s(u) xi <= 0, with xi one more standard normal, finds that region. It can lose
a mode whose g has another scale, so known failures walk there too, and so do failures among widely spread
draws, which meet each region whatever its scale. A mixture is then fitted to them all.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from rarefy.arrays import Array, Indices
from rarefy.core.differences import leading_directions, slopes
from rarefy.core.posterior import Posterior
from rarefy.numerics.sampling.levels import subset_simulation
from rarefy.numerics.sampling.planes_mixture import Blend, Density, about_planes
from rarefy.numerics.sampling.subspace_mixture import Mixture, fit_mixture

SMALLEST_PF = 1e-20  # the bound that is given where no failure is found
FINER = 10  # the final integral's error is so many times below the tolerance, and negligible in squares

_WIDENING = 1.25  # the density also serves a surrogate that is this much less certain
_LEVELS = 26
_FEW_INPUTS = 8
_MOST_DIRECTIONS = 10
_COMMON = 0.25  # from this Pf on, the inputs' own density is the best
_WALK_STEPS = 16
_MOST_SEEDS = 150
_PLANES = 60  # neighbouring modes overlap, so these stand for many more
_MOST_OPERATIONS = 3e10  # of the final integral, which bounds its time in a way that every machine repeats
_MOST_SAMPLES = 10**6


@dataclass(frozen=True)
class Sample:
    """Points u (n, d), with their safety t (n,) and weights w (n,); Pf is the sum of w Phi(-t).

    `density` is None where the surrogate finds no failure. The points are then the nearest to failing that
    were found, and their weights are zero.
    """

    u: Array
    t: Array
    w: Array
    density: Density | None

    @property
    def contributions(self) -> Array:
        return np.asarray(self.w * ndtr(-self.t))

    @property
    def pf(self) -> float:
        return min(float(self.contributions.sum()), 1.0)

    @property
    def cov(self) -> float:
        """The sampling error of `pf`, relative to it."""
        return float((self.contributions / self.pf).std() * np.sqrt(len(self.w))) if self.pf else 0.0

    def failures(self, count: int, rng: np.random.Generator) -> Array:
        """Equally weighted points (count, d) of the failure region; none where there is no such region."""
        if not self.pf:
            return self.u[:0]
        return self.u[resample(self.contributions, count, rng)]


def corrected(pf: float, correction: float) -> float:
    """Pf with a sampled correction, of which a few heavy draws must not leave nothing."""
    return max(pf + correction, 0.1 * pf)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """Systematic resampling: `count` indices, in random order."""
    edges = np.cumsum(weights / weights.sum())
    picks = np.searchsorted(edges, (np.arange(count) + rng.uniform()) / count)
    return rng.permutation(np.minimum(picks, len(weights) - 1))


def draw(posterior: Posterior, density: Density, n: int, rng: np.random.Generator) -> Sample:
    u, log_weights = density.draw(n, rng)
    return Sample(u, posterior.safety(u), np.exp(log_weights) / n, density)


def explore(
    posterior: Posterior, seeds: Array, rng: np.random.Generator, effort: int = 1, scout: bool = True
) -> Sample:
    """Find the region that may fail and sample it. `seeds` (m, d) are points thought to lie in it."""
    d, quick = posterior.dimension, posterior.quick()
    latest: deque[Array] = deque(maxlen=2)

    def widened(points: Array) -> Array:
        latest.append(points[:, :d])
        mean, std = quick.predict(points[:, :d])
        return np.nan_to_num(mean + _WIDENING * std * points[:, d])

    run = subset_simulation(widened, d + 1, rng, samples=600 * effort, max_levels=_LEVELS, exploring=True)
    found = run.last_level[:, :d] if run.reached else seeds[:0]
    if run.reached and run.pf > _COMMON:
        return draw(posterior, Mixture.standard(d), 4000 * effort, rng)
    walked = _walk(quick, seeds, _WALK_STEPS, rng)
    if scout and run.reached:
        walked = np.vstack([walked, _scout(quick, run.pf, 60 * effort, rng)])
    if not len(found) and not len(walked):
        frontier = np.vstack(latest)
        return Sample(frontier, posterior.safety(frontier), np.zeros(len(frontier)), None)

    points = np.vstack([each[rng.integers(len(each), size=300)] for each in (found, walked) if len(each)])
    basis = _basis(posterior, points, rng)
    sample = draw(posterior, fit_mixture(points, 60.0, basis, rng), 1500 * effort, rng)
    for step in range(4):
        weights = sample.w * ndtr(-sample.t / _WIDENING)
        if not weights.any():
            break
        weights, effective = _tempered(weights)
        if step == 0 and basis.shape[1] < d:
            basis = _basis(posterior, sample.u[resample(weights, 64, rng)], rng)
        density = fit_mixture(sample.u[resample(weights, 1000, rng)], min(effective, 1000), basis, rng)
        sample = draw(posterior, density, 3000 * effort, rng)
        if sample.cov < 0.06 / np.sqrt(effort):
            break
    is_poor = sample.cov >= 0.06 / np.sqrt(effort) or posterior.modes > _MOST_DIRECTIONS
    if not (scout and is_poor and sample.pf and d > _FEW_INPUTS):
        return sample
    # Modes in more directions than that mixture holds: add a Gaussian at each tangent plane's design point.
    some = [each[rng.permutation(len(each))[: _PLANES * effort // 4]] for each in (found, walked)]
    points = np.vstack([*some, sample.failures(_PLANES * effort // 2, rng)])
    planes = about_planes(points, posterior.mean(points), slopes(posterior.mean, points))
    assert sample.density is not None
    return draw(posterior, Blend(sample.density, planes), 3000 * effort, rng)


def _tempered(weights: Array) -> tuple[Array, float]:
    """The weights to the highest power that leaves enough effective points, and that number."""
    for power in (1.0, 0.7, 0.5, 0.3, 0.1):
        flatter = (weights / weights.max()) ** power
        effective = float(flatter.sum() ** 2 / (flatter**2).sum())
        if effective > 60:
            break
    return flatter, effective


def _scout(posterior: Posterior, pf: float, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` failure points, from draws so wide that a half-space of probability `pf` gets 10%."""
    spread = max(float(ndtri(max(pf, 1e-30)) / ndtri(0.1)), 1.0)
    u = spread * rng.standard_normal((10 * count, posterior.dimension))
    return _walk(posterior, u[posterior.safety(u) < 0][:count], 4 * _WALK_STEPS, rng)


def _walk(posterior: Posterior, seeds: Array, steps: int, rng: np.random.Generator) -> Array:
    """Carry the seeds towards the likely part of their region, by preconditioned Crank-Nicolson steps."""
    if not len(seeds):
        return seeds
    u = seeds[rng.permutation(len(seeds))[:_MOST_SEEDS]]
    height, step = log_ndtr(-posterior.safety(u) / _WIDENING), np.full((len(u), 1), 0.3)
    for _ in range(steps):
        moved = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        new = log_ndtr(-posterior.safety(moved) / _WIDENING)
        taken = new - height > -rng.exponential(size=len(u))
        u, height = np.where(taken[:, None], moved, u), np.where(taken, new, height)
        step = np.minimum(step * np.where(taken, 1.4, 0.8)[:, None], 0.9)
    return u[height > -6]


def _basis(posterior: Posterior, points: Array, rng: np.random.Generator) -> Array:
    """Orthonormal directions (d, r) along which the surrogate changes, among these points."""
    d = posterior.dimension
    if d <= _FEW_INPUTS:
        return np.eye(d)
    some = points[rng.permutation(len(points))[: 40 if d <= 120 else 20]]
    gradients = slopes(posterior.mean, some)
    # A direction must stand out from those that so few random gradients would give.
    return (
        leading_directions(gradients, _MOST_DIRECTIONS, 0.002)
        if _is_low_rank(gradients)
        else (leading_directions(gradients, 3, 3 / len(some)))
    )


def _is_low_rank(gradients: Array) -> bool:
    return leading_directions(gradients, len(gradients), 0.01).shape[1] <= _MOST_DIRECTIONS


def refine(
    posterior: Posterior, sample: Sample, wanted: float, needed: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Pf and its coefficient of variation from fresh draws, which are kept only as sums.

    It draws until that is as `wanted` if this is cheap, and ten times as long for what is `needed`.
    """
    assert sample.density is not None
    most = min(_MOST_OPERATIONS / posterior.cost, _MOST_SAMPLES)
    block = min(20_000, 2_000_000 // posterior.dimension)
    moments: Array = np.zeros(3)
    while True:
        more = draw(posterior, sample.density, block, rng)
        values = block * more.w * ndtr(-more.t) / sample.pf
        moments += [block, values.sum(), values @ values]
        n, total, squares = moments
        cov = float(np.sqrt(max(squares / total**2 - 1 / n, 0.0))) if total else 1.0
        if cov <= wanted or (n >= most and cov <= needed) or n >= 10 * most:
            return float(sample.pf * (total / n or 1.0)), cov
