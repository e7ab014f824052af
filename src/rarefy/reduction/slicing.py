"""The matrices of SIR and SAVE, their spectrum, and the test that says how many directions are real.

Equation numbers are those of Breitung, Dimension Reduction Methods for Reliability Problems.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Indices

_SHUFFLES = 20
_DEVIATIONS = 4.0  # above the shuffles' mean; noise alone passes about once in 200 tests


class Spectrum(NamedTuple):
    """Eigenvalues (d,), largest first, and their eigenvectors as columns (d, d)."""

    values: Array
    vectors: Array


@dataclass(frozen=True)
class Slicing:
    """Rows grouped by their response, and the mix (1 - a) SIR + a SAVE of eq. 12.

    Attributes:
        for_means, for_covariances: the rows of each slice, for SIR and for SAVE.
        weight: a.
    """

    for_means: list[Indices]
    for_covariances: list[Indices]
    weight: float

    @classmethod
    def of(cls, y: Array, dimension: int, weight: float, slices: int | None = None) -> "Slicing":
        """By default SAVE takes fewer slices than SIR, since a covariance needs more rows than a mean."""
        fine = slices or int(np.clip(len(y) // 10, 2, 20))
        coarse = slices or int(np.clip(len(y) // (10 * dimension), 3, 10))
        return cls(_slices(y, fine), _slices(y, coarse), weight)

    def matrix(self, z: Array) -> Array:
        """(d, d) from standardised inputs z (n, d)."""
        n, d = z.shape
        total = np.zeros((d, d))
        if self.weight < 1:  # eq. 7
            means = np.array([z[rows].sum(axis=0) / np.sqrt(n * len(rows)) for rows in self.for_means])
            total += (1 - self.weight) * means.T @ means
        for rows in self.for_covariances if self.weight > 0 else []:  # eq. 11
            centred = z[rows] - z[rows].mean(axis=0)
            gap = np.eye(d) - centred.T @ centred / len(rows)
            total += self.weight * len(rows) / n * gap @ gap
        return total

    def spectrum(self, z: Array) -> Spectrum:
        values, vectors = np.linalg.eigh(self.matrix(z))
        return Spectrum(np.maximum(values[::-1], 0.0), vectors[:, ::-1])

    def sees_structure(self, z: Array, rng: np.random.Generator) -> bool:
        """Whether the largest eigenvalue for z (n, k) stands out from those with the rows shuffled."""
        if not z.shape[1]:
            return False
        shuffled = [self._largest(rng.permutation(z)) for _ in range(_SHUFFLES)]
        return bool(self._largest(z) > np.mean(shuffled) + _DEVIATIONS * np.std(shuffled, ddof=1) + 1e-9)

    def count_directions(self, z: Array, spectrum: Spectrum, most: int, rng: np.random.Generator) -> int:
        """The fewest leading directions, up to `most`, without which nothing is left to see."""
        count = 0
        while count < most and self.sees_structure(z @ spectrum.vectors[:, count:], rng):
            count += 1
        return count

    def _largest(self, z: Array) -> float:
        return float(np.linalg.eigvalsh(self.matrix(z))[-1])


def _slices(y: Array, count: int) -> list[Indices]:
    """Slices of about equal size. Equal responses stay together, so a plateau is one slice."""
    edges = np.quantile(y, np.arange(1, count) / count, method="lower")
    values, repeats = np.unique(edges, return_counts=True)
    plateaus = values[(repeats > 1) | (values == y.max())]
    labels = np.searchsorted(values, y) + np.searchsorted(plateaus, y, side="right")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def whitener(u: Array) -> Array:
    """W (d, k) such that the centred u W has unit covariance. Directions in which u never moves are left out.

    With fewer than two rows for each input the covariance is mostly noise, and only the scale is taken out.
    """
    n, d = u.shape
    centred = u - u.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / n)
    if n < 2 * d:
        return np.eye(d) / np.sqrt(variances.mean() or 1.0)
    moving = variances > 1e-10 * variances[-1]
    return np.asarray(axes[:, moving] / np.sqrt(variances[moving]))
