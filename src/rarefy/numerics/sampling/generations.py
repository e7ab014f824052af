"""The points of one level of subset simulation, and the chains that lead from them to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.numerics.sampling.genealogy import Level

# States (m, d) and their g (m,) to the next states and their g.
StepFn: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]

_MOST_WITHIN = 0.75  # a level that keeps more of the points is not worth its calls


@dataclass(frozen=True)
class Generation:
    """The n points of one level, on c chains.

    Attributes:
        u: (n, d).
        g: (n,). NaN counts as lying below every threshold.
        chains: (n,) the chain that each point belongs to.
        parents: (c,) the chain of the level before that gave each chain its seed.
        lengths: (c,) the points of each chain, with those that were counted and forgotten.
        heads: each chain's latest state (c, d), and its g (c,).
    """

    u: Array
    g: Array
    chains: Indices
    parents: Indices
    lengths: Indices
    heads: tuple[Array, Array]

    @classmethod
    def independent(cls, u: Array, g: Array) -> "Generation":
        return cls._seeded(u, g, np.zeros(len(u), dtype=np.intp))

    @classmethod
    def _seeded(cls, u: Array, g: Array, parents: Indices) -> "Generation":
        return cls(u, g, np.arange(len(u)), parents, np.ones(len(u), dtype=np.intp), (u, g))

    def within(self, threshold: float) -> Mask:
        return ~(self.g > threshold)

    def bound(self, wanted: int) -> float:
        """A value with about `wanted` points within it. It splits no tie, so a plateau can leave none."""
        g = np.where(np.isnan(self.g), -np.inf, self.g)
        rank = min(wanted, len(g) - 1)
        cut = float(np.partition(g, rank)[rank])
        # Stopping just short of the next point keeps the estimate unbiased (Brehier et al., 2016).
        if 2 * (g < cut).sum() >= wanted or (g <= cut).mean() > _MOST_WITHIN:
            return float(np.nextafter(cut, -np.inf))
        return cut

    def threshold(self, level_probability: float) -> float | None:
        """The bound for callers that search no plateau. None if g cannot tell the points apart."""
        bound = self.bound(max(1, round(len(self.g) * level_probability)))
        if not self.within(bound).any():
            bound = float(self.g.min())
        return None if self.within(bound).all() else bound

    def level(self, threshold: float, acceptance: float = 1.0) -> Level:
        hits = np.bincount(self.chains[self.within(threshold)], minlength=len(self.parents))
        return Level(threshold, self.lengths, hits, self.parents, acceptance)

    def descend(self, threshold: float, size: int, step: StepFn, rng: np.random.Generator) -> "Generation":
        """`size` points on chains that start from the points within the threshold, and step together."""
        # In random order, since the first chains may get one step more than the rest.
        seeds = rng.permutation(np.flatnonzero(self.within(threshold)))[:size]
        start = self._seeded(self.u[seeds], self.g[seeds], self.chains[seeds])
        return start.extended(size - len(seeds), step)

    def extended(self, count: int, step: StepFn, keep_up_to: float = np.inf) -> "Generation":
        """With `count` more points, evenly over the chains. Those above `keep_up_to` are only counted."""
        parts, lengths = [(self.u, self.g, self.chains)], self.lengths.copy()
        head_u, head_g = (each.copy() for each in self.heads)
        for made in range(0, count, len(lengths)):
            m = min(len(lengths), count - made)
            u, g = step(head_u[:m], head_g[:m])
            head_u[:m], head_g[:m] = u, g
            lengths[:m] += 1
            kept = np.flatnonzero(~(g > keep_up_to))
            parts.append((u if len(kept) == m else u[kept], g[kept], kept))
        u, g, chains = map(np.concatenate, zip(*parts, strict=True))
        return Generation(u, g, chains, self.parents, lengths, (head_u, head_g))
