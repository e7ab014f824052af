"""The Karhunen-Loeve expansion of a stationary field of unit variance, on a grid or on loose points.

Every point has the same weight, so the modes are the eigenvectors of the points' correlation matrix.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.study import limits
from rarefy.study.krylov import Lanczos, probes
from rarefy.study.values import Refusal

Kernel = Callable[[Array], Array]  # distances, in correlation lengths, to correlations

_FLOOR = 1e-10  # of the largest eigenvalue: what is smaller is rounding
_TIE = 1e-7  # eigenvalues as close as this count as one that is repeated


class Expansion(NamedTuple):
    """The field is terms @ modes, for independent standard normal terms."""

    modes: Array  # (terms, points), each of length sqrt(eigenvalue)
    shares: Array  # (terms,), of the variance averaged over the points


class Cut(NamedTuple):
    """Where the expansion ends: after so many terms, or once it holds this share of the variance."""

    terms: int | None
    variance: float | None

    def count(self, shares: Array) -> int:
        """The terms to keep, given the leading shares; more than there are if those do not suffice."""
        return self.terms or int((np.cumsum(shares) < (self.variance or 1.0) - 1e-12).sum()) + 1


def on_grid(shape: Sequence[int], spacing: Sequence[float], kernel: Kernel, cut: Cut) -> Expansion:
    """The expansion on a regular grid, with the spacing in correlation lengths, and no dense matrix.

    A product with the correlation matrix is a convolution, done by FFT. Each mode is even or odd along each
    axis, which splits the problem into smaller ones.
    """
    from scipy import fft, sparse

    points, axes = math.prod(shape), tuple(range(1, len(shape) + 1))
    padded = [fft.next_fast_len(2 * n - 1, real=True) for n in shape]
    lags = [
        step * np.minimum(np.arange(m), m - np.arange(m)) for m, step in zip(padded, spacing, strict=True)
    ]
    table = kernel(np.sqrt(sum(lag**2 for lag in np.ix_(*lags))))
    spectrum = fft.rfftn(table).real
    # The periodic field's spectrum tells at once if a share needs far too many terms.
    periodic = np.sort(fft.fftn(table).real, axis=None)[::-1] / table.size
    _check_size(cut.terms or cut.count(periodic) * points // table.size, points)

    def apply(mirror: Any, rows: Array) -> Array:
        images = fft.rfftn((rows @ mirror).reshape(-1, *shape), padded, axes) * spectrum
        return fft.irfftn(images, padded, axes)[(..., *map(slice, shape))].reshape(-1, points) @ mirror.T

    mirrors = [
        sparse.csr_array(reduce(sparse.kron, map(_mirror, shape, signs)))
        for signs in itertools.product((1, -1), repeat=len(shape))
    ]
    scale = min(float(np.abs(table).sum()), points)
    solvers = [Lanczos(partial(apply, mirror), mirror.shape[0], scale) for mirror in mirrors]
    return _expand(solvers, mirrors, points, cut)


def on_points(points: Array, kernel: Kernel, cut: Cut) -> Expansion:
    """The expansion on any points (n, axes), measured in correlation lengths."""
    from scipy import sparse
    from scipy.spatial.distance import cdist

    count = len(points)
    _check_size(cut.terms or 1, count)
    matrix = np.empty((count, count))
    for start in range(0, count, 64):
        matrix[start : start + 64] = kernel(cdist(points[start : start + 64], points))
    solver = Lanczos(lambda rows: rows @ matrix, count, float(matrix.sum(axis=1).max()))
    return _expand([solver], [sparse.eye_array(count)], count, cut)


def _mirror(n: int, sign: int) -> Any:
    """Orthonormal rows that span the even (sign 1) or odd (sign -1) vectors of n numbers."""
    from scipy import sparse

    identity = sparse.eye_array(n, format="csr")
    rows = (identity + sign * identity[::-1])[: (n + (sign > 0)) // 2]
    return sparse.diags_array(rows.power(2).sum(axis=1) ** -0.5) @ rows


def _check_size(terms: int, points: int) -> None:
    if terms > (most := min(limits.FIELD_TERMS, limits.FIELD_NUMBERS // points)):
        raise Refusal(
            f"The expansion needs over {most:,} terms, the most for {points:,} points. "
            "Ask for fewer terms or a smaller share of the variance, or take fewer points."
        )


def _expand(solvers: list[Lanczos], mirrors: list[Any], points: int, cut: Cut) -> Expansion:
    while True:
        laggard = max(solvers, key=lambda solver: solver.bound)
        found = np.sort(np.concatenate([solver.values for solver in solvers]))[::-1]
        floor = _FLOOR * found.max(initial=0.0)
        certain = found[found > max(laggard.bound * (1 + 1e-3), floor)]
        count = cut.count(certain / points)
        if count <= len(certain) or laggard.bound <= floor:
            break
        _check_size(len(certain), points)
        if laggard.numbers_held > 2 * limits.FIELD_NUMBERS:
            raise Refusal(
                "The modes of this field cannot be told apart. Take fewer points or a longer length."
            )
        laggard.grow()
    if cut.terms and cut.terms > len(certain):
        raise Refusal(
            f"All of this field's variance lies in its first {len(certain)} terms. Ask for no more.", "terms"
        )
    count = min(count, len(certain))
    _check_size(count, points)

    # A repeated eigenvalue is taken whole, even where the cut runs through it.
    ends = [*np.flatnonzero(-np.diff(certain) > _TIE * certain[1:] + 1e-3 * floor) + 1, len(certain)]
    ends = ends[: np.searchsorted(ends, count) + 1]
    kept = [solver.values[solver.values >= certain[ends[-1] - 1]] for solver in solvers]
    vectors = np.vstack([s.vectors(len(own)) @ m for s, own, m in zip(solvers, kept, mirrors, strict=True)])
    vectors = vectors[np.argsort(-np.concatenate(kept), kind="stable")]
    for start, end in itertools.pairwise([0, *ends]):
        vectors[start:end] = canonical(vectors[start:end])
    return Expansion(vectors[:count] * np.sqrt(certain[:count, None]), certain[:count] / points)


def canonical(vectors: Array) -> Array:
    """The one basis (k, n) that stands for all orthonormal bases of these rows' space.

    An eigenvector's sign, and the basis of a repeated eigenvalue, differ between builds of LAPACK. Without
    this step the same terms would give another field on another machine.
    """
    rotation, triangle = np.linalg.qr(vectors @ probes(*vectors.shape).T)
    return (rotation * np.copysign(1.0, np.diag(triangle))).T @ vectors
