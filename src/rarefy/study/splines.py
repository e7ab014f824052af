"""Tables that stand in for slow inverse CDFs.

A table is a continuous piecewise polynomial in v. Each cell is checked against the exact curve, and one that
is inaccurate or does not rise is left to the exact curve, as is all that lies outside the table. Tables are
used for every batch, however small, so a point's value never depends on what came with it.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from rarefy.arrays import Array
from rarefy.study.families import SlowFamily

_EDGE = 9.0
_CELLS_PER_UNIT = 8
_CELLS = int(2 * _EDGE * _CELLS_PER_UNIT)
_DEGREE = 5
_TOLERANCE = 2e-10
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2  # Chebyshev-Lobatto, on [0, 1]
_CHECKS = np.array([0.04, 0.5, 0.96])  # near the peaks of the interpolation error


@lru_cache(maxsize=2048)
def _table(family: SlowFamily, shapes: tuple[float, ...]) -> Array:
    """Coefficients (degree + 1, cells + 2). They are NaN in the cells that failed and in one at each end."""
    positions = np.concatenate([_NODES, _CHECKS])
    exact = family.curve((positions[:, None] + np.arange(_CELLS)) / _CELLS_PER_UNIT - _EDGE, *shapes)
    rise = np.nan_to_num(exact[: _DEGREE + 1] - exact[0], posinf=0.0, neginf=0.0)
    coefficients = np.linalg.solve(polynomial.polyvander(_NODES, _DEGREE), rise)
    coefficients[0] = exact[0]
    accurate = np.abs(polynomial.polyval(positions, coefficients).T - exact).max(axis=0) <= _TOLERANCE
    slopes = coefficients[1:] * np.arange(1, _DEGREE + 1)[:, None]
    rising = slopes[0] >= np.abs(slopes[1:]).sum(axis=0)
    flat = np.abs(rise).max(axis=0) <= _TOLERANCE
    coefficients[1, flat], coefficients[2:, flat] = np.maximum(rise[-1, flat], 0.0), 0.0
    coefficients[:, ~(accurate & (rising | flat))] = np.nan
    return np.pad(coefficients, ((0, 0), (1, 1)), constant_values=np.nan)


class Curves:
    """The tabulated curves of k columns of one family."""

    def __init__(self, family: SlowFamily, shapes: Sequence[tuple[float, ...]]) -> None:
        distinct = {key: position for position, key in enumerate(dict.fromkeys(shapes))}
        self._family = family
        self._shapes = np.array(shapes).T
        self._coefficients = np.hstack([_table(family, key) for key in distinct])
        self._offsets = np.array([distinct[key] * (_CELLS + 2) for key in shapes])

    def __call__(self, v: Array) -> Array:
        """The curves (n, k) at v (n, k)."""
        position = v * _CELLS_PER_UNIT + (_EDGE * _CELLS_PER_UNIT + 1)
        cell = np.fmin(np.fmax(position, 0.0), _CELLS + 1.0).astype(np.intp)
        position -= cell
        if self._offsets.any():
            cell += self._offsets
        # The cells are in range, and `clip` is the mode that checks them fastest.
        y = self._coefficients[-1].take(cell, mode="clip")
        for row in self._coefficients[-2::-1]:
            y *= position
            y += row.take(cell, mode="clip")
        missing = np.isnan(y)
        if missing.any():
            y[missing] = self._family.curve(v[missing], *self._shapes[:, np.nonzero(missing)[1]])
        return y


@lru_cache(maxsize=256)
def tabulated(family: Any, *shapes: float) -> Callable[[Array], Array]:
    """One curve of a `SlowFamily`, on points (n,)."""
    curves = Curves(family, [shapes])
    return lambda v: curves(v[:, None])[:, 0]
