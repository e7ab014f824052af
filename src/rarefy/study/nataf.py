"""The Nataf model, which turns Pearson correlations into those of standard normals."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study import limits
from rarefy.study.discrete import Levels
from rarefy.study.marginals import Marginal
from rarefy.study.values import Refusal

Pairs = dict[tuple[int, int], float]

_NODES = 300


def checked_normal_correlation(first: Marginal, second: Marginal, rho: float, both: str) -> float:
    if not (math.isfinite(first.moments[1]) and math.isfinite(second.moments[1])):
        raise Refusal(
            f"{both} have no Pearson correlation, because one has no finite variance. "
            "Truncate it, or state rank correlations with correlation_kind: spearman."
        )
    if math.isnan(result := normal_correlation(first, second, rho)):
        pearson = _pearson_fn(first, second)
        raise Refusal(
            f"With their distributions, {both} can only have a correlation between {pearson(-1.0):.3g} and "
            f"{pearson(1.0):.3g}, not {rho:g}. Give one in that range, or change the distributions."
        )
    return result


@lru_cache(maxsize=65536)
def normal_correlation(first: Marginal, second: Marginal, rho: float) -> float:
    """The correlation of the normals that gives the inputs the Pearson correlation rho; NaN if none does."""
    pearson = _pearson_fn(first, second)
    if not pearson(-1.0) < rho < pearson(1.0):
        return math.nan
    kinds = {_kind(first), _kind(second)}
    if "normal" in kinds:
        return rho / pearson(1.0)
    if kinds == {"lognormal"}:
        a, b = first.parameters[0], second.parameters[0]
        return math.log1p(rho * math.sqrt(math.expm1(a * a) * math.expm1(b * b))) / (a * b)
    if kinds == {"uniform"}:
        return 2 * math.sin(math.pi * rho / 6)
    from scipy.optimize import brentq

    return float(brentq(lambda r: pearson(r) - rho, -1.0, 1.0, xtol=1e-14))


def own_normal_correlation(marginal: Marginal) -> Callable[[Array], Array]:
    """`normal_correlation` for two inputs of one marginal, as a function of many rho from 0 to 1."""
    if _kind(marginal) == "normal":
        return np.asarray
    if _kind(marginal) == "lognormal":
        return partial(_of_lognormal, marginal.parameters[0] ** 2)
    from scipy.interpolate import CubicSpline

    r = np.linspace(0.0, 1.0, 4001)
    return CubicSpline(_pearson_fn(marginal, marginal)(r), r)


def _of_lognormal(variance: float, rho: Array) -> Array:
    return np.log1p(rho * math.expm1(variance)) / variance


def _kind(marginal: Marginal) -> str:
    return marginal.family if marginal.is_plain else "other"


@lru_cache(maxsize=4096)
def _pearson_fn(first: Marginal, second: Marginal) -> Callable[[Any], Any]:
    """The inputs' correlation as a function of the normals' r: sum of a_k b_k r**k, by Mehler's formula."""
    products = _hermite_coefficients(first) * _hermite_coefficients(second)
    falling = products[np.flatnonzero(np.abs(products) > 1e-17)[-1] :: -1].tolist()

    def pearson(r: Any) -> Any:
        total = 0.0
        for product in falling:
            total = (total + product) * r
        return total

    return pearson


@lru_cache(maxsize=4096)
def _hermite_coefficients(marginal: Marginal) -> Array:
    """The standardised input in orthonormal Hermite polynomials of its normal, from order 1 on."""
    if _kind(marginal) == "normal":
        return np.eye(1, _NODES - 1)[0]
    if marginal.levels:
        return _of_steps(marginal.levels)
    nodes, basis = _gauss_hermite()
    x = marginal.from_normal(nodes)
    coefficients = basis @ ((x - marginal.moments[0]) / marginal.moments[1])
    return coefficients / np.linalg.norm(coefficients)


def _of_steps(levels: Levels) -> Array:
    """In closed form, since no quadrature follows a step. The last order takes the variance of the rest."""
    edges, coefficients = levels.edges, np.empty(_NODES - 1)
    before = np.zeros(len(edges))
    now = np.diff(levels.values) * np.exp(-(edges**2) / 2) / (math.sqrt(2 * math.pi) * levels.moments()[1])
    for order in range(1, _NODES):
        coefficients[order - 1] = now.sum() / math.sqrt(order)
        before, now = now, (edges * now - math.sqrt(order - 1) * before) / math.sqrt(order)
    coefficients[-1] = math.sqrt(max(1 - float(coefficients[:-1] @ coefficients[:-1]), 0.0))
    return coefficients


@cache
def _gauss_hermite() -> tuple[Array, Array]:
    """The nodes (m,), and the polynomials of order 1 to m - 1 there, times the weights (m - 1, m)."""
    nodes, weights = special.roots_hermitenorm(_NODES)
    basis = [weights / weights.sum(), nodes * weights / weights.sum()]
    for order in range(1, _NODES - 1):
        basis.append((nodes * basis[-1] - math.sqrt(order) * basis[-2]) / math.sqrt(order + 1))
    return nodes, np.array(basis[1:])


def cholesky_factor(pairs: Pairs, labels: Sequence[str]) -> tuple[list[int], Array]:
    """The m columns that are correlated with any other, and the factor (m, m) of their normals' matrix."""
    from scipy.linalg.lapack import dpotrf

    columns = sorted({column for pair in pairs for column in pair})
    if len(columns) > limits.CORRELATED_INPUTS:
        raise Refusal(f"Over {limits.CORRELATED_INPUTS:,} inputs are correlated. Drop the weakest entries.")
    matrix = np.eye(len(columns))
    i, j = np.searchsorted(columns, list(pairs)).T
    matrix[i, j] = matrix[j, i] = list(pairs.values())
    factor, order = dpotrf(matrix, lower=True)
    if not order and (singular := np.flatnonzero(np.diag(factor) < 1e-7)).size:
        order = singular[0] + 1
    if order:
        weights = np.abs(np.linalg.eigh(matrix[:order, :order])[1][:, 0])
        culprits = sorted(k for k in np.argsort(-weights)[:6] if weights[k] > 0.05 * weights.max())
        raise Refusal(
            f"The correlations among {', '.join(labels[columns[k]] for k in culprits)} contradict "
            "each other: their matrix in normal space is not positive definite. Weaken them, or add the "
            "pairs that are not listed, which count as zero."
        )
    return columns, np.ascontiguousarray(factor)
