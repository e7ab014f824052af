"""The step backwards through each operation of a formula, for reverse-mode differentiation.

An adjoint is the derivative of the formula's result by one of its values. An elementwise function needs no
entry here: it is then differenced. A line in `_PARTIALS` makes that exact and faster.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study import operations
from rarefy.study.operations import Operation

_STEP = 6e-6  # the cube root of the rounding error, which is best for a central difference
_LEAST_SIZE = 1e-3  # keeps the step of a term near zero clear of rounding

# For each term, the result's derivative by it, from the result and the terms.
_PARTIALS: dict[Operation, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    np.subtract: (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    np.negative: (lambda y, a: -1.0,),
    np.sqrt: (lambda y, a: 0.5 / y,),
    np.exp: (lambda y, a: y,),
    np.log: (lambda y, a: 1 / a,),
    np.sin: (lambda y, a: np.cos(a),),
    np.cos: (lambda y, a: -np.sin(a),),
    np.tan: (lambda y, a: 1 + y * y,),
    np.tanh: (lambda y, a: 1 - y * y,),
    np.abs: (lambda y, a: np.sign(a),),
    np.log10: (lambda y, a: 1 / (a * np.log(10)),),
    np.arctan: (lambda y, a: 1 / (1 + a * a),),
    np.arctan2: (lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
    np.arcsin: (lambda y, a: 1 / np.sqrt(1 - a * a),),
    np.arccos: (lambda y, a: -1 / np.sqrt(1 - a * a),),
    np.floor: (lambda y, a: 0.0,),
    np.ceil: (lambda y, a: 0.0,),
    special.ndtr: (lambda y, a: np.exp(-a * a / 2) / np.sqrt(2 * np.pi),),
    special.ndtri: (lambda y, a: np.exp(y * y / 2) * np.sqrt(2 * np.pi),),
    special.erf: (lambda y, a: np.exp(-a * a) * 2 / np.sqrt(np.pi),),
    operations.clip: (lambda y, a, *_: y == a, lambda y, a, low, _: a < low, lambda y, a, _, high: a > high),
    operations.power: (lambda y, a, b: _times(b, a ** (b - 1)), lambda y, a, b: _times(y, np.log(a))),
    operations.fixed_power: (lambda p, y, a: p * a ** (p - 1),),
    operations.where: (lambda y, c, a, b: 0.0, lambda y, c, a, b: c != 0, lambda y, c, a, b: c == 0),
}


def _others_product(y: Array, vector: Array) -> Array:
    """By running products from both ends, since an element may be zero."""
    before, after = np.ones(vector.shape), np.ones(vector.shape)
    before[:, 1:] = np.cumprod(vector[:, :-1], axis=1)
    after[:, :-1] = np.cumprod(vector[:, :0:-1], axis=1)[:, ::-1]
    return before * after


_PARTIALS |= {
    np.sum: (lambda y, a: 1.0,),
    np.mean: (lambda y, a: 1 / a.shape[1],),
    np.prod: (_others_product,),
}
_GOVERNING: dict[Operation, Callable[..., Any]] = {np.min: np.argmin, np.max: np.argmax}


def pull_back(
    operation: Operation, adjoint: Array, result: Array, terms: Sequence[Array], wanted: Sequence[int]
) -> Iterator[Array]:
    """What the result's adjoint (n, size) adds to that of each wanted term, shaped as that term."""
    for position, own in zip(wanted, _adjoints(operation, adjoint, result, terms, wanted), strict=True):
        shape = len(adjoint), terms[position].shape[1]
        if own.shape[1] > shape[1]:
            yield own.sum(axis=1, keepdims=True)
        else:
            yield own if own.shape == shape else np.broadcast_to(own, shape)


def _adjoints(
    operation: Operation, adjoint: Array, result: Array, terms: Sequence[Array], wanted: Sequence[int]
) -> list[Array]:
    function, given = (operation.func, operation.args) if isinstance(operation, partial) else (operation, ())
    if function in _PARTIALS:
        return [_times(adjoint, _PARTIALS[function][k](*given, result, *terms)) for k in wanted]
    if function is operations.compare:
        return [np.zeros((len(adjoint), 1))] * len(wanted)
    if function is operations.cumulative_sum:
        return [np.cumsum(adjoint[:, ::-1], axis=1)[:, ::-1]]
    if function is operations.interpolate:
        return [_of_interpolation(adjoint, terms, k) for k in wanted]
    if function is operations.stack:
        return [adjoint[:, k : k + 1] for k in wanted]
    if function is operations.across:
        first = np.zeros(result.shape, dtype=np.intp)
        for k in reversed(range(len(terms))):
            first[terms[k] == result] = k
        return [np.where(first == k, adjoint, 0.0) for k in wanted]
    if function in _GOVERNING:
        spread = np.zeros(terms[0].shape)
        spread[np.arange(len(spread)), _GOVERNING[function](terms[0], axis=1)] = adjoint[:, 0]
        return [spread]
    if function in (operations.select, operations.select_on_grid):
        spread = np.zeros(terms[0].shape)
        spread[:, operation(np.arange(terms[0].shape[1])[None])[0].astype(np.intp, copy=False)] = adjoint
        return [spread]
    return [_times(adjoint, _difference(operation, terms, k)) for k in wanted]


def _of_interpolation(adjoint: Array, terms: Sequence[Array], position: int) -> Array:
    left, share, width, rise = operations.segments(*terms)
    by_x = _times(adjoint, np.where((share >= 0) & (share <= 1), rise / width, 0.0))
    if position == 0:
        return by_x
    weight, spread = -by_x if position == 1 else adjoint, np.zeros((len(adjoint), terms[1].shape[1]))
    for end, part in enumerate((1 - share.clip(0, 1), share.clip(0, 1))):
        np.add.at(spread, (np.arange(len(adjoint))[:, None], left + end), _times(weight, part))
    return spread


def _difference(operation: Operation, terms: Sequence[Array], position: int) -> Array:
    term = terms[position]
    step = _STEP * np.maximum(np.abs(term), _LEAST_SIZE)
    up, down = (operation(*terms[:position], term + move, *terms[position + 1 :]) for move in (step, -step))
    return (up - down) / (2 * step)


def _times(weight: Array, slope: Any) -> Array:
    """A product in which a weight of zero gives zero: an element that does not govern may have no slope."""
    if isinstance(slope, float):
        return weight if slope == 1.0 else weight * slope
    product: Array = weight * slope
    return np.where(weight == 0, 0.0, product) if np.isnan(product.sum()) else product
