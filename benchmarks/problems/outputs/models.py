"""Vectorised models that give one margin for each way of failing."""

import numpy as np

from rarefy.arrays import Array


def four_branch(x1: Array, x2: Array) -> dict[str, Array]:
    bowl, along = 3 + 0.1 * (x1 - x2) ** 2, (x1 + x2) / np.sqrt(2)
    return {
        "north_east": bowl - along,
        "south_west": bowl + along,
        "north_west": x1 - x2 + 6 / np.sqrt(2),
        "south_east": x2 - x1 + 6 / np.sqrt(2),
    }


def series_scales(a: Array, b: Array, c: Array) -> dict[str, Array]:
    first, second, third = (group.sum(axis=1) / np.sqrt(40) for group in (a, b, c))
    return {"first": 3.9 - first, "second": 20 * (3.7 - second), "third": 0.5 * (3.8 - third)}


def anchors(load: Array, strength: Array, area: Array) -> dict[str, Array]:
    left, middle, right = (strength * area).T - load
    return {"left": left, "middle": middle, "right": right}
