"""Sampling densities: Gaussian mixtures that differ from a sphere in a few directions only."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from rarefy.arrays import Array

_DEFENCE = 0.1  # the share of the draws that looks beyond what is known


@dataclass(frozen=True)
class Mixture:
    """K Gaussians, each free within one subspace of r directions and round across it.

    Attributes:
        basis: (d, r) orthonormal columns.
        shares: (K,) that sum to 1.
        means: (K, r).
        covariances: (K, r, r).
        across: (K,) the variance in each of the other d - r directions.
    """

    basis: Array
    shares: Array
    means: Array
    covariances: Array
    across: Array

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        """The inputs' own density."""
        return cls(np.empty((dimension, 0)), np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0)), np.ones(1))

    @classmethod
    def about(cls, centres: Array, shares: Array) -> "Mixture":
        """Unit Gaussians at the centres (K, d)."""
        basis = orth(centres.T)
        unit = np.tile(np.eye(basis.shape[1]), (len(centres), 1, 1))
        return cls(basis, shares, centres @ basis, unit, np.ones(len(centres)))

    def joined(self, centres: Array, shares: Array) -> "Mixture":
        """With unit Gaussians at the centres (m, d), whose shares (m,) are taken from the others."""
        extra = np.linalg.svd(centres - centres @ self.basis @ self.basis.T, full_matrices=False)
        basis = np.hstack([self.basis, extra.Vh[extra.S > 1e-6].T])
        r, wider = self.basis.shape[1], basis.shape[1]
        across = np.append(self.across, np.ones(len(centres)))
        covariances = np.multiply.outer(across, np.eye(wider))
        covariances[: len(self.shares), :r, :r] = self.covariances
        means = np.vstack([np.pad(self.means, ((0, 0), (0, wider - r))), centres @ basis])
        return Mixture(basis, np.append((1 - shares.sum()) * self.shares, shares), means, covariances, across)

    def defended(self) -> "Mixture":
        """With two more Gaussians at the origin, which reach as far out as the rest and bound the weights.

        One is wide within the subspace, where mirrored regions lie, and one is wide in every direction.
        """
        d, r = self.basis.shape
        within = self.shares @ ((self.means**2).sum(axis=1) + np.trace(self.covariances, axis1=1, axis2=2))
        everywhere = max((within + (d - r) * self.shares @ self.across) / d, 1.0)
        wide = np.multiply.outer([max(within / max(r, 1), 1.0), everywhere], np.eye(r))
        return Mixture(
            self.basis,
            np.append((1 - _DEFENCE) * self.shares, [_DEFENCE / 2] * 2),
            np.vstack([self.means, np.zeros((2, r))]),
            np.concatenate([self.covariances, wide]),
            np.append(self.across, [1.0, everywhere]),
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """n independent points (n, d)."""
        which = rng.choice(len(self.shares), n, p=self.shares)
        u = rng.standard_normal((n, len(self.basis)))
        noise, scale = u @ self.basis, np.sqrt(self.across)[which, None]
        factors = np.linalg.cholesky(self.covariances)[which]
        within = self.means[which] + np.einsum("nij,nj->ni", factors, noise)
        u *= scale
        u += (within - scale * noise) @ self.basis.T
        return u

    def log_weights(self, u: Array) -> Array:
        """The logarithm (n,) of the standard normal density over this one, at the points u (n, d)."""
        d, r = self.basis.shape
        z, length = u @ self.basis, np.einsum("ij,ij->i", u, u)
        rest = np.maximum(length - np.einsum("ij,ij->i", z, z), 0.0) if r < d else np.zeros(len(u))
        outside = rest / self.across[:, None] + (d - r) * np.log(self.across)[:, None]
        each = np.log(self.shares)[:, None] + log_gaussians(z, self.means, self.covariances) - outside / 2
        return np.asarray(-length / 2 - np.logaddexp.reduce(each, axis=0))


def log_gaussians(z: Array, means: Array, covariances: Array) -> Array:
    """Log densities (K, n) at the points z (n, r), without the constant that all share."""
    factors = np.linalg.cholesky(covariances)
    whitened = np.linalg.inv(factors) @ (z.T - means[:, :, None])
    log_roots = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
    return np.asarray(-np.einsum("krn,krn->kn", whitened, whitened) / 2 - log_roots[:, None])


def effective_size(weights: Array) -> float:
    """How many equal weights these (n,) are worth."""
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))
