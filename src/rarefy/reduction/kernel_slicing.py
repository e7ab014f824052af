"""The linear algebra of generalized sliced inverse regression. Equation numbers are those of Yin (2022)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dpstrf

from rarefy.arrays import Array


def paper_scales(u: Array, weights: Array) -> Array:
    """Scales (d,) in proportion to `weights`, under which the rows' mean squared distance is 1 (eq. 3.9)."""
    return np.asarray(weights / (np.sqrt(2 * u.var(axis=0, ddof=1) @ weights**2) or 1.0))


def kernel(a: Array, b: Array) -> Array:
    """exp(-|a - b|^2) - 1, (n, m) (eq. 3.8). Centring drops the 1, which would cost a wide kernel digits."""
    exponent = a @ (2 * b.T)
    exponent -= np.einsum("ij,ij->i", a, a)[:, None]
    exponent -= np.einsum("ij,ij->i", b, b)
    return np.asarray(np.expm1(exponent, out=exponent))


@dataclass(frozen=True)
class Gram:
    """The eigenvalues (k,) and eigenvectors (n, k) of a centred kernel matrix Q K Q (eq. 3.6 and 3.7)."""

    values: Array
    vectors: Array

    @classmethod
    def of_inputs(cls, z: Array) -> "Gram":
        """For scaled inputs z (n, d), with k = n - 1."""
        centred = kernel(z, z)
        centred -= centred.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        # The constant vector gets the eigenvalue -1, so that it stays apart from others near zero.
        values, vectors = eigh(centred - 1 / len(z), overwrite_a=True, check_finite=False, driver="evd")
        return cls(np.maximum(values[1:], 0.0), vectors[:, 1:])

    @classmethod
    def of_response(cls, y: Array, width: float) -> "Gram":
        """In one variable the matrix has a rank of about 20, which a pivoted Cholesky factor finds."""
        z = (y - y.mean())[:, None] * paper_scales(y[:, None], np.ones(1)) / width
        factor, pivots, rank, _ = dpstrf(kernel(z, z) + 1, lower=True, tol=1e-12)
        root = np.tril(factor[:, :rank])[np.argsort(pivots)]
        vectors, singular, _ = np.linalg.svd(root - root.mean(axis=0), full_matrices=False)
        return cls(singular**2, vectors)


class Solution(NamedTuple):
    """The predictors are `kernel(z, anchors) @ coefficients`, plus a constant.

    Attributes:
        coefficients: (n, r).
        fitted: (n, r) the predictors at the runs, with mean zero.
        held_out: (n, r) at each run, the predictors of the regression that leaves that run out.
        eigenvalues: largest first.
    """

    coefficients: Array
    fitted: Array
    held_out: Array
    eigenvalues: Array


def solve(inputs: Gram, response: Gram, ridges: tuple[float, float], count: int, smooth: bool) -> Solution:
    """The leading eigenvectors of eq. 3.12, whose matrix is C C^T for a narrow C, and their regression.

    Args:
        ridges: for the inputs and for the response.
        smooth: regress the eigenvectors themselves, as the paper does. Otherwise the functions of the
            response that they stand for, since a large ridge would smooth those two and a half times over.
    """
    inverse = 1 / (inputs.values + ridges[0])
    shrunk = response.vectors * (response.values / (response.values + ridges[1]))
    functions = inputs.vectors.T @ shrunk
    left, singular, right = np.linalg.svd((inputs.values * inverse)[:, None] ** 1.5 * functions, False)
    targets = left[:, :count] if smooth else functions @ right[:count].T
    coefficients = inputs.vectors @ (inverse[:, None] * targets)
    values = inputs.vectors @ targets
    diagonal = np.einsum("ij,ij,j->i", inputs.vectors, inputs.vectors, inverse)
    fitted, held_out = values - ridges[0] * coefficients, values - coefficients / diagonal[:, None]
    return Solution(coefficients, fitted, held_out, singular**2)
