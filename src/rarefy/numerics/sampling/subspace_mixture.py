"""An importance density for any number of inputs and regions.

It is a Gaussian mixture in the few directions along which the surrogate changes, times one Gaussian in the
others. Fitting only what the sample can support keeps the weights even in hundreds of dimensions.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp

from rarefy.arrays import Array

_DEFENSIVE = 0.3  # the share of components with unit covariance, which bound the weights in the tails
_MOST_COMPONENTS = 24


@dataclass(frozen=True)
class Mixture:
    """Attributes:
    basis: (d, r) orthonormal columns.
    shares, means, factors: (k,), (k, r) and the Cholesky factors (k, r, r) of the components.
    shift: (d,) the mean in the other directions.
    spread: their common standard deviation.
    """

    basis: Array
    shares: Array
    means: Array
    factors: Array
    shift: Array
    spread: float

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        """The inputs' own density."""
        basis = np.empty((dimension, 0))
        return cls(basis, np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0)), np.zeros(dimension), 1.0)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points (n, d), and the logarithms (n,) of their weights phi(u)/q(u)."""
        d, r = self.basis.shape
        component = rng.choice(len(self.shares), size=n, p=self.shares)
        noise = rng.standard_normal((n, r))
        inside = self.means[component] + np.einsum("nij,nj->ni", self.factors[component], noise)
        rest = rng.standard_normal((n, d))
        rest -= (rest @ self.basis) @ self.basis.T
        u = inside @ self.basis.T + self.shift + self.spread * rest
        return u, self._log_weights(u, inside, rest)

    def log_weights(self, u: Array) -> Array:
        inside = u @ self.basis
        return self._log_weights(u, inside, (u - inside @ self.basis.T - self.shift) / self.spread)

    def _log_weights(self, u: Array, inside: Array, rest: Array) -> Array:
        d, r = self.basis.shape
        log_density = -0.5 * np.einsum("ij,ij->i", rest, rest) - (d - r) * np.log(self.spread)
        if r:
            whitened = (inside[None] - self.means[:, None]) @ np.linalg.inv(self.factors).transpose(0, 2, 1)
            scales = np.log(self.shares) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
            log_density += logsumexp(scales[:, None] - 0.5 * (whitened**2).sum(axis=2), axis=0)
        return np.asarray(-0.5 * np.einsum("ij,ij->i", u, u) - log_density)


def fit_mixture(points: Array, effective: float, basis: Array, rng: np.random.Generator) -> Mixture:
    """Fit equally weighted points (m, d) that are worth `effective` independent ones."""
    d, r = basis.shape
    inside = points @ basis
    shift, spread = np.zeros(d), 1.0
    if r < d:
        rest = points - inside @ basis.T
        mean = rest.mean(axis=0)
        # James-Stein: a mean made of noise alone would multiply the variance of the weights by exp(d/m).
        shift = mean * max(0.0, 1 - 1.5 * (d - r) / effective / max(float(mean @ mean), 1e-300))
        excess = float(((rest - shift) ** 2).sum(axis=1).mean()) / (d - r) - 1
        noise = 4 / ((d - r) * effective)
        spread = float(np.sqrt(max(1 + excess * max(0.0, 1 - noise / max(excess**2, 1e-300)), 0.3)))
    if not r:
        return Mixture(basis, np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0)), shift, spread)

    count = int(np.clip(effective / (8 * r + 8), 4, _MOST_COMPONENTS))
    labels = cluster(inside, count, rng)
    shares, means, factors = [], [], []
    for label in np.unique(labels):
        own = inside[labels == label]
        share, mean = len(own) / len(inside), own.mean(axis=0)
        trust = share * effective / (share * effective + r * r / 2 + 2)
        covariance = trust * (1.15 * (own - mean).T @ (own - mean) / len(own) + 0.02 * np.eye(r))
        # The power keeps a minor region in view.
        shares += [(1 - _DEFENSIVE) * share**0.7, _DEFENSIVE * share**0.7]
        means += [mean, mean]
        factors += [np.linalg.cholesky(covariance + (1 - trust) * np.eye(r)), np.eye(r)]
    return Mixture(basis, np.array(shares) / sum(shares), np.array(means), np.array(factors), shift, spread)


def cluster(points: Array, count: int, rng: np.random.Generator) -> Array:
    """k-means labels (m,), started from points that lie far apart."""
    centres, distance = [points[rng.integers(len(points))]], np.full(len(points), np.inf)
    while len(centres) < count:
        distance = np.minimum(distance, ((points - centres[-1]) ** 2).sum(axis=1))
        if not distance.any():
            break
        centres.append(points[rng.choice(len(points), p=distance / distance.sum())])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # an empty cluster does no harm
        return np.asarray(kmeans2(points, np.array(centres), iter=5, minit="matrix")[1])
