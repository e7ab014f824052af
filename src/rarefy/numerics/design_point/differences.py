"""Gradients by finite differences, and the noise that limits them."""

from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls

STEP = 1e-3  # in standard deviations; wide enough for a solver that prints seven digits
WIDEST_STEP = 0.5

_ROUNDING = 8 * np.finfo(float).eps
# Uneven, so that the points do not fall in time with a rounded or periodic response.
_NOISE_OFFSETS = np.sqrt([0, 0.7, 2, 5, 8.3, 13, 19, 28, 37])


@dataclass(frozen=True)
class Differences:
    """How gradients are taken.

    Attributes:
        noise: the scatter of g over the length of its gradient, so a distance in standard deviations.
    """

    step: float = STEP
    central: bool = False
    noise: float = 0.0

    def angle_error(self, dimension: int) -> float:
        """By how many radians the noise turns a gradient."""
        return float(self.noise * np.sqrt(dimension * (0.5 if self.central else 2)) / self.step)

    def gradient(self, calls: Calls, u: Array) -> Array:
        """The model's own (d,), or else from one batch; NaN for an input whose calls failed on both sides."""
        if calls.has_gradients and np.isfinite(own := calls.slopes(u[None])[0]).all():
            return np.asarray(own)
        d = len(u)
        moves = self.step * np.eye(d)
        values = calls(np.vstack([u, u + moves, u - moves] if self.central else [u, u + moves]))
        values[~np.isfinite(values)] = np.nan
        ahead = values[1 : d + 1] - values[0]
        behind = values[0] - values[d + 1 :] if self.central else np.full(d, np.nan)
        if np.isfinite(values[0]) and not self.central and (lost := np.isnan(ahead)).any():
            behind[lost] = values[0] - calls(u - moves[lost])
            behind[np.isinf(behind)] = np.nan
        change = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
        return without_rounding(change, values[0]) / self.step


def without_rounding(change: Array, value: float) -> Array:
    """Changes of a value, with zero for those that floating point alone can explain."""
    return np.where(np.abs(change) <= _ROUNDING * abs(value), 0.0, change)


def measure_noise(calls: Calls, u: Array, gradient: Array, step: float, rng: np.random.Generator) -> float:
    """The scatter of g about a cubic along a short line from u, in g's units, from eight calls."""
    direction = gradient / np.linalg.norm(gradient) + 0.7 * rng.choice([-1.0, 1.0], len(u)) / np.sqrt(len(u))
    values = calls(u + step * _NOISE_OFFSETS[:, None] * direction)
    if not np.isfinite(values).all():
        return 0.0
    if np.ptp(values[1:]) == 0:  # the gradient came from a single step of a staircase
        return float(np.abs(gradient).max() * step)
    basis = np.vander(_NOISE_OFFSETS, 4)
    change = values - values[0]
    residual = change - basis @ np.linalg.lstsq(basis, change)[0]
    return float(np.sqrt(residual @ residual / (len(values) - basis.shape[1])))
