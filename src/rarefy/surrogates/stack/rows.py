"""What the classifier learns from: calls paired with thresholds, and whether g lies within each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array, Indices, Mask

_LEAST_OF_A_CLASS = 5
_HELD_OUT = 5  # every fifth call, so that no later fit trains on what an earlier one was tested with


@dataclass(frozen=True)
class Rows:
    """For each row (n,): its call, the number of its threshold, and whether the call's g is at most that."""

    call: Indices
    threshold: Indices
    within: Mask

    @property
    def held_out(self) -> Mask:
        return _is_held_out(self.call)


def quantile_thresholds(g: Array, level_probability: float) -> list[float]:
    """The thresholds that subset simulation would find among these values (n,), down to zero."""
    found, share = [], level_probability
    while share * len(g) >= 2 * _LEAST_OF_A_CLASS and (bound := float(np.quantile(g, share))) > 0:
        found.append(bound)
        share *= level_probability
    return [*found, 0.0]


def learnable(g: Array, thresholds: Sequence[float]) -> Array:
    """Those of the falling thresholds that have enough training calls on either side."""
    g = g[~_is_held_out(np.arange(len(g)))]
    kept: list[float] = []
    for bound in thresholds:
        within, near = int((g <= bound).sum()), int((g <= _reach(kept, len(kept))).sum())
        if min(within, near - within) >= _LEAST_OF_A_CLASS and bound not in kept:
            kept.append(bound)
    return np.array(kept)


def make_rows(g: Array, thresholds: Array, most: int) -> Rows:
    """Each threshold with the calls of the two levels above it and all deeper ones, `most` at most."""
    calls = []
    for k, bound in enumerate(thresholds):
        sides = np.flatnonzero(g <= bound), np.flatnonzero((g > bound) & (g <= _reach(thresholds, k)))
        # The smaller side is thinned last.
        shares = [max(most // 2, most - len(other)) for other in sides[::-1]]
        calls.append(np.concatenate([_spaced(side, n) for side, n in zip(sides, shares, strict=True)]))
    call, number = np.concatenate(calls), np.repeat(np.arange(len(calls)), list(map(len, calls)))
    return Rows(call, number, g[call] <= thresholds[number])


def _reach(thresholds: Sequence[float] | Array, k: int) -> float:
    return thresholds[k - 2] if k >= 2 else np.inf


def _spaced(calls: Indices, most: int) -> Indices:
    """A part that spans all the calls, in no rhythm with those that are held out."""
    return calls[np.sort(np.argsort(calls * np.sqrt(2) % 1)[:most])]


def _is_held_out(calls: Indices) -> Mask:
    return calls % _HELD_OUT == _HELD_OUT - 1
