"""Inputs that have no slope at the design point, and yet move g farther out.

A gradient cannot tell an unimportant input from one that acts in steps, as a number of broken wires does, or
the collapse load of a solver that raises its load in increments.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from rarefy.arrays import Array, Indices, LimitStateFn
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.probes import FAR, IDLE, DesignPoint, horizon

_FEW_INPUTS = 10
_WEAK = 0.1  # of alpha, an importance of 1%; among few inputs these are tried too
_LEAST_SHIFT = 0.05  # of beta; an input that moves it less even far out changes Pf by next to nothing
_STATIONS = 5  # on each side of the design point
_NUDGE = 2e-3
_MOST_FOLLOWED = 3


@dataclass(frozen=True)
class Hidden:
    """Inputs that change Pf by `factor`, which the approximation does not show. `stepped`: by jumps."""

    columns: Indices
    factor: float
    stepped: bool


def hidden_effects(calls: Calls, point: DesignPoint, approximation: LimitStateFn) -> Iterator[Hidden]:
    """Move the inputs without importance away from the design point: together, and singly if that tells.

    It takes no call if there are none, and two to four if they are idle indeed.
    """
    d, size = len(point.u), np.abs(point.alpha)
    far = horizon(point.beta) if d <= _FEW_INPUTS else min(FAR, horizon(point.beta))

    def shifts(moves: Array) -> Array:
        """Of beta (n,), by what the approximation leaves out at these moves (n, d)."""
        u = point.u + moves
        return np.nan_to_num((calls(u) - approximation(u)) / point.steepness, posinf=0.0, neginf=0.0)

    def acts(columns: Indices) -> bool:
        # Alternating signs too, or a load and a resistance could cancel.
        moves = np.zeros((min(len(columns), 2), d))
        moves[:, columns] = (
            far * np.array([np.ones(len(columns)), (-1.0) ** np.arange(len(columns))])[: len(moves)]
        )
        return bool(np.abs(shifts(np.vstack([moves, -moves]))).max() > _LEAST_SHIFT)

    def culprits(columns: Indices) -> Iterator[Indices]:
        """The smallest groups that act, by halving."""
        if not len(columns) or not acts(columns):
            return
        alone = True
        for half in np.array_split(columns, 2) if len(columns) > 1 else ():
            for found in culprits(half):
                alone = False
                yield found
        if alone:
            yield columns

    weak = np.flatnonzero(size < (_WEAK if d <= _FEW_INPUTS else IDLE))
    for _, columns in zip(range(_MOST_FOLLOWED), culprits(weak), strict=False):
        line = np.isin(np.arange(d), columns).astype(float)
        t = far / _STATIONS * np.arange(-_STATIONS, _STATIONS + 1)
        shift = shifts(np.outer(t, line))
        # A step may lie anywhere between two stations, so each speaks for all the way in to the next.
        edges = np.r_[-np.inf, np.insert(t[1:-1], _STATIONS, 0.0), np.inf] * np.sqrt(len(columns))
        ratios = log_ndtr(-point.beta - shift) - log_ndtr(-point.beta)
        factor = float(np.exp(min(logsumexp(ratios, b=np.diff(ndtr(edges))), 700)))
        # On a step, the slope is no greater where g has moved than where it had not.
        moved = np.flatnonzero(np.abs(shift) >= np.abs(shift).max() / 2)
        k = moved[np.abs(t[moved]).argmin()]
        slope = np.abs(shifts(np.outer([t[k] - _NUDGE, t[k] + _NUDGE], line)) - shift[k]).min() / _NUDGE
        stepped = abs(slope * t[k]) < abs(shift[k]) / 4
        if stepped or (size[columns] < IDLE).all():  # any other is curved, which has a check of its own
            yield Hidden(columns, factor, bool(stepped))
