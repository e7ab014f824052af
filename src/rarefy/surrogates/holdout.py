"""A surrogate's errors on samples that it has not learned from."""

import math

import numpy as np

from rarefy.arrays import Array, Record

POOR_FIT = 0.25  # errors of this share of the scatter of g lower Pf by a quarter at beta = 3


def holdout_errors(true: Array, predicted: Array) -> Record:
    """For a result's details, from responses (n,). The relative error leaves out responses of zero."""
    size = float(np.abs(true).max()) or 1.0
    misses = np.abs(predicted - true) / size
    relative, variance = misses[true != 0] / np.abs(true[true != 0] / size), float(np.var(true / size))
    return {
        "holdout_samples": len(true),
        "holdout_mean_relative_error": float(relative.mean()) if len(relative) else math.nan,
        "holdout_rms_error": size * math.sqrt(np.mean(misses**2)),
        "holdout_r2": 1 - float(np.mean(misses**2)) / variance if variance else math.nan,
    }
