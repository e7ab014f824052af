"""The distributions that the measurements leave possible: draws from the posterior of a fit's parameters.

The prior is flat in location and in the logarithms of spread and shape. For a normal or a lognormal the
predictive distribution is then Student's t, as in EN 1990 Annex D. The sampler is ter Braak's (2006)
differential evolution, with all chains stepping together.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr

from rarefy.arrays import Array, Mask
from rarefy.study.extremes import score_of_one
from rarefy.study.fitting import Fit, as_scipy
from rarefy.study.parameters import POSITIVE
from rarefy.study.scipy_family import scipy_family
from rarefy.study.spacings import resolution
from rarefy.study.statements import stated_marginal
from rarefy.study.values import Refusal

_STEPS, _KEPT_EVERY = 160, 10  # the first half of the steps is thrown away
_CHAINS, _DENSITIES_A_STEP = (400, 4000), 40_000  # a short record has long tails, which take more chains
_MOST_MEASUREMENTS = 300  # so many quantiles stand for a longer record
_SHAPE_PRIOR = 1.0  # the deviation of a SciPy shape or its logarithm, without which some drift for ever
_SCOUTS = np.sinh(np.linspace(-12.0, 12.0, 49)) / np.sinh(12.0)  # they bracket a mode, however narrow
# How far each kind of coordinate is searched. Farther out, SciPy's densities are rounding noise.
_SHAPE_REACH, _SCALE_REACH, _LOC_REACH = 15.0, 300.0, 1e6
_NODES = (121, 41)  # of the quadrature's outer and inner coordinate
_DEPTHS = (40.0, 22.0)  # below the greatest log density, at which each ends


@dataclass(frozen=True)
class FitPosterior:
    """Equally likely `parameters` (m, k) of a SciPy `distribution`, which is then truncated to `bounds`."""

    distribution: Any
    parameters: Array
    bounds: tuple[float, float]
    draws: int = 0  # as a marginal's

    @property
    def is_slow(self) -> bool:
        return _is_slow(self.distribution)

    def from_normal(self, v: Array) -> Array:
        """Values (n, c) at standard normals (n, c). The columns of a row share one draw of the parameters."""
        own = np.resize(self.parameters, (len(v), self.parameters.shape[1])).T[:, :, None]
        v = score_of_one(v, self.draws) if self.draws else v
        x, low = np.empty(v.shape), v < 0
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            below, above = (
                self.distribution.cdf(self.bounds[0], *own),
                self.distribution.sf(self.bounds[1], *own),
            )
            p = np.where(low, below, above) + ndtr(-np.abs(v)) * (1 - below - above)
            each = np.broadcast_to(own, (len(own), *v.shape))
            x[low] = self.distribution.ppf(p[low], *each[:, low])
            x[~low] = self.distribution.isf(p[~low], *each[:, ~low])
        return np.clip(x, *self.bounds)


class _Density:
    """The posterior in `size` coordinates z (m, size), which are zero at the fit."""

    def __init__(self, fit: Fit) -> None:
        self.distribution, best = as_scipy(fit.marginal)
        free, sample, self._count = _free(fit, len(best)), fit.measurements, len(fit.measurements)
        # No rounded value has a probability above one.
        self._ceiling = np.inf if fit.known else -np.log(resolution(sample))
        if self._count > _MOST_MEASUREMENTS:
            sample = np.quantile(sample, (np.arange(_MOST_MEASUREMENTS) + 0.5) / _MOST_MEASUREMENTS)
        self._sample, self.size = sample, int(free.sum())
        self._has_prior = (np.arange(len(best)) < len(best) - 2)[free] & fit.marginal.family.startswith(
            "scipy."
        )
        self.begins_with_loc = bool(free[-2] and not free[:-2].any())
        scale = _SHAPE_REACH if free[-2] else _SCALE_REACH
        self.reaches = np.array([*[_SHAPE_REACH] * (len(best) - 2), _LOC_REACH, scale])[free]
        if fit.known:
            self.parameters_at = _by_mean(fit, len(best))
        else:
            self.parameters_at = _coordinates(self.distribution, best, free, float(sample.std()))

    def __call__(self, z: Array) -> Array:
        each = self.distribution.logpdf(self._sample[:, None], *self.parameters_at(z).T)
        prior = ((z[:, self._has_prior] / _SHAPE_PRIOR) ** 2).sum(axis=1) / 2
        total = self._count * np.minimum(each, self._ceiling).mean(axis=0) - prior
        return np.where(np.isnan(total), -np.inf, total)


def fit_posterior(fit: Fit, rng: np.random.Generator) -> FitPosterior:
    count, marginal = len(fit.measurements), fit.marginal
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        density = _Density(fit)
        if fit.known:  # its parameters are found one at a time, which is too slow for the chains
            _, nodes, weights = weighted_parameters(fit)
            drawn = rng.choice(nodes, _CHAINS[1], p=weights)
            return FitPosterior(density.distribution, drawn, marginal.bounds, marginal.draws)
        chains = int(np.clip(_DENSITIES_A_STEP // count, *_CHAINS))
        # Close together: the chains spread quickly, but one that starts far out is slow to come in.
        start = 0.05 * rng.standard_normal((chains, density.size)) / np.sqrt(count)
        start[np.isinf(density(start))] = 0.0
        drawn = density.parameters_at(_walk(density, start, rng))
        return FitPosterior(density.distribution, drawn, marginal.bounds, marginal.draws)


def weighted_parameters(fit: Fit) -> tuple[Any, Array, Array]:
    """The SciPy distribution, parameters (m, k) and their weights (m,), the same every time.

    One or two free parameters are integrated on a grid, which reaches the far tails. More take the chains.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        density = _Density(fit)
        if density.size > 2:
            drawn = fit_posterior(fit, np.random.default_rng(0)).parameters
            return density.distribution, drawn, np.full(len(drawn), 1 / len(drawn))
        z, log_weights = _quadrature(density)
        weights = np.exp(log_weights - logsumexp(log_weights))
        kept = weights > 1e-17
        return density.distribution, density.parameters_at(z[kept]), weights[kept]


