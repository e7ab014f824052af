"""An importance density for a union of many half-spaces: a unit Gaussian at the design point of each."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, softmax

from rarefy.arrays import Array

_FLATTER = 0.5  # the power of a plane's probability in its share, since the planes were drawn by it already


class Density(Protocol):
    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points (n, d), and the logarithms (n,) of their weights phi(u)/q(u)."""

    def log_weights(self, u: Array) -> Array:
        """Those (n,) at any points (n, d)."""


@dataclass(frozen=True)
class Shifts:
    """Unit Gaussians at the `means` (k, d), with these `shares` (k,)."""

    means: Array
    shares: Array

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        u = self.means[rng.choice(len(self.shares), n, p=self.shares)] + rng.standard_normal(
            (n, self.means.shape[1])
        )
        return u, self.log_weights(u)

    def log_weights(self, u: Array) -> Array:
        exponents = u @ self.means.T - (self.means**2).sum(axis=1) / 2
        top = exponents.max(axis=1)
        return np.asarray(-top - np.log(np.exp(exponents - top[:, None]) @ self.shares))


@dataclass(frozen=True)
class Blend:
    """Half of the draws from each density, so that neither's gaps give a heavy weight."""

    first: Density
    second: Density

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        count = rng.binomial(n, 0.5)
        u = rng.permutation(np.vstack([self.first.draw(count, rng)[0], self.second.draw(n - count, rng)[0]]))
        return u, self.log_weights(u)

    def log_weights(self, u: Array) -> Array:
        return np.asarray(np.log(2) - np.logaddexp(-self.first.log_weights(u), -self.second.log_weights(u)))


def about_planes(points: Array, g: Array, gradients: Array) -> Shifts:
    """From the values g (k,) and the gradients (k, d) of a function at the points (k, d)."""
    lengths = np.maximum(np.linalg.norm(gradients, axis=1), np.finfo(float).tiny)
    normals = -gradients / lengths[:, None]
    # A plane lies no farther out than a failing point that touches it.
    beta = np.clip((points * normals).sum(axis=1) + np.minimum(g, 0) / lengths, 0, None)
    return Shifts(beta[:, None] * normals, softmax(_FLATTER * log_ndtr(-beta)))
