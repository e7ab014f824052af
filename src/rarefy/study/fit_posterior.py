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
from scipy.special import ndtr

from rarefy.arrays import Array, Mask
from rarefy.study.fitting import SCIPY_NAMES, Fit
from rarefy.study.scipy_family import scipy_family
from rarefy.study.spacings import resolution

_STEPS, _KEPT_EVERY = 160, 10  # the first half of the steps is thrown away
_CHAINS, _DENSITIES_A_STEP = (400, 4000), 40_000  # a short record has long tails, which take more chains
_MOST_MEASUREMENTS = 300  # so many quantiles stand for a longer record
_SHAPE_PRIOR = 1.0  # the deviation of a SciPy shape or its logarithm, without which some drift for ever


@dataclass(frozen=True)
class FitPosterior:
    """Equally likely `parameters` (m, k) of a SciPy `distribution`, which is then truncated to `bounds`."""

    distribution: Any
    parameters: Array
    bounds: tuple[float, float]

    @property
    def is_slow(self) -> bool:
        return _is_slow(self.distribution)

    def from_normal(self, v: Array) -> Array:
        """Values (n, c) at standard normals (n, c). The columns of a row share one draw of the parameters."""
        own = np.resize(self.parameters, (len(v), self.parameters.shape[1])).T[:, :, None]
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


def fit_posterior(fit: Fit, rng: np.random.Generator) -> FitPosterior:
    distribution, best, free = _as_scipy(fit)
    sample, count = fit.measurements, len(fit.measurements)
    ceiling = -np.log(resolution(sample))  # no rounded value has a probability above one
    if count > _MOST_MEASUREMENTS:
        sample = np.quantile(sample, (np.arange(_MOST_MEASUREMENTS) + 0.5) / _MOST_MEASUREMENTS)
    has_prior = (np.arange(len(best)) < len(best) - 2)[free] & fit.marginal.family.startswith("scipy.")

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        parameters_at = _coordinates(distribution, best, free, float(sample.std()))

        def log_density(z: Array) -> Array:
            each = np.minimum(distribution.logpdf(sample[:, None], *parameters_at(z).T), ceiling)
            total = count * each.mean(axis=0) - ((z[:, has_prior] / _SHAPE_PRIOR) ** 2).sum(axis=1) / 2
            return np.where(np.isnan(total), -np.inf, total)

        chains = int(np.clip(_DENSITIES_A_STEP // count, *_CHAINS))
        # Close together: the chains spread quickly, but one that starts far out is slow to come in.
        start = 0.05 * rng.standard_normal((chains, int(free.sum()))) / np.sqrt(count)
        start[np.isinf(log_density(start))] = 0.0
        return FitPosterior(distribution, parameters_at(_walk(log_density, start, rng)), fit.marginal.bounds)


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


def _as_scipy(fit: Fit) -> tuple[Any, Array, Mask]:
    """The fit's SciPy distribution, its shapes, loc and scale (k,), and which of them were fitted."""
    name, own, shift = fit.marginal.family, fit.marginal.parameters, fit.marginal.shift
    family = scipy_family(SCIPY_NAMES.get(name, name.removeprefix("scipy.")))
    keys = (*family.shape_names, "loc", "scale")
    if name.startswith("scipy."):
        held = set(keys) - fit.parameters.keys()
    elif name == "beta":
        own, held = (*own[:3], own[3] - own[2]), {"loc", "scale"}
    elif name in ("normal", "gumbel", "gumbel_min"):
        held = set()
    else:
        shapes = [1 / abs(own[0])] if name in ("weibull", "frechet") else own[:-1]
        own, held = (*shapes, shift, own[-1]), {"loc"}
    return family.distribution, np.array(own), np.array([key not in held for key in keys])
