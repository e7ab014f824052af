"""Values freed of their units."""

import numpy as np

from rarefy.arrays import Array


def standardised(values: Array) -> tuple[float, float, Array]:
    """The mean, the standard deviation and the standard scores (n,), for values of any magnitude."""
    size = float(np.abs(values).max()) or 1.0
    centre, scale = size * float((values / size).mean()), size * float((values / size).std()) or size
    return centre, scale, scores(values, centre, scale)


def scores(values: Array, centre: float, scale: float) -> Array:
    """Rounded, since an optimiser would amplify the last digits, which change with the units."""
    return np.round((values - centre) / scale, 8)
