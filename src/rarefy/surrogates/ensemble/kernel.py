"""The additive kernel, written once for NumPy (prediction) and torch (fitting).

k = constant + linear in z + linear in v + linear in v^2 - 1 + linear in the reducer's features
    + stationary in the inputs + stationary in the features.

Each input has one log-relevance that all parts share, under a heavy-tailed prior. That is what allows fewer
calls than inputs: the many weak inputs act as noise of a known size.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rarefy.arrays import Array
from rarefy.study import Inputs

Tensor: TypeAlias = Any  # an array of the module `xp`, which is numpy or torch

CONSTANT_VARIANCE = 10.0


class Points(NamedTuple):
    """v and z (n, d); the features (n, r) of the linear part, and (n, s) of the stationary one."""

    v: Tensor
    z: Tensor
    features: Tensor
    ridge: Tensor


class Scaled(NamedTuple):
    """Points in the metric of each part of the kernel."""

    linear: Tensor
    inputs: Tensor
    ridge: Tensor


class Prior(NamedTuple):
    """A block of hyperparameters: normal or Student-t (4 degrees of freedom) about `mean`, within bounds."""

    size: int
    mean: float
    scale: float
    low: float
    high: float
    heavy: bool = False


@dataclass(frozen=True)
class Structure:
    """The shape of one member's kernel.

    Attributes:
        rough: Matern 5/2 over the inputs, in place of the squared exponential.
        features, ridge: the labels of the columns of `Points.features` and `Points.ridge`.
    """

    inputs: Inputs
    rough: bool
    features: tuple[str, ...]
    ridge: tuple[str, ...]

    @cached_property
    def covariates(self) -> Array:
        """(d, c): what relevance may depend on, namely the vector that an input is in, and its log cov."""
        inputs, columns = self.inputs, []
        for variable in inputs.variables:
            if 1 < (variable.size or 1) < inputs.dimension:
                columns.append(np.zeros(inputs.dimension))
                columns[-1][variable.columns] = 1.0
        with np.errstate(all="ignore"):
            log_cov = np.log(inputs.std / np.abs(inputs.mean))
        known = np.isfinite(log_cov) & (log_cov < 1)
        centre = np.quantile(log_cov[known], 0.75) if known.any() else 0.0
        # Rounded, so that a change of units leaves it exactly as it is.
        columns.append(np.where(known, 0.5 * (log_cov - centre), 0.0).round(6))
        return np.column_stack(columns)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Every block is a logarithm, but for `blend` and `covariates`."""
        d = self.inputs.dimension
        return {
            "relevance": Prior(d, 0, 0.7, -9, 6, heavy=True),
            "square_relevance": Prior(d, 0, 0.7, -9, 7, heavy=True),
            "input_relevance": Prior(d, 0, 0.7, -9, 6, heavy=True),
            "covariates": Prior(self.covariates.shape[1], 0, 1.5, -9, 5),
            "linear": Prior(2, -1, 2, -14, 3),
            "square": Prior(1, -2.5, 2, -14, 3),
            "stationary": Prior(1, -1, 2, -14, 4),
            "inverse_length": Prior(1, 0, 1, -4, 4),
            "blend": Prior(1, 0.3, 0.5, 0, 1),
            "features": Prior(len(self.features), -2, 2.5, -14, 3),
            "ridge": Prior(1, -1.5, 2, -14, 4),
            "ridge_inverse_length": Prior(len(self.ridge), -2, 1.5, -9, 2.5),
            "noise": Prior(1, -6, 3, -9.5, 0),
            "far_noise": Prior(1, -6, 3, -12, -1.5),
            "wide_noise": Prior(1, -3, 3, -12, 2),
        }


def scale(xp: ModuleType, structure: Structure, theta: dict[str, Tensor], points: Points) -> Scaled:
    root = math.sqrt(structure.inputs.dimension)
    v, z = points.v, points.z
    like = theta["relevance"]
    covariates = structure.covariates if xp is np else like.new_tensor(structure.covariates)
    shared = like + covariates @ theta["covariates"]
    parts = [
        z * (xp.exp(shared + theta["linear"][0]) / root),
        (v * v - 1) * (xp.exp(shared + theta["square_relevance"] + theta["square"]) / (root * math.sqrt(2))),
        points.features * xp.exp(theta["features"]),
    ]
    blended = v
    if not structure.inputs.is_normal.all():
        parts.append(v * (xp.exp(shared + theta["linear"][1]) / root))
        blended = v + theta["blend"] * (z - v)
    return Scaled(
        xp.concatenate(parts, axis=1),
        blended * (xp.exp(shared + theta["input_relevance"] + theta["inverse_length"]) / (2 * root)),
        points.ridge * xp.exp(theta["ridge_inverse_length"]),
    )


def stationary(
    xp: ModuleType, structure: Structure, theta: dict[str, Tensor], a: Scaled, b: Scaled
) -> Tensor:
    """The two stationary parts of the covariance, (n, m)."""
    squared = _squared_distance(a.inputs, b.inputs)
    # At the shortest lengths rounding leaves `squared` so far below zero that exp would overflow.
    shape = _matern(xp, squared) if structure.rough else xp.exp(-0.5 * squared.clip(0.0, 100.0))
    total = xp.exp(2 * theta["stationary"]) * shape
    if structure.ridge:
        total = total + xp.exp(2 * theta["ridge"]) * _matern(xp, _squared_distance(a.ridge, b.ridge))
    return total


def covariance(
    xp: ModuleType, structure: Structure, theta: dict[str, Tensor], a: Scaled, b: Scaled
) -> Tensor:
    return a.linear @ b.linear.T + stationary(xp, structure, theta, a, b) + CONSTANT_VARIANCE


def variance(xp: ModuleType, structure: Structure, theta: dict[str, Tensor], a: Scaled) -> Tensor:
    """The diagonal of `covariance`, (n,)."""
    total = (a.linear * a.linear).sum(1) + xp.exp(2 * theta["stationary"]) + CONSTANT_VARIANCE
    return total + xp.exp(2 * theta["ridge"]) if structure.ridge else total


def _squared_distance(a: Tensor, b: Tensor) -> Tensor:
    return (a * a).sum(1)[:, None] + (b * b).sum(1)[None, :] + (-2 * a) @ b.T


def _matern(xp: ModuleType, squared: Tensor) -> Tensor:
    # The floor keeps the root's gradient finite; the ceiling keeps denormal numbers, which are slow, away.
    r = xp.sqrt(5 * squared.clip(1e-24, 500.0))
    return (1 + r * (1 + r / 3)) * xp.exp(-r)
