"""The maximum product of spacings (Cheng and Amin, 1983), for samples whose likelihood has no maximum.

A density can grow without limit at one measurement, as when a bound closes in on the least value or the
scale shrinks round tied values. The probability between two neighbouring measurements cannot.

Parameters are arrays of a SciPy distribution's shapes, loc and scale. A `sample` (n,) is in rising order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rarefy.arrays import Array, Mask

_ON_THE_BOUND = 1e-3  # of the sample's deviation; a search that runs into a bound stops nearer than this
_FIRST_SHAPES = (0.1, 1.0, 3.0)  # one of them is valid, and of the right order, in most families


def resolution(sample: Array) -> float:
    """The least gap between unequal measurements, which is taken for the unit that they were rounded to."""
    return float(np.diff(np.unique(sample)).min())


def is_degenerate(distribution: Any, sample: Array, parameters: Array, free: Mask) -> bool:
    """Whether a search for the greatest likelihood has ended with a bound or a spike on a measurement."""
    density = distribution.logpdf(sample, *parameters)
    # No rounded value can have a probability above one.
    if not np.isfinite(density).all() or density.max() + np.log(resolution(sample)) > 0:
        return True
    # Far quantiles stand for the bounds, which SciPy does not declare for every family.
    bounds, nudged = (
        distribution.ppf([1e-14, 1 - 1e-14], *(parameters + step * free * (1 + np.abs(parameters))))
        for step in (0.0, 1e-4)
    )
    movable = ~np.isclose(bounds, nudged, rtol=0, atol=1e-7)
    return bool((movable & (np.abs(bounds - sample[[0, -1]]) < _ON_THE_BOUND * sample.std())).any())


def widest_spacings(distribution: Any, sample: Array, guess: Array, free: Mask) -> Array:
    """The parameters, NaN if none give every spacing a probability. Those not `free` stay as in `guess`."""
    values, counts = np.unique(sample, return_counts=True)
    # Tied values are spread evenly over the interval that was rounded to them.
    offsets = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in counts])
    points = np.repeat(values, counts) + resolution(sample) * offsets

    def loss(varied: Array) -> float:
        parameters = guess.copy()
        parameters[free] = varied
        value = -np.log(np.diff(distribution.cdf(points, *parameters), prepend=0.0, append=1.0)).sum()
        return float(value) if np.isfinite(value) else np.inf

    starts = [
        _covering(distribution, points, np.where(free, [*shapes, *guess[-2:]], guess), free)[free]
        for shapes in (guess[:-2], *(np.full(len(guess) - 2, shape) for shape in _FIRST_SHAPES))
    ]
    usable = sorted((start for start in starts if loss(start) < np.inf), key=loss)
    best = guess.copy()
    best[free] = min((minimise(loss, start) for start in usable[:2]), key=loss, default=np.nan)
    return best


def _covering(distribution: Any, points: Array, parameters: Array, free: Mask) -> Array:
    """With the free ones of loc and scale set so that one spacing's probability lies beyond the points."""
    *shapes, loc, scale = parameters
    low, high = distribution.ppf(np.array([1, len(points)]) / (len(points) + 1), *shapes)
    if free[-2:].all():
        scale = np.ptp(points) / (high - low)
    elif free[-1]:
        scale = (points[-1] - loc) / high if np.isfinite(distribution.support(*shapes)[1]) else 0.0
        scale = scale if scale > 0 else (points[0] - loc) / low
    if free[-2]:
        from_above = np.isinf(distribution.support(*shapes)[0])
        loc = points[-1] - scale * high if from_above else points[0] - scale * low
    return np.array([*shapes, loc, scale])


def minimise(
    function: Callable[..., float], start: Array, args: tuple[Array, ...] = (), disp: int = 0
) -> Array:
    """Nelder and Mead's search. SciPy's default takes no real step in a parameter that starts near zero."""
    from scipy.optimize import fmin

    point = np.array(start, dtype=np.float64)
    for _ in range(2):
        simplex = np.vstack([point, point + np.diag(0.1 * np.maximum(np.abs(point), 1.0))])
        point = fmin(function, point, args, xtol=1e-7, ftol=1e-9, disp=disp, initial_simplex=simplex)
    return point
