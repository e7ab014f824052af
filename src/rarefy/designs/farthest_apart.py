"""The farthest-apart pool of a population, and the design made of its first points (Gomes, steps 2 and 3)."""

from collections.abc import Iterator

import numpy as np

from rarefy.arrays import Array
from rarefy.core.options import Feature
from rarefy.core.problem import Context
from rarefy.designs import DesignPart
from rarefy.designs.population import Population
from rarefy.designs.sizing import SizedOptions
from rarefy.errors import SettingsError
from rarefy.study import Inputs

_NUMBERS_IN_MEMORY = 2**21


class Options(SizedOptions):
    def needs(self) -> set[Feature]:
        return {Feature.POOL}


def make(options: Options, context: Context, pool: Array, rng: np.random.Generator) -> Array:
    size = min(options.count(context.problem.dimension), context.settings.max_calls)
    if size > len(pool):
        raise SettingsError(
            f"The design takes {size} points from a pool of {len(pool)}. "
            "Raise sampling.pool and sampling.size."
        )
    return pool[:size]


def farthest_apart_pool(population: Population, inputs: Inputs, size: int) -> Array:
    """(size, d) points u: the one nearest the mean, then each time the one farthest from all before it.

    Distances are between physical values, scaled to the population's range. The population is streamed,
    and only one distance a point is kept: each pass shortlists the farthest points, and takes from them
    for as long as no other point can be farther.
    """
    low, high, total = np.inf, -np.inf, 0.0
    for block in population.blocks():
        x = inputs.to_physical(block)
        low, high = np.minimum(low, x.min(axis=0)), np.maximum(high, x.max(axis=0))
        total = total + x.sum(axis=0)
    mean = np.where(np.isfinite(inputs.mean), inputs.mean, total / population.size)
    span = np.where(high > low, np.subtract(high, low), 1.0)

    def scaled(u: Array) -> Array:
        return np.asarray((inputs.to_physical(u) - mean) / span)

    nearest_in_block = np.array([u[(scaled(u) ** 2).sum(axis=1).argmin()] for u in population.blocks()])
    pool = [nearest_in_block[(scaled(nearest_in_block) ** 2).sum(axis=1).argmin()]]
    distances, measured = np.full(population.size, np.inf), 0
    size, length = min(size, population.size), max(2, _NUMBERS_IN_MEMORY // population.dimension)
    while len(pool) < size:
        newest, measured = scaled(np.array(pool[measured:])), len(pool)
        for rows, u in _numbered(population):
            distances[rows] = np.minimum(distances[rows], _least_squared_distance(scaled(u), newest))
        listed = np.zeros(population.size, dtype=bool)
        listed[np.argsort(-distances, kind="stable")[:length]] = True
        bar = distances[~listed].max(initial=-np.inf)
        points = np.concatenate([u[listed[rows]] for rows, u in _numbered(population)])
        z, left = np.asfortranarray(scaled(points)), distances[listed]
        squares = (z * z).sum(axis=1)
        while len(pool) < size and left[best := int(left.argmax())] >= bar:
            pool.append(points[best].copy())
            np.minimum(left, squares - z @ (2 * z[best]) + squares[best], out=left)
            left[best] = -1.0
    return np.array(pool)


def _numbered(population: Population) -> Iterator[tuple[slice, Array]]:
    start = 0
    for block in population.blocks():
        yield slice(start, start + len(block)), block
        start += len(block)


def _least_squared_distance(z: Array, others: Array) -> Array:
    """(m,) from each of z (m, d) to the nearest of the others (k, d)."""
    offsets, step = (others**2).sum(axis=1), max(1, 2**18 // len(others))
    parts = [(offsets - 2 * z[k : k + step] @ others.T).min(axis=1) for k in range(0, len(z), step)]
    return np.asarray(np.concatenate(parts) + (z * z).sum(axis=1))


PART = DesignPart(Options, make)
