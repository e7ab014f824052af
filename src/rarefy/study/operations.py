"""What a formula can compute.

Every value is an array (n, size), with 1 for a constant's n or a scalar's size. NaN stands for a result that
does not exist, so no operation turns it into a number; only `where` drops the branch that it does not take.
"""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from scipy import special

from rarefy.arrays import Array, Indices

Operation = Callable[..., Array]

_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def compare(operators: tuple[str, ...], *terms: Array) -> Array:
    """1 where a chain such as a < b <= c holds, and 0 where it does not."""
    holds = [_COMPARISONS[operator](*terms[k : k + 2]) for k, operator in enumerate(operators)]
    return np.where(reduce(np.logical_or, map(np.isnan, terms)), np.nan, reduce(np.logical_and, holds))


def where(condition: Array, chosen: Array, otherwise: Array) -> Array:
    return np.where(condition == 0, otherwise, np.where(np.isnan(condition), np.nan, chosen))


def power(base: Array, exponent: Array) -> Array:
    # IEEE arithmetic makes one of NaN**0 and 1**NaN.
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)


def fixed_power(exponent: float, base: Array) -> Array:
    """A power other than zero. Products are many times faster than the general routine."""
    if exponent not in (2, 3, 4):
        return base**exponent
    square = base * base
    return square if exponent == 2 else square * (base if exponent == 3 else square)


def across(function: Operation, *terms: Array) -> Array:
    return reduce(function, terms)


def clip(value: Array, low: Array, high: Array) -> Array:
    return np.where(low <= high, np.clip(value, low, high), np.nan)


def cumulative_sum(vector: Array) -> Array:
    return np.cumsum(vector, axis=1)


def segments(x: Array, knots: Array, heights: Array) -> tuple[Indices, Array, Array, Array]:
    """For each x (n, size): its segment, how far along that it lies, and the segment's width and rise."""
    rows = max(len(x), len(knots), len(heights))
    x = np.broadcast_to(x, (rows, x.shape[1]))
    if len(knots) == 1:
        left = np.searchsorted(knots[0, 1:-1], x, side="right")
    else:
        left = np.array(
            [np.searchsorted(own[1:-1], at, side="right") for own, at in zip(knots, x, strict=True)]
        )
    start = np.take_along_axis(knots, left, axis=1)
    width, rise = (np.take_along_axis(np.diff(each), left, axis=1) for each in (knots, heights))
    share = np.where((np.diff(knots) > 0).all(axis=1, keepdims=True), (x - start) / width, np.nan)
    return left, share, width, rise


def interpolate(x: Array, knots: Array, heights: Array) -> Array:
    """Linear between rising knots, and level beyond their ends."""
    left, share, _, rise = segments(x, knots, heights)
    return np.take_along_axis(heights, left, axis=1) + share.clip(0, 1) * rise


def stack(*elements: Array) -> Array:
    return np.hstack(np.broadcast_arrays(*elements))


def select(columns: slice | Indices, vector: Array) -> Array:
    return vector[:, columns]


def select_on_grid(grid: tuple[int, ...], parts: tuple[slice, ...], field: Array) -> Array:
    return field.reshape(-1, *grid)[(slice(None), *parts)].reshape(len(field), -1)


OPERATORS: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": power,
    "negative": np.negative,
}
ELEMENTWISE: dict[str, Operation] = {
    name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "abs")
} | {
    "Phi": special.ndtr,
    "Phi_inv": special.ndtri,
    "erf": special.erf,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "asin": np.arcsin,
    "acos": np.arccos,
    "log10": np.log10,
    "floor": np.floor,
    "ceil": np.ceil,
    "clip": clip,
}
EXTREMES: dict[str, Operation] = {"min": partial(across, np.minimum), "max": partial(across, np.maximum)}
REDUCTIONS: dict[str, Operation] = {
    name: partial(getattr(np, name), axis=1, keepdims=True) for name in ("sum", "mean", "prod", "min", "max")
}

# The least and the greatest number of arguments.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys([*ELEMENTWISE, *REDUCTIONS], (1, 1)),
    **dict.fromkeys(EXTREMES, (1, np.inf)),
    **dict.fromkeys(("where", "clip", "interp"), (3, 3)),
    "atan2": (2, 2),
    "cumsum": (1, 1),
    "arange": (1, 3),
    "linspace": (3, 3),
}
