"""Learning functions: how much a call at a point would teach about the limit state."""

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Indices
from rarefy.core.posterior import Prediction

SURE = 2.0  # the U from which a point's sign is taken as known


def u_function(prediction: Prediction) -> Array:
    """|mean| / std (Echard, Gayton and Lemaire, 2011); infinite where the surrogate has no doubt."""
    mean, std = prediction
    u = np.divide(np.abs(mean), std, out=np.full(len(mean), np.inf), where=std > 0)
    return np.where(np.isnan(u), np.inf, u)


def expected_feasibility(prediction: Prediction) -> Array:
    """E[max(0, 2 std - |g|)] (Bichon, Eldred, Swiler, Mahadevan and McFarland, 2008)."""

    def ramp(t: Array) -> Array:
        """E[max(0, t + Z)] for a standard normal Z."""
        return np.asarray(t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi))

    u = np.minimum(u_function(prediction), 50.0)
    return np.asarray(np.nan_to_num(prediction.std) * (ramp(2 - u) - 2 * ramp(-u) + ramp(-2 - u)))


def spread_out(features: Array, weights: Array, count: int) -> Indices:
    """A batch: the weightiest point, then each time the greatest weight times distance from those chosen."""
    chosen, distance = [int(weights.argmax())], np.full(len(weights), np.inf)
    weights = np.maximum(weights, 1e-100 * weights.max() or 1.0)
    while len(chosen) < min(count, len(weights)):
        distance = np.minimum(distance, np.linalg.norm(features - features[chosen[-1]], axis=1))
        gain = weights * distance
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
    return np.array(chosen, dtype=np.intp)
