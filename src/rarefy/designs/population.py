"""A Monte Carlo population: a seed and a size, streamed in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array
from rarefy.designs import ziggurat

_NUMBERS_PER_BLOCK = 2**18


@dataclass(frozen=True)
class Population:
    """`size` standard normal points in `dimension` inputs. A larger one starts with the smaller."""

    seed: int
    size: int
    dimension: int

    @property
    def block_size(self) -> int:
        return max(1, _NUMBERS_PER_BLOCK // self.dimension)

    def blocks(self, start: int = 0) -> Iterator[Array]:
        """The points from number `start` on, as arrays (m, d) with m at most `block_size`."""
        rows = self.block_size
        while start < self.size:
            block, skipped = divmod(start, rows)
            wanted = min(rows, self.size - block * rows)
            rng = np.random.Generator(np.random.SFC64([self.seed, block]))
            yield self._draw(wanted, rng)[skipped:]
            start = block * rows + wanted

    def resized(self, size: int) -> "Population":
        return replace(self, size=size)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((count, self.dimension))


class QuickPopulation(Population):
    """Other points from the same seed, drawn in half the time. A stored population is never of this kind."""

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return ziggurat.standard_normal(count * self.dimension, rng).reshape(count, self.dimension)
