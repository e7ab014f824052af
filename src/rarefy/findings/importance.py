"""The inputs and directions that matter, from a surrogate's gradients in the failure region."""

import numpy as np

from rarefy.arrays import Array, LimitStateFn
from rarefy.core.differences import slopes, unit_rows
from rarefy.study import Inputs

_EXPLAINED = 0.95


def failure_gradients(g: LimitStateFn, inputs: Inputs, failures: Array) -> Array:
    """Unit gradients (m, d) of g in the correlated normals, at some of the failure points."""
    d = inputs.dimension
    some = failures[: int(np.clip(min(2 * d, 100_000 // d), 60, 400))]
    gradients = slopes(
        lambda moved: g(inputs.decorrelate(moved)), v := inputs.on_levels(inputs.correlate(some))
    )
    for column in inputs.levels:  # the steeper of the secants to the neighbouring levels
        for way in (1, -1):
            moved = inputs.on_levels(v, way * (np.arange(d) == column))
            rise, run = g(inputs.decorrelate(moved)) - g(inputs.decorrelate(v)), (moved - v)[:, column]
            secant, so_far = rise / np.where(run == 0, np.inf, run), gradients[:, column]
            gradients[:, column] = np.where(np.abs(secant) > np.abs(so_far), secant, so_far)
    return unit_rows(gradients[gradients.any(axis=1)])


def importance_of(gradients: Array) -> Array:
    """Shares (d,) that sum to 1. For one linear mode they are FORM's importance factors."""
    return np.asarray((gradients**2).mean(axis=0))


def reduced_dimension(gradients: Array) -> int:
    """The number of directions that hold 95% of the gradients."""
    shares = np.linalg.svd(gradients, compute_uv=False) ** 2 / len(gradients)
    return int(np.searchsorted(np.cumsum(shares), _EXPLAINED)) + 1
