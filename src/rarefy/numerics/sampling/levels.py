"""One run of subset simulation (Au and Beck, 2001): from level to level, down to g = 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from rarefy.arrays import Array, LimitStateFn
from rarefy.numerics.sampling.binomial import binomial_interval
from rarefy.numerics.sampling.chains import AdaptiveMove
from rarefy.numerics.sampling.genealogy import Level, Reading, read
from rarefy.numerics.sampling.generations import Generation, StepFn

Stop = Literal["max_calls", "max_levels", "plateau"]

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
    stopped_by: Stop | None
    levels: tuple[Level, ...]
    readings: tuple[Reading, Reading]


def subset_simulation(
    g: LimitStateFn,
    dimension: int,
    rng: np.random.Generator,
    *,
    samples: int,
    level_probability: float = 0.1,
    max_calls: int = 10**9,
    max_levels: int = 40,
    exploring: bool = False,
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

    def draw(u: Array, _: Array) -> tuple[Array, Array]:
        """The first level's step, to independent points."""
        u = rng.standard_normal(u.shape)
        return u, counted(u)

    u = rng.standard_normal((samples, dimension))
    points = Generation.independent(u, counted(u) if samples else np.empty(0))
    move, probability = AdaptiveMove(exploring=exploring), 1.0
    step: StepFn = draw
    levels: list[Level] = []
    stopped_by: Stop | None = None
    while True:
        threshold = max(points.bound(wanted), 0.0) if samples else 0.0
        found = int(points.within(threshold).sum())
        # On a plateau, walk on until enough points lie below it, and leave calls for the levels to come.
        limit = min(max_calls, calls + _LONGEST_SEARCH * samples) if probability > _ROUNDING else calls
        fair_limit = limit if threshold == 0 else (calls + limit) // 2
        while 4 * found < wanted and (left := (fair_limit if found else limit) - calls) > 0:
            points = points.extended(min(left, max(samples, int(points.lengths.sum()) // 4)), step, threshold)
            found = int(points.within(threshold).sum())

        if not found:
            stopped_by = "max_calls" if calls == max_calls else "plateau"
        elif threshold > 0 and len(levels) + 1 >= max_levels:
            stopped_by = "max_levels"
        elif threshold > 0 and max_calls - calls < max(1, min(2 * found, samples - found)):
            stopped_by = "max_calls"
        threshold = 0.0 if stopped_by else threshold
        levels.append(points.level(threshold, move.acceptance if levels else 1.0))
        if threshold == 0:
            break

        probability *= levels[-1].probability
        move.restart(points.u[points.within(threshold)])
        step = partial(move.step, counted, threshold=threshold, rng=rng)
        points = points.descend(threshold, min(samples, found + max_calls - calls), step, rng)

    sure = replace(points, g=np.nan_to_num(points.g, nan=np.inf)).level(0.0)
    readings = read(levels), read([*levels[:-1], sure])
    pf, variance, _ = readings[0]
    cov = float(np.sqrt(np.expm1(variance))) if pf else np.inf
    failures = points.u[points.within(0.0)]
    return SubsetRun(
        pf, cov, interval_of(levels, sure), not stopped_by, calls, failures, stopped_by, (*levels,), readings
    )


def interval_of(levels: Sequence[Level], sure: Level) -> tuple[float, float]:
    """95%, with both readings of NaN. `sure` is the last level with NaN read as safe."""
    last = levels[-1]
    failures = int(last.hits.sum())
    if len(levels) == 1:
        return binomial_interval(failures, int(last.lengths.sum()), failures - int(sure.hits.sum()))
    if failures:
        return read([*levels[:-1], sure]).interval[0], read(levels).interval[1]
    # However well they mix, the chains are worth at least one independent point each.
    return 0.0, read(levels[:-1]).interval[1] * binomial_interval(0, len(last.lengths))[1]
