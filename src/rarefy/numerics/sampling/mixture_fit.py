"""Fitting a `Mixture` to weighted points, in only those directions that the points can tell from noise.

A full covariance in d inputs has d^2 / 2 entries, and the error of each one multiplies the weights'
variance. A subspace of r directions has about d r, which a few thousand points can bear.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from rarefy.arrays import Array
from rarefy.numerics.sampling.mixture import Mixture, effective_size, log_gaussians

_FEW_INPUTS = 3
_MOST_DIRECTIONS = 8
_MARGIN = 1.12  # beyond the extreme eigenvalues of pure noise
_COMPONENTS = (1, 2, 3, 4, 6, 8, 12)
_PRIOR_POINTS = 4.0  # of unit covariance, so that no Gaussian collapses on a few heavy points
_EM_STEPS = 30
_EVEN_SHARE = 0.2  # spread evenly over the Gaussians, so that a mode which is small now is not lost
_BROAD_SHARE = 0.4


class _Gaussians(NamedTuple):
    shares: Array
    means: Array
    covariances: Array
    score: float


def fit_mixture(u: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """A sampling density for the distribution that the points u (n, d) with their weights (n,) stand for.

    Each fitted Gaussian comes with a twin that is nowhere narrower than the inputs' own density. The fit
    alone has thin tails, and with them weights of infinite variance.
    """
    # Truncated as by Ionides (2008): one heavy point draws a Gaussian to itself, but not all of them.
    weights = np.minimum(weights, weights.sum() / np.sqrt(len(weights)))
    kept = weights > 1e-3 * weights.max()
    u, weights = u[kept], weights[kept] / weights[kept].sum()
    size, basis = effective_size(weights), _subspace(u, weights, rng)
    z, (d, r) = u @ basis, basis.shape
    seen = size * (weights @ ((u**2).sum(axis=1) - (z**2).sum(axis=1)))
    across = (seen + _PRIOR_POINTS) / (size * (d - r) + _PRIOR_POINTS) if r < d else 1.0

    best = _gaussians(z, weights, size, 1, rng)
    misses = 0
    for count in _COMPONENTS[1:]:
        if misses == 2 or not r or count > size / 5:
            break
        trial = _gaussians(z, weights, size, count, rng)
        best, misses = (trial, 0) if trial.score > best.score else (best, misses + 1)

    shares = (1 - _EVEN_SHARE) * best.shares + _EVEN_SHARE / len(best.shares)
    variances, axes = np.linalg.eigh(best.covariances)
    broad = (axes * np.maximum(variances, 1.0)[:, None]) @ axes.mT
    return Mixture(
        basis,
        np.concatenate([(1 - _BROAD_SHARE) * shares, _BROAD_SHARE * shares]),
        np.vstack([best.means, best.means]),
        np.concatenate([best.covariances, broad]),
        np.repeat([across, max(across, 1.0)], len(shares)),
    )


def _subspace(u: Array, weights: Array, rng: np.random.Generator) -> Array:
    """The mean's direction, and those whose variance stands out from that of noise with the same weights."""
    d = u.shape[1]
    if d <= _FEW_INPUTS:
        return np.eye(d)
    mean, size = weights @ u, effective_size(weights)
    found = [mean / np.linalg.norm(mean)] if size * (mean @ mean) > d + 3 * np.sqrt(2 * d) else []
    if len(u) > d:
        root = np.sqrt(weights)[:, None]
        rest = root * (u - np.outer(u @ found[0], found[0]) if found else u)
        noise = root * rng.standard_normal((len(u), d - len(found)))
        variances, axes = np.linalg.eigh(rest.T @ rest)
        variances, axes = variances[len(found) :], axes[:, len(found) :]
        expected = np.linalg.eigvalsh(noise.T @ noise)
        expected *= np.median(variances / expected)
        excess = np.maximum(variances / expected[-1], expected[0] / np.maximum(variances, 1e-12))
        order = np.argsort(-excess)[: _MOST_DIRECTIONS - len(found)]
        found += list(axes[:, order[excess[order] > _MARGIN]].T)
    return np.asarray(orth(np.transpose(found))) if found else np.empty((d, 0))


def _gaussians(z: Array, weights: Array, size: float, count: int, rng: np.random.Generator) -> _Gaussians:
    """Weighted EM from k-means++ seeds, scored by the Bayesian information criterion."""
    r = z.shape[1]
    distances = [((z - z[rng.choice(len(z), p=weights)]) ** 2).sum(axis=1)]
    for _ in range(count - 1):
        chance = weights * np.min(distances, axis=0) + 1e-300
        distances.append(((z - z[rng.choice(len(z), p=chance / chance.sum())]) ** 2).sum(axis=1))
    belongs = (np.argmin(distances, axis=0) == np.arange(count)[:, None]).astype(float)
    likelihood = -np.inf
    for _ in range(_EM_STEPS):
        own = belongs * weights + 1e-300
        shares = own.sum(axis=1)
        means = own @ z / shares[:, None]
        centred = z.T - means[:, :, None]
        scatter = size * (centred * own[:, None]) @ centred.mT + _PRIOR_POINTS * np.eye(r)
        covariances = scatter / (size * shares + _PRIOR_POINTS)[:, None, None]
        each = np.log(shares)[:, None] + log_gaussians(z, means, covariances)
        top = each.max(axis=0)
        belongs = np.exp(each - top)
        total = belongs.sum(axis=0)
        belongs /= total
        before, likelihood = likelihood, size * float(weights @ (top + np.log(total)))
        if count == 1 or likelihood - before < 0.1:
            break
    parameters = count * (1 + r + r * (r + 1) / 2)
    return _Gaussians(shares / shares.sum(), means, covariances, likelihood - parameters / 2 * np.log(size))
