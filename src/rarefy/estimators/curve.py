"""Beta against the threshold: the rows of `details["curve"]` and `details["levels"]`."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from rarefy.arrays import Record
from rarefy.core.problem import Problem
from rarefy.numerics.sampling.genealogy import Level, read


def row(problem: Problem, g: float, probability: float, interval: tuple[float, float]) -> Record:
    """A threshold, as g and in the response's units, with the probability of passing it."""
    return {
        "g": float(g),
        "threshold": float(problem.response(np.array(g))),
        "probability": float(probability),
        "beta": float(-ndtri(probability)),
        "interval": list(interval),
    }


def of_levels(problem: Problem, levels: Sequence[Level]) -> list[Record]:
    """A row for each level of subset simulation, but none for a last one that had no hit."""
    return [
        {**row(problem, level.threshold, reading.pf, reading.interval), "acceptance": level.acceptance}
        for k, level in enumerate(levels)
        if (reading := read(levels[: k + 1])).pf
    ]