def _quadrature(density: _Density) -> tuple[Array, Array]:
    """Nodes (m, size) and log weights (m,). The inner grid, of loc or else scale, follows each outer node."""

    reaches = density.reaches[::-1] if density.begins_with_loc else density.reaches

    def across(outer: Array) -> tuple[Array, Array]:
        def points(inner: Array) -> Array:
            pairs = np.stack(np.broadcast_arrays(outer[:, None], inner), axis=-1).reshape(-1, 2)
            return pairs[:, ::-1] if density.begins_with_loc else pairs

        inner, log_weights = _zoom(
            lambda at: density(points(at)).reshape(at.shape), len(outer), reaches[1], 1
        )
        return points(inner), log_weights

    if density.size == 1:
        nodes, log_weights = _zoom(lambda at: density(at.T)[None], 1, reaches[0], 0)
        return nodes.T, log_weights[0]
    outer, _ = _zoom(lambda at: logsumexp(across(at[0])[1], axis=1)[None], 1, reaches[0], 0)
    z, log_weights = across(outer[0])
    return z, log_weights.ravel()


def _zoom(log_density: Callable[[Array], Array], rows: int, reach: float, depth: int) -> tuple[Array, Array]:
    """For each of some densities with one mode, an even grid (rows, n) over its mass, and its log weights."""
    nodes, every = np.tile(reach * _SCOUTS, (rows, 1)), np.arange(rows)
    for count in (_NODES[1], _NODES[1], _NODES[depth]):
        level = log_density(nodes)
        inside = level >= level.max(axis=1, keepdims=True) - _DEPTHS[depth]
        first, last = inside.argmax(axis=1) - 1, nodes.shape[1] - inside[:, ::-1].argmax(axis=1)
        low, high = (nodes[every, end.clip(0, nodes.shape[1] - 1)] for end in (first, last))
        nodes = np.linspace(low, high, count, axis=1)
    return nodes, log_density(nodes) + np.log(high - low)[:, None]


