"""The references of the suites `variations` and `outputs`, from SciPy alone: no study file is read.

`python -m benchmarks.problems.variations.references` prints them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr

REFERENCES: dict[str, Callable[[], float]] = {}

# The trapezoidal rule, which converges geometrically for smooth integrands under a normal weight.
_U = np.linspace(-8, 8, 3201)
_WEIGHTS = stats.norm.pdf(_U) * (_U[1] - _U[0])
_RIPPLE = np.sin(np.linspace(0, 2 * np.pi, 64, endpoint=False))


def _reference(function: Callable[[], float]) -> Callable[[], float]:
    REFERENCES[function.__name__] = function
    return function


def _log_product(
    factors: Sequence[tuple[float, float, float]], pairs: Sequence[tuple[int, int, float]] = ()
) -> tuple[float, float]:
    """Mean and deviation of the logarithm of a product of lognormal factors, each (mean, cov, power)."""
    mean, cov, power = np.array(factors).T
    covariance = np.diag(np.log1p(cov**2))
    for i, j, pearson in pairs:
        covariance[i, j] = covariance[j, i] = np.log1p(pearson * cov[i] * cov[j])
    return power @ (np.log(mean) - np.diag(covariance) / 2), np.sqrt(power @ covariance @ power)


def _product(*arguments: Any) -> Any:
    mean, deviation = _log_product(*arguments)
    return stats.lognorm(deviation, scale=np.exp(mean))


def _gumbel(mean: float, std: float) -> Any:
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _at(distribution: Any, u: np.ndarray = _U) -> np.ndarray:
    return np.where(u < 0, distribution.ppf(ndtr(u)), distribution.isf(ndtr(-u)))


def _any_of(*independent: Any) -> Any:
    return 1 - np.prod([1 - each for each in independent], axis=0)


@_reference
def band_45() -> float:
    return ndtr(-3.3 + 90 / 400) - ndtr(-3.3 - 90 / 400)


@_reference
def band_lognormal_14() -> float:
    pairs = [(0, 1, 0.6), (2, 3, 0.6), (4, 8, 0.4), (9, 10, -0.3)]
    ratio = _product([(1, 0.12, 0.5)] * 8 + [(1, 0.08, -0.5)] * 6, pairs)
    return ratio.cdf(0.5 * 1.04) - ratio.cdf(0.5 * 0.96)


@_reference
def hidden_branch_5() -> float:
    safety = _product([(420, 0.08, 1), (2.5, 0.05, 1), (400, 0.15, -1), (1, 0.1, -1)])
    return _any_of(safety.cdf(1), _gumbel(22, 3).sf(42))


@_reference
def hidden_branch_40() -> float:
    return _any_of(ndtr(-4.6), ndtr(-3.7))


@_reference
def jump_6() -> float:
    force = _at(_product([(50, 0.2, 1), (2, 0.05, 1), (1, 0.1, 1)], [(0, 2, 0.3)]))
    capacity, broken = _product([(290, 0.07, 1), (1, 0.04, 1)]), stats.weibull_min(12, scale=240).cdf(force)
    return _WEIGHTS @ (broken * capacity.cdf(1.7 * force) + (1 - broken) * capacity.cdf(force))


@_reference
def jump_60() -> float:
    return ndtr(1.8) * ndtr(-4.4) + ndtr(-1.8) * ndtr(-2.4)


@_reference
def noisy_5() -> float:
    factors = [(12, 0.25, 1), (6, 0.02, 4), (3e7, 0.12, -1), (0.3, 0.04, -1), (0.5, 0.04, -3)]
    return _product(factors, [(3, 4, 0.5)]).sf(0.0065 * 32 / 5 / (1 + 0.03 * _RIPPLE)).mean()


@_reference
def noisy_50() -> float:
    w = np.exp(-np.arange(50) / 15)
    return stats.norm(100 * w.sum(), 20 * np.linalg.norm(w)).sf(1710 - 8 * _RIPPLE).mean()


@_reference
def norm_60() -> float:
    centred = _at(stats.chi2(45, scale=0.002**2))
    return _WEIGHTS @ stats.ncx2(15, 15 * 0.5**2, scale=0.003**2).sf(6.8e-4 - centred)


@_reference
def parallel_5() -> float:
    strengths = [
        stats.weibull_min(8, scale=105),
        _product([(95, 0.15, 1)]),
        stats.gamma(25, scale=4),
        stats.uniform(70, 60),
    ]
    load = _at(_gumbel(50, 10))
    return _WEIGHTS @ np.prod([strength.cdf(load) for strength in strengths], axis=0)


@_reference
def parallel_30() -> float:
    j = np.arange(30)
    p = np.sin(j**2 + 3)
    q = np.cos(7 * j**2) + 0.5 * p
    rho = p @ q / np.linalg.norm(p) / np.linalg.norm(q)
    return stats.norm.expect(lambda s: ndtr((rho * s - 2.8) / np.sqrt(1 - rho**2)), lb=3, ub=10)


@_reference
def plateau_10() -> float:
    return stats.gamma(10, scale=0.5).sf(8 + 12.5 ** (2 / 3))


@_reference
def round_70() -> float:
    return stats.chi2(3).sf(21)


@_reference
def series_loads_22() -> float:
    strength = _at(_product([(1, 0.05, 1)]))
    sums = [(28, 0.75, 41), (7, 40, 880), (112, 0.0125, 2.1)]
    each = [stats.gamma(shape, scale=scale).sf(limit * strength) for shape, scale, limit in sums]
    return _WEIGHTS @ _any_of(*each)


@_reference
def series_scales_75() -> float:
    branches = [(4.3, 0.6), (4.1, 0.6), (4.2, -0.6), (4.4, 0.6)]
    return _WEIGHTS @ _any_of(*(ndtr((share * _U - beta) / 0.8) for beta, share in branches))


@_reference
def two_sided_24() -> float:
    w = np.cos(np.arange(24) ** 2)
    deviation = 5 * np.sqrt(w @ w + 2 * 0.7 * w[:12] @ w[12:])
    return ndtr(-100 / deviation) + ndtr(-96 / deviation)


@_reference
def wide_range_6() -> float:
    u, weights = _U[::20], 20 * _WEIGHTS[::20]
    stress = _at(_gumbel(60, 12), u)[:, None]

    def notch(rho: float) -> np.ndarray:
        return 1.2 + 0.8 * ndtr(rho * u[:, None] + np.sqrt(1 - rho**2) * u)

    def pearson(rho: float) -> float:
        return weights @ ((stress - 60) / 12 * (notch(rho) - 1.6) / (0.8 / np.sqrt(12))) @ weights

    rho = brentq(lambda rho: pearson(rho) - 0.4, 0, 0.9)
    rest = _product([(4e18, 0.8, 1), (1, 0.3, 1), (1, 0.1, -5), (0.9, 0.05, 5)], [(0, 1, 0.3)])
    return weights @ rest.cdf(2e5 * (stress * notch(rho)) ** 5) @ weights


@_reference
def four_branch_outputs() -> float:
    between = stats.norm.expect(lambda v: 2 * ndtr(-3 - 0.2 * v**2), lb=-3, ub=3)
    return 2 * ndtr(-3) + between


@_reference
def series_scales_120_outputs() -> float:
    return _any_of(ndtr(-3.9), ndtr(-3.7), ndtr(-3.8))


@_reference
def two_out_of_three() -> float:
    load = _at(_gumbel(100, 20))
    anchors = [(300, 0.15, 0.9), (340, 0.2, 0.85), (280, 0.12, 0.95)]
    a, b, c = (_product([(mean, cov, 1), (area, 0.06, 1)]).cdf(load) for mean, cov, area in anchors)
    return _WEIGHTS @ (a * b + a * c + b * c - 2 * a * b * c)


if __name__ == "__main__":
    for name, compute in REFERENCES.items():
        print(f"{name:28}{compute():.4e}")
