"""The largest or smallest of n independent draws, as a map between standard normals.

`draws` is n for the largest and -n for the smallest. The largest has the CDF F**n. Its logarithm keeps the
digits of both tails.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array
from rarefy.study.families import REACH, SlowFamily


def score_of_one(v: Array, draws: Any) -> Array:
    """A single draw's standard normal, at the value where the extreme's is v."""
    side = np.sign(draws)
    score = side * special.ndtri_exp(special.log_ndtr(np.minimum(side * v, REACH)) / np.abs(draws))
    return np.clip(score, -REACH, REACH)


def score_of_extreme(v: Array, draws: Any) -> Array:
    """The inverse of `score_of_one`."""
    side = np.sign(draws)
    return side * special.ndtri_exp(special.log_ndtr(side * v) * np.abs(draws))


class _Curve(SlowFamily):
    def __init__(self, parent: SlowFamily | None) -> None:
        self._parent = parent

    def curve(self, v: Array, /, *shapes: Any) -> Array:
        score = score_of_one(v, shapes[0])
        return self._parent.curve(score, *shapes[1:]) if self._parent else score


@cache
def extreme_curve(parent: SlowFamily | None) -> SlowFamily:
    """To tabulate: the parent's curve at `score_of_one`, or that score alone. `draws` is its first shape."""
    return _Curve(parent)
