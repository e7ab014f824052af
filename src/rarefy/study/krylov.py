"""The leading eigenpairs of a symmetric operator, found a few more at a time.

SciPy's `eigsh` must be told their number beforehand, can miss the twin of a repeated eigenvalue, and restarts
from random vectors. Block Lanczos has none of these faults.
"""

import math
from collections.abc import Callable

import numpy as np

from rarefy.arrays import Array

_BLOCK = 4
_DENSE = 300  # up to this size the whole matrix is quicker
_RESIDUAL = 1e-12


def probes(count: int, size: int, stream: int = 0) -> Array:
    """Irregular numbers (count, size) in [0, 1], the same on every machine and in every release of NumPy."""
    return np.random.PCG64(stream).random_raw(count * size).reshape(count, size) / 2.0**64


class Lanczos:
    """Block Lanczos with full reorthogonalisation.

    Args:
        apply: The operator, on rows (k, size).
        size: Its order.
        scale: A bound on its largest eigenvalue.

    Attributes:
        values: The eigenvalues found so far, falling.
        bound: No eigenvalue that is still to be found is larger.
    """

    def __init__(self, apply: Callable[[Array], Array], size: int, scale: float) -> None:
        self._apply, self._size, self._scale = apply, size, scale
        self._basis = self._images = np.empty((0, size))
        self._rotation = np.empty((0, 0))
        self.values, self.bound = np.empty(0), math.inf

    @property
    def numbers_held(self) -> int:
        return self._basis.size

    def vectors(self, count: int) -> Array:
        """The first eigenvectors (count, size)."""
        return self._rotation[:count] @ self._basis

    def grow(self) -> None:
        blocks = (len(self._basis) * 4 // 3) // _BLOCK + 8
        whole = self._size <= _DENSE or blocks * _BLOCK > self._size * 3 // 4
        if whole:
            self._basis = np.eye(self._size)
            self._images = np.vstack([self._apply(rows) for rows in np.array_split(self._basis, blocks)])
        else:
            self._extend(blocks * _BLOCK)
        values, rotation = np.linalg.eigh(self._images if whole else self._images @ self._basis.T)
        values, self._rotation = values[::-1], rotation.T[::-1].copy()
        if whole:
            self.values, self.bound = values, -math.inf
            return
        # Only the last block's images leave the basis, so they hold all of every residual.
        outside = self._images[-_BLOCK:] - self._images[-_BLOCK:] @ self._basis.T @ self._basis
        residuals = np.linalg.norm(self._rotation[:, -_BLOCK:] @ np.linalg.qr(outside.T).R.T, axis=1)
        self.values = values[: np.argmin(np.append(residuals < _RESIDUAL * self._scale, False))]
        self.bound = float(self.values[-1]) if self.values.size else math.inf

    def _extend(self, count: int) -> None:
        done = len(self._basis)
        basis, images = (np.pad(rows, ((0, count - done), (0, 0))) for rows in (self._basis, self._images))
        for start in range(done, count, _BLOCK):
            # A trace of noise gives new directions where the operator has none left.
            block = (probes(_BLOCK, self._size, start) - 0.5) * 1e-15 * self._scale / math.sqrt(self._size)
            if start:
                block += images[start - _BLOCK : start]
            for _ in range(2):
                block = np.linalg.qr((block - block @ basis[:start].T @ basis[:start]).T)[0].T
            basis[start : start + _BLOCK], images[start : start + _BLOCK] = block, self._apply(block)
        self._basis, self._images = basis, images