def _walk(log_density: Callable[[Array], Array], z: Array, rng: np.random.Generator) -> Array:
    level, kept = log_density(z), []
    for step in range(1, _STEPS + 1):
        one, other = rng.integers(len(z), size=(2, len(z)))
        trial = z + rng.uniform(0.1, 2.4, (len(z), 1)) / np.sqrt(z.shape[1]) * (z[one] - z[other])
        new = log_density(trial)
        accepted = np.log(rng.random(len(z))) < new - level
        z, level = np.where(accepted[:, None], trial, z), np.where(accepted, new, level)
        if 2 * step > _STEPS and not step % _KEPT_EVERY:
            kept.append(z)
    return np.vstack(kept)


def _coordinates(distribution: Any, best: Array, free: Mask, unit: float) -> Callable[[Array], Array]:
    """Parameters (m, k) from moves (m, free) of the shapes, the median and the logarithm of the spread."""
    shapes = best[:-2]
    mirrored = np.where(np.eye(len(shapes)), -shapes, shapes)
    positive = np.array([np.isnan(distribution.support(*row)).any() for row in mirrored], dtype=bool)

    def middle_and_spread(*own: Any) -> tuple[Any, Any]:
        # The measurements pin these down whatever the shape, while loc and scale trade off against it.
        if not free[-2:].all() or _is_slow(distribution):
            return 0.0, 1.0
        low, high = distribution.ppf([[0.25], [0.75]], *own)
        return (low + high) / 2, high - low

    first_middle, first_spread = middle_and_spread(*shapes)

    def parameters_at(z: Array) -> Array:
        moves = np.zeros((len(z), len(best)))
        moves[:, free] = z
        own = np.where(positive, shapes * np.exp(moves[:, :-2]), shapes + moves[:, :-2])
        middle, spread = middle_and_spread(*own.T)
        scale = best[-1] * np.exp(moves[:, -1]) * first_spread / spread
        loc = best[-2] + best[-1] * first_middle + unit * moves[:, -2] - scale * middle
        return np.column_stack([own, loc, scale])

    return parameters_at


def _is_slow(distribution: Any) -> bool:
    """Whether SciPy finds each quantile by a search."""
    from scipy.stats import rv_continuous

    return type(distribution)._ppf is rv_continuous._ppf


def _free(fit: Fit, count: int) -> Mask:
    """Which of SciPy's shapes, loc and scale were fitted. At a known scatter only the mean was."""
    name, position = fit.marginal.family, np.arange(count) - count
    if fit.known:
        return position == -1
    if name.startswith("scipy."):
        keys = (*scipy_family(name.removeprefix("scipy.")).shape_names, "loc", "scale")
        return np.array([key in fit.parameters for key in keys])
    return ~np.isin(position, (-2, -1) if name == "beta" else (-2,) if name in POSITIVE else ())


def _by_mean(fit: Fit, count: int) -> Callable[[Array], Array]:
    """Parameters (m, count) from moves (m, 1) of the mean, or of its logarithm where it sets the scale."""
    family, start, origin = fit.marginal.family, fit.parameters["mean"], fit.marginal.shift
    is_scale = family in POSITIVE or "cov" in fit.known

    def parameters(move: float) -> Array:
        mean = origin + (start - origin) * np.exp(move) if is_scale else start + fit.known["std"] * move
        try:
            return as_scipy(stated_marginal({"distribution": family}, fit.known | {"mean": float(mean)}))[1]
        except (Refusal, ArithmeticError, ValueError):
            return np.full(count, np.nan)

    return lambda z: np.array([parameters(move) for move in z[:, 0]])
