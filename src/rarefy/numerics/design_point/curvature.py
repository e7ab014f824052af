"""Curvatures of the limit state at a design point, and the SORM formulas.

A curvature is positive where the failure region is convex, so that for beta > 0 it lowers Pf.
"""

import numpy as np
from numpy.linalg import norm
from scipy.special import log_ndtr, ndtr

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.differences import Differences
from rarefy.numerics.design_point.expansion import Quadratic

# Finite differences cannot tell a smaller 1 + beta kappa from zero, where the formulas are infinite.
_LEAST_STRETCH = 0.01


def tangent_basis(normal: Array) -> Array:
    """Orthonormal columns (d, d - 1) across a vector (d,)."""
    return np.linalg.qr(normal[:, None], mode="complete")[0][:, 1:]


def principal_curvatures(quadratic: Quadratic) -> tuple[Array, Array]:
    """The rising curvatures (d - 1,) of the level surface through the centre, and their axes (d, d - 1)."""
    basis = tangent_basis(quadratic.gradient)
    curvatures, axes = np.linalg.eigh(basis.T @ quadratic.hessian @ basis / norm(quadratic.gradient))
    return curvatures, basis @ axes


def paraboloid(quadratic: Quadratic) -> Quadratic:
    """The quadratic with the same curvatures that is linear along the normal."""
    curvatures, axes = principal_curvatures(quadratic)
    hessian = norm(quadratic.gradient) * (axes * curvatures) @ axes.T
    return Quadratic(quadratic.centre, quadratic.value, quadratic.gradient, hessian)


def gauss_map(calls: Calls, u: Array, beta: float, step: float) -> tuple[float, Quadratic] | None:
    """Breitung's area ratio from d gradients, with the paraboloid that they imply; None if one is lost.

    The ratio is the Jacobian determinant of u + beta n(u) on the tangent plane, where n is the unit
    gradient. It equals prod(1 + beta kappa).
    """
    differences = Differences(step)
    gradient = differences.gradient(calls, u)
    if not norm(gradient) > 0:
        return None
    basis = tangent_basis(gradient)
    near = np.reshape([differences.gradient(calls, u + step * t) for t in basis.T], (-1, len(u)))
    lengths = norm(near, axis=1, keepdims=True)
    if not (lengths > 0).all():
        return None
    turning = (near / lengths - gradient / norm(gradient)) @ basis / step
    sign, log_ratio = np.linalg.slogdet(np.eye(len(turning)) + beta * turning)
    hessian = norm(gradient) * basis @ (turning + turning.T) @ basis.T / 2
    return float(sign * np.exp(np.clip(log_ratio, -700, 700))), Quadratic(u, calls.at(u), gradient, hessian)


def sorm_probabilities(beta: float, curvatures: Array, area_ratio: float | None = None) -> dict[str, float]:
    """Pf by each formula whose curvature condition holds and whose value is a probability.

    With `area_ratio`, the Gauss-map form is among them. For beta < 0 they are applied to the safe region.
    """
    if beta < 0:
        return {name: 1 - p for name, p in sorm_probabilities(-beta, -curvatures, area_ratio).items()}

    def factor(distance: complex) -> float:
        stretch = 1 + distance * curvatures
        if stretch.real.min(initial=1.0) < _LEAST_STRETCH:
            return np.nan
        return float(np.exp(-np.log(stretch).sum() / 2).real)

    tail = float(ndtr(-beta))
    hazard = float(np.exp(-(beta**2) / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi))
    with np.errstate(over="ignore", invalid="ignore"):
        plain = factor(beta)
        terms = plain - factor(beta + 1) + (beta + 1) * (plain - factor(beta + 1j))
        values = {
            "breitung": tail * plain,
            "hohenbichler": tail * factor(hazard),
            "tvedt": tail * (plain + (beta - hazard) * terms),
        }
    if area_ratio is not None and area_ratio > 0 and np.isfinite(plain):
        values["gauss_map"] = tail / area_ratio**0.5
    return {name: p for name, p in values.items() if 0 < p < 1}
