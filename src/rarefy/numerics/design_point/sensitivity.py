"""What a design point says of each input: its importance, beta's derivatives, and partial safety factors."""

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import factorial, ndtri

from rarefy.arrays import Array, Record
from rarefy.core.problem import Problem
from rarefy.numerics.design_point.probes import DesignPoint
from rarefy.study import Inputs
from rarefy.study.values import Refusal

_NUDGE = 1e-4  # of an input's spread
_NODES = 32


def pull(inputs: Inputs, alpha: Array, u: Array) -> Array:
    """(dv/du)^-T alpha (d,): how fast each input's own normal score moves the point u towards failure.

    Under correlation alpha itself depends on the order of the inputs, and this does not.
    """
    jacobian = inputs.jacobian(u)
    return alpha if jacobian is None else np.asarray(np.linalg.solve(jacobian.T, alpha))


def importance_factors(inputs: Inputs, point: DesignPoint) -> Array:
    """Shares (d,) that sum to 1: alpha^2, or under correlation the squares of the unit `pull`."""
    squares = pull(inputs, point.alpha, point.u) ** 2
    return squares / float(squares.sum())


def beta_sensitivities(inputs: Inputs, point: DesignPoint) -> dict[str, Array]:
    """d beta / d mean and d beta / d std, each (d,), at no model call; NaN where a parameter cannot move.

    To first order the design point keeps its physical place, so beta moves by alpha . du.
    """
    v = inputs.correlate(point.u[None])
    dx_dv = (inputs.from_normals(v + _NUDGE) - inputs.from_normals(v - _NUDGE))[0] / (2 * _NUDGE)
    nudges = _NUDGE * (inputs.quantile(0.84) - inputs.quantile(0.16)) / 2
    weights = pull(inputs, point.alpha, point.u)
    # Ranks and copulas do not follow a marginal, as Pearson's correlation does.
    of_copulas = {label for copula in inputs.copulas for label in copula.inputs}
    is_pearson = inputs.correlation_kind == "pearson"
    coupling = _Coupling(inputs, inputs.cholesky) if is_pearson and inputs.cholesky is not None else None

    def beta_with(column: int, parameter: str, change: float) -> float:
        """Up to a constant."""
        moved = inputs.shifted(column, **{parameter: change})
        beta = -weights[column] * moved.from_normals(v)[0, column] / dx_dv[column]
        if coupling is not None and not (inputs.is_normal[column] or inputs.labels[column] in of_copulas):
            beta -= point.beta * weights[column] * (coupling.change(moved, column) @ weights)
        return float(beta)

    derivatives = {"mean": np.zeros(inputs.dimension), "std": np.zeros(inputs.dimension)}
    for column in np.flatnonzero((weights != 0) & (dx_dv > 0)).tolist():
        for parameter, derivative in derivatives.items():
            try:
                up, down = (beta_with(column, parameter, way * nudges[column]) for way in (1, -1))
            except Refusal:
                up = down = np.nan
            derivative[column] = (up - down) / (2 * nudges[column])
    return derivatives


class _Coupling:
    """How the normals' correlation r must follow a marginal's shape, for Pearson's to stay as stated.

    By Mehler's formula Pearson's is sum(a_k b_k r^k), with the marginals' unit Hermite coefficients a and b.
    """

    def __init__(self, inputs: Inputs, cholesky: Array) -> None:
        nodes, weights = hermite_e.hermegauss(_NODES)
        self._orders = np.arange(1, _NODES // 2)[:, None]
        polynomials = hermite_e.hermevander(nodes, len(self._orders)).T[1:]
        self._projection = polynomials * weights / np.sqrt(factorial(self._orders))
        self._grid = np.repeat(nodes[:, None], inputs.dimension, axis=1)
        self._correlation = cholesky @ cholesky.T - np.eye(inputs.dimension)
        self._coefficients = self._expand(inputs.from_normals(self._grid))

    def _expand(self, x: Array) -> Array:
        coefficients = self._projection @ (x - x[_NODES // 2])
        return np.asarray(coefficients / np.linalg.norm(coefficients, axis=0))

    def change(self, moved: Inputs, column: int) -> Array:
        """Of one input's correlations (d,), to first order."""
        change = np.zeros(len(self._correlation))
        linked = np.flatnonzero(np.abs(self._correlation[column]) > 1e-12)
        if len(linked):
            own, r = self._coefficients[:, column], self._correlation[column, linked]
            new = self._expand(moved.from_normals(self._grid)[:, column])
            terms = self._coefficients[:, linked] * r**self._orders
            change[linked] = r * ((own - new) @ terms) / (own @ (self._orders * terms))
        return change


def partial_factors(inputs: Inputs, point: DesignPoint) -> Record:
    """For each input with a `nominal` value or a `characteristic` fractile, the factor to its design value.

    It is design / characteristic for a load, and characteristic / design for a resistance.
    """
    design, weights = inputs.to_physical(point.u[None])[0], pull(inputs, point.alpha, point.u)
    medians = inputs.quantile(0.5)
    factors: Record = {}
    for variable in inputs.variables:
        fractile, nominal = variable.characteristic, variable.remarks.get("nominal")
        if variable.field or (fractile is None and nominal is None):
            continue
        values = inputs.from_normals(np.full(inputs.dimension, ndtri(fractile or 0.5)))
        if nominal is not None:
            values[variable.columns] = nominal
        for column in range(inputs.dimension)[variable.columns]:
            is_load = weights[column] > 0 if weights[column] else values[column] >= medians[column]
            above, below = (design[column], values[column])[:: 1 if is_load else -1]
            factors[inputs.labels[column]] = {
                "role": "load" if is_load else "resistance",
                "characteristic": float(values[column]),
                "design": float(design[column]),
                "factor": float(above / below) if below else None,
            } | ({} if nominal is None else {"nominal": float(values[column])})
    return factors


def describe(problem: Problem, point: DesignPoint) -> Record:
    """The result's details for a design point."""
    inputs = problem.inputs

    def by_label(values: Array) -> dict[str, float]:
        return dict(zip(inputs.labels, values.tolist(), strict=True))

    return {
        "beta_form": point.beta,
        "design_point": problem.describe(point.u),
        "design_point_u": by_label(point.u),
        "sensitivities": {key: by_label(each) for key, each in beta_sensitivities(inputs, point).items()},
        "partial_factors": partial_factors(inputs, point),
    } | ({} if inputs.is_linear else {"rosenblatt_order": [c.inputs for c in inputs.copulas if c.maps]})
