"""One run of subset simulation (Au and Beck, 2001): from level to level, down to g = 0."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rarefy.arrays import Array, Indices, LimitStateFn, Mask
from rarefy.estimators.binomial import binomial_interval
from rarefy.estimators.chains import AdaptiveMove
from rarefy.estimators.genealogy import Level, Reading, read

_LONGEST_SEARCH = 1000  # levels' worth of calls spent on leaving one plateau
_ROUNDING = 1e-20  # a plateau this improbable is where g's digits run out


@dataclass(frozen=True)
class SubsetRun:
    """The outcome of one run.

    Attributes:
        pf: counts the points where g is NaN as failures; 0 when no failure was seen.
        cov: the coefficient of variation of `pf`.
        interval: 95%; holds both readings of NaN.
        reached: the last level had its full share of failures, or was a plateau that was searched in full.
        last_level: (m, d) the failing points of the last level.
        stopped_by: why the run ended before it had `reached`.
        readings: with NaN as failure, and as safety.
    """

    pf: float
    cov: float
    interval: tuple[float, float]
    reached: bool
    calls: int
    last_level: Array
    stopped_by: Literal["max_calls", "max_levels", "plateau"] | None
    levels: tuple[Level, ...]
    readings: tuple[Reading, Reading]


class _Chains:
    """The points of one level, with their g and the chain that each belongs to."""

    def __init__(
        self, g: LimitStateFn, seeds: Array, values: Array, bound: float, move: AdaptiveMove | None
    ) -> None:
        """Without a `move` the points are independent draws."""
        self._g, self._bound, self._move = g, bound, move
        self._heads, self._head_values = seeds.copy(), values.copy()
        self._steps = [(seeds, values, np.arange(len(seeds)))]
        self.lengths = np.ones(len(seeds), dtype=np.intp)

    def extend(self, calls: int, rng: np.random.Generator, keep_up_to: float = np.inf) -> None:
        """Lengthen the chains evenly. Points with g above `keep_up_to` are counted and forgotten."""
        while calls > 0:
            m = min(calls, len(self.lengths))
            if self._move is None:
                u = rng.standard_normal((m, self._heads.shape[1]))
                values = self._g(u)
            else:
                u, values = self._move.step(self._g, self._heads[:m], self._head_values[:m], self._bound, rng)
                self._heads[:m], self._head_values[:m] = u, values
            kept = np.flatnonzero(~(values > keep_up_to))
            self._steps.append((u if len(kept) == m else u[kept], values[kept], kept))
            self.lengths[:m] += 1
            calls -= m

    @property
    def values(self) -> Array:
        return np.concatenate([values for _, values, _ in self._steps])

    def hits(self, threshold: float) -> tuple[Array, Array, Indices]:
        """The points with g <= threshold or NaN, their g, and their chains."""
        masks: list[Mask] = [~(values > threshold) for _, values, _ in self._steps]
        u, values, chains = (
            np.concatenate([step[part][mask] for step, mask in zip(self._steps, masks, strict=True)])
            for part in range(3)
        )
        return np.asarray(u, dtype=float), np.asarray(values, dtype=float), chains.astype(np.intp)


def subset_simulation(
    g: LimitStateFn,
    dimension: int,
    rng: np.random.Generator,
    *,
    samples: int,
    level_probability: float = 0.1,
    max_calls: int,
    max_levels: int = 40,
) -> SubsetRun:
    """P[g <= 0] from `samples` points a level, in at most `max_calls` evaluations of g."""
    rng = np.random.Generator(np.random.SFC64(rng.integers(2**63)))  # the fastest source of normals
    samples = min(samples, max_calls)
    wanted = max(1, round(samples * level_probability))
    calls = 0

    def counted(u: Array) -> Array:
        nonlocal calls
        calls += len(u)
        return g(u)

    move, probability = AdaptiveMove(), 1.0
    levels: list[Level] = []
    u = rng.standard_normal((samples, dimension))
    chains = _Chains(counted, u, counted(u) if samples else np.empty(0), np.inf, None)
    parents = np.zeros(samples, dtype=np.intp)
    stopped_by: Literal["max_calls", "max_levels", "plateau"] | None = None
    while True:
        threshold = _next_threshold(chains.values, wanted)
        found = int((~(chains.values > threshold)).sum())
        # On a plateau, walk on until enough points lie below it, and leave calls for the levels to come.
        limit = min(max_calls, calls + _LONGEST_SEARCH * samples) if probability > _ROUNDING else calls
        fair_limit = limit if threshold == 0 else (calls + limit) // 2
        while 4 * found < wanted and (left := (fair_limit if found else limit) - calls) > 0:
            chains.extend(min(left, max(samples, int(chains.lengths.sum()) // 4)), rng, threshold)
            found = int((~(chains.values > threshold)).sum())

        if not found:
            stopped_by = "max_calls" if calls == max_calls else "plateau"
        elif threshold > 0 and len(levels) + 1 >= max_levels:
            stopped_by = "max_levels"
        elif threshold > 0 and max_calls - calls < max(1, min(2 * found, samples - found)):
            stopped_by = "max_calls"
        threshold = 0.0 if stopped_by else threshold
        u, values, origin = chains.hits(threshold)
        hits = np.bincount(origin, minlength=len(parents))
        levels.append(Level(threshold, chains.lengths, hits, parents, move.acceptance if levels else 1.0))
        if threshold == 0:
            break

        probability *= levels[-1].probability
        order = rng.permutation(len(u))[:samples]  # the first chains may get one step more than the rest
        move.restart(u)
        chains, parents = _Chains(counted, u[order], values[order], threshold, move), origin[order]
        chains.extend(min(samples - len(order), max_calls - calls), rng)

    sure = replace(levels[-1], hits=np.bincount(origin[~np.isnan(values)], minlength=len(parents)))
    readings = read(levels), read([*levels[:-1], sure])
    pf, variance, _ = readings[0]
    interval = _interval(levels, int(np.isnan(values).sum()), readings)
    cov = float(np.sqrt(np.expm1(variance))) if pf else np.inf
    return SubsetRun(pf, cov, interval, not stopped_by, calls, u, stopped_by, tuple(levels), readings)


def _next_threshold(values: Array, wanted: int) -> float:
    """The bound that leaves about `wanted` points at or below it, and never all of them unless it is zero."""
    if not len(values):
        return 0.0
    values = np.where(np.isnan(values), -np.inf, values)
    rank = min(wanted, len(values) - 1)
    cut = float(np.partition(values, rank)[rank])
    # Stopping just short of the next point keeps the estimate unbiased, with ties too (Brehier et al., 2016).
    if 2 * (values < cut).sum() >= wanted or (values <= cut).mean() > 0.75:
        cut = float(np.nextafter(cut, -np.inf)) if cut > 0 else cut
    return max(cut, 0.0)


def _interval(levels: list[Level], unknown: int, readings: tuple[Reading, Reading]) -> tuple[float, float]:
    last = levels[-1]
    if len(levels) == 1:
        return binomial_interval(int(last.hits.sum()), int(last.lengths.sum()), unknown)
    if readings[0].pf:
        return readings[1].interval[0], readings[0].interval[1]
    # However well they mix, the chains are worth at least one independent point each.
    return 0.0, read(levels[:-1]).interval[1] * binomial_interval(0, len(last.lengths))[1]
