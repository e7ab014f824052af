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
_FFT_NUMBERS = 1_000_000  # at a time
_DENSE = 1000  # points, up to which all modes are found at once
_FIRST_TRY, _SPARE, _PASSES = 50, 12, 3  # of subspace iteration: terms, further vectors, and products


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

    points = math.prod(shape)
    table = _lag_table(shape, spacing, kernel)
    product = grid_product(shape, spacing, kernel)
    # The periodic field's spectrum tells at once if a share needs far too many terms.
    periodic = np.sort(fft.fftn(table).real, axis=None)[::-1] / table.size
    _check_size(cut.terms or cut.count(periodic) * points // table.size, points)

    def apply(mirror: Any, rows: Array) -> Array:
        return np.asarray(product(rows @ mirror) @ mirror.T)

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

    count = len(points)
    _check_size(cut.terms or 1, count)
    matrix = dense(points, kernel)
    solver = Lanczos(lambda rows: rows @ matrix, count, float(matrix.sum(axis=1).max()))
    return _expand([solver], [sparse.eye_array(count)], count, cut)


def dense(points: Array, kernel: Kernel) -> Array:
    """The correlation matrix of the points (n, axes)."""
    from scipy.spatial.distance import cdist

    matrix = np.empty((len(points), len(points)))
    for start in range(0, len(points), 64):
        matrix[start : start + 64] = kernel(cdist(points[start : start + 64], points))
    return matrix


def _lag_table(shape: Sequence[int], spacing: Sequence[float], kernel: Kernel) -> Array:
    """The correlation at each lag, on a periodic grid that is large enough not to wrap round."""
    from scipy import fft

    padded = [fft.next_fast_len(2 * n - 1, real=True) for n in shape]
    lags = [
        step * np.minimum(np.arange(m), m - np.arange(m)) for m, step in zip(padded, spacing, strict=True)
    ]
    return kernel(np.sqrt(sum(lag**2 for lag in np.ix_(*lags))))


def grid_product(shape: Sequence[int], spacing: Sequence[float], kernel: Kernel) -> Callable[[Array], Array]:
    """The product of rows (k, points) with a grid's correlation matrix."""
    from scipy import fft

    table, axes = _lag_table(shape, spacing, kernel), tuple(range(1, len(shape) + 1))
    spectrum, step = fft.rfftn(table).real, max(_FFT_NUMBERS // table.size, 1)

    def product(rows: Array) -> Array:
        result = np.empty(rows.shape)
        for start in range(0, len(rows), step):
            images = fft.rfftn(rows[start : start + step].reshape(-1, *shape), table.shape, axes) * spectrum
            inside = fft.irfftn(images, table.shape, axes)[(..., *map(slice, shape))]
            result[start : start + step] = inside.reshape(len(inside), -1)
        return result

    return product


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

    ends = _ends(certain, count)
    kept = [solver.values[solver.values >= certain[ends[-1] - 1]] for solver in solvers]
    vectors = np.vstack([s.vectors(len(own)) @ m for s, own, m in zip(solvers, kept, mirrors, strict=True)])
    vectors = vectors[np.argsort(-np.concatenate(kept), kind="stable")]
    for start, end in itertools.pairwise([0, *ends]):
        vectors[start:end] = canonical(vectors[start:end])
    return Expansion(vectors[:count] * np.sqrt(certain[:count, None]), certain[:count] / points)


def _ends(values: Array, count: int) -> list[int]:
    """Where each run of equal eigenvalues ends. One that the cut runs through is taken whole."""
    gaps = -np.diff(values) > _TIE * values[1:] + 1e-3 * (_FLOOR * values[0])
    ends = [*np.flatnonzero(gaps) + 1, len(values)]
    return ends[: np.searchsorted(ends, count) + 1]


def of_operator(apply: Callable[[Array], Array], points: int, total: float, cut: Cut) -> Expansion:
    """The expansion of any covariance, from its products with rows (k, points) and its trace.

    Subspace iteration holds few more vectors than terms, where Lanczos would hold several times as many.
    The shares are those that the modes found do hold. Where the largest expansion allowed falls short of the
    share asked for, it is kept if it loses no more than that of the variance before any reading.
    """
    from scipy.linalg import qr

    _check_size(cut.terms or 1, points)
    most = min(limits.FIELD_TERMS, limits.FIELD_NUMBERS // points)
    wanted = cut.terms or min(_FIRST_TRY, most)
    while True:
        size = wanted + wanted // 8 + _SPARE
        whole = points <= max(_DENSE, 2 * size)
        basis = np.eye(points) if whole else probes(size, points) - 0.5
        for _ in range(0 if whole else _PASSES):
            basis = apply(basis)
            basis = qr(basis.T, mode="economic", overwrite_a=True, check_finite=False)[0].T
        values, rotation = np.linalg.eigh(apply(basis) @ basis.T)
        values, rotation = values[::-1], rotation.T[::-1]
        values = values[values > max(_FLOOR * values[0], 1e-3 * _FLOOR * points)]
        count = min(cut.count(values / total), len(values))
        if whole or count <= wanted or wanted == most:
            break
        wanted = min(4 * wanted, most)
    if count > most and total - values[:most].sum() > (1 - (cut.variance or 1.0)) * points:
        _check_size(count, points)
    ends = _ends(values, count := min(count, most))
    vectors = rotation[: ends[-1]] @ basis
    for start, end in itertools.pairwise([0, *ends]):
        vectors[start:end] = canonical(vectors[start:end])
    vectors[:count] *= np.sqrt(values[:count, None])
    return Expansion(vectors[:count], values[:count] / total)


def canonical(vectors: Array) -> Array:
    """The one basis (k, n) that stands for all orthonormal bases of these rows' space.

    An eigenvector's sign, and the basis of a repeated eigenvalue, differ between builds of LAPACK. Without
    this step the same terms would give another field on another machine.
    """
    rotation, triangle = np.linalg.qr(vectors @ probes(*vectors.shape).T)
    return (rotation * np.copysign(1.0, np.diag(triangle))).T @ vectors
