"""Subset simulation a level at a time, for callers that need every level's points or act between levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.estimators.genealogy import Level

# States (m, d) and their g (m,) to the next states and their g.
StepFn: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Generation:
    """The n points of one level.

    Attributes:
        u: (n, d).
        g: (n,). NaN counts as lying below every threshold.
        chains: (n,) the chain that each point belongs to.
        parents: (c,) the chain of the level before that gave each chain its seed.
    """

    u: Array
    g: Array
    chains: Indices
    parents: Indices

    @classmethod
    def independent(cls, u: Array, g: Array) -> "Generation":
        return cls(u, g, np.arange(len(u)), np.zeros(len(u), dtype=np.intp))

    def within(self, threshold: float) -> Mask:
        return ~(self.g > threshold)

    def threshold(self, level_probability: float) -> float | None:
        """A bound with about this share of the points within it; None if g cannot tell them apart."""
        g = np.where(np.isnan(self.g), -np.inf, self.g)
        wanted = min(max(1, round(len(g) * level_probability)), len(g) - 1)
        cut = float(np.partition(g, wanted)[wanted])
        below, up_to = int((g < cut).sum()), int((g <= cut).sum())
        # Stopping just short of the next point keeps the estimate unbiased (Brehier et al., 2016).
        if below and (2 * below >= wanted or up_to == len(g)):
            return float(np.nextafter(cut, -np.inf))
        return cut if up_to < len(g) else None

    def level(self, threshold: float, acceptance: float = 1.0) -> Level:
        count = len(self.parents)
        lengths = np.bincount(self.chains, minlength=count)
        hits = np.bincount(self.chains[self.within(threshold)], minlength=count)
        return Level(threshold, lengths, hits, self.parents, acceptance)

    def descend(self, threshold: float, size: int, step: StepFn, rng: np.random.Generator) -> "Generation":
        """`size` points on chains that start from the points within the threshold, and step together."""
        seeds = rng.permutation(np.flatnonzero(self.within(threshold)))[:size]
        u, g, chains = [self.u[seeds]], [self.g[seeds]], [np.arange(len(seeds))]
        for made in range(len(seeds), size, len(seeds)):
            m = min(len(seeds), size - made)
            points, values = step(u[-1][:m], g[-1][:m])
            u, g, chains = [*u, points], [*g, values], [*chains, np.arange(m)]
        return Generation(np.concatenate(u), np.concatenate(g), np.concatenate(chains), self.chains[seeds])
