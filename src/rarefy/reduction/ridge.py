"""A polynomial in a few directions, which turns them to fit better and says what they leave unexplained.

Slicing throws away the response's value within a slice, so its directions are a few degrees off, and an
angle t lowers Pf by a factor of about exp(-beta^2 t^2 / 2). Least squares on the values takes that out.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from rarefy.arrays import Array

_ROWS_PER_TERM = 8
_HIGHEST_DEGREE = 4
_STEPS = 12
_STEP = 1e-5


class Ridge:
    """The least-squares polynomial of y (n,) in the features z B, for z (n, d) and orthonormal B (d, r)."""

    def __init__(self, z: Array, y: Array, basis: Array) -> None:
        self.z, self.y, self.basis = z, y, basis
        self._features = z @ basis
        self._terms = self._monomials(self._features)
        self._coefficients = np.linalg.lstsq(self._terms, y)[0]
        self._residuals = y - self._terms @ self._coefficients
        self.misfit = float(self._residuals @ self._residuals) / len(y)

    @classmethod
    def best(cls, z: Array, y: Array, basis: Array) -> "Ridge":
        """On y or on its normal scores, which suit a response that spans orders of magnitude."""
        ordered = np.sort(y)
        ranks = (np.searchsorted(ordered, y) + np.searchsorted(ordered, y, side="right")) / 2
        forms = (y / (np.abs(y).max() or 1.0), ndtri(ranks / len(y)))
        fits = [cls(z, (each - each.mean()) / (each.std() or 1.0), basis) for each in forms]
        return min(fits, key=lambda fit: fit.misfit)

    def turned(self) -> "Ridge":
        """After Gauss-Newton steps on the directions, if there are rows enough to tell them."""
        (n, d), r, best = self.z.shape, self.basis.shape[1], self
        if r == d or n < 2 * (self._terms.shape[1] + r * (d - r)):
            return self
        for _ in range(_STEPS):
            move = best._move()
            trials = (
                Ridge(self.z, self.y, _orthonormal(best.basis + share * move)) for share in (1, 0.3, 0.1)
            )
            better = next((trial for trial in trials if trial.misfit < 0.999 * best.misfit), None)
            if better is None:
                break
            best = better
        return best

    @property
    def unexplained(self) -> float:
        """The share of y's variance that no function of the features explains.

        Neighbours share the polynomial's own misfit, as at a kink, so it cancels in their difference.
        """
        (n, d), r = self.z.shape, self.basis.shape[1]
        neighbours = KDTree(self._features).query(self._features, k=2)[1]
        other = np.where(neighbours[:, 0] == np.arange(n), neighbours[:, 1], neighbours[:, 0])
        local = float(np.mean((self._residuals - self._residuals[other]) ** 2)) / 2
        free = max(n - self._terms.shape[1] - r * (d - r), 1)
        return min(min(local, self.misfit) * n / free, 1.0)

    def _move(self) -> Array:
        """The Gauss-Newton step (d, r), with the coefficients fitted again along with it."""
        (n, d), r = self.z.shape, self.basis.shape[1]
        moved = [self._monomials(self._features + _STEP * axis) - self._terms for axis in np.eye(r)]
        slopes = np.column_stack([each @ self._coefficients / _STEP for each in moved])
        across = self.z - self._features @ self.basis.T
        jacobian = (across[:, :, None] * slopes[:, None, :]).reshape(n, d * r)
        span = np.linalg.qr(self._terms)[0]
        jacobian -= span @ (span.T @ jacobian)
        normal = jacobian.T @ jacobian
        # Damped, since a direction that the polynomial hardly uses is hardly determined.
        normal += (1e-5 * np.trace(normal) / len(normal) + 1e-12) * np.eye(len(normal))
        return np.asarray(np.linalg.solve(normal, jacobian.T @ self._residuals).reshape(d, r))

    @staticmethod
    def _monomials(features: Array) -> Array:
        n, r = features.shape
        fitting = (p for p in range(_HIGHEST_DEGREE, 1, -1) if comb(r + p, p) <= min(n / _ROWS_PER_TERM, 130))
        padded = np.column_stack([np.ones(n), features])
        picks = combinations_with_replacement(range(r + 1), next(fitting, 1))
        return np.column_stack([padded[:, pick].prod(axis=1) for pick in picks])


def _orthonormal(columns: Array) -> Array:
    """The nearest orthonormal columns, so that each stays the direction it was."""
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left @ right)
