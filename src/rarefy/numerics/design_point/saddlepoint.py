"""The probability that a quadratic of standard normals is at most zero (Yin, 2022, eqs. 2.10 to 2.13)."""

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array
from rarefy.numerics.design_point.expansion import Quadratic

_NEAR_THE_MEAN = 1e-4  # here Lugannani and Rice's two terms cancel, and their limit takes over


def saddlepoint_probability(quadratic: Quadratic) -> float:
    """Lugannani and Rice's approximation of P[quadratic(U) <= 0]."""
    eigenvalues, vectors = np.linalg.eigh(quadratic.hessian)
    at_origin = float(quadratic(np.zeros((1, len(eigenvalues))))[0])
    slopes = vectors.T @ (quadratic.gradient - quadratic.hessian @ quadratic.centre)
    return _diagonal(at_origin, slopes, eigenvalues)


def paraboloid_probability(beta: float, curvatures: Array) -> float:
    """The same for the failure region beta - u_d + sum(kappa_i u_i^2) / 2 <= 0."""
    return _diagonal(beta, np.append(np.zeros(len(curvatures)), -1.0), np.append(curvatures, 0.0))


def _diagonal(constant: float, slopes: Array, bends: Array) -> float:
    """P[constant + sum(slopes z + bends z^2 / 2) <= 0] for independent standard normals z."""
    from scipy.optimize import brentq

    deviation = np.sqrt(slopes @ slopes + bends @ bends / 2)
    c, b2, h = constant / deviation, (slopes / deviation) ** 2, bends / deviation

    def derivative(t: float) -> float:
        s = 1 / (1 - h * t)
        return float(c + (b2 * t * s * (1 + s) + h * s).sum() / 2)

    mean = derivative(0.0)
    if abs(mean) < _NEAR_THE_MEAN:
        skewness = (3 * b2 * h + h**3).sum()
        return float(ndtr(-mean) + skewness / (6 * np.sqrt(2 * np.pi)))

    # The cumulant generating function exists up to its first pole on the saddlepoint's side.
    way = -np.sign(mean)
    pole = 1 / max(float((way * h).max()), 1e-12)
    reach = min(1.0, pole / 2)
    for _ in range(80):
        if derivative(way * reach) * mean <= 0:
            break
        reach = min(2 * reach, (reach + pole * (1 - 1e-14)) / 2)
    else:
        return float(mean < 0)  # the quadratic keeps one sign
    t = brentq(derivative, 0.0, way * reach, xtol=1e-16, rtol=1e-14)

    s = 1 / (1 - h * t)
    cumulant = c * t + (b2 * t * t * s - np.log1p(-h * t)).sum() / 2
    w = way * np.sqrt(-2 * cumulant)
    v = t * np.sqrt((b2 * s**3 + (h * s) ** 2 / 2).sum())
    probability = ndtr(w) + np.exp(cumulant) / np.sqrt(2 * np.pi) * (1 / w - 1 / v)
    # Barndorff-Nielsen's form agrees to the same order, and cannot leave [0, 1].
    return float(probability if 0 < probability < 1 else ndtr(w + np.log(v / w) / w))
