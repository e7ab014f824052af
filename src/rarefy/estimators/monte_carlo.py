"""Plain Monte Carlo, streamed in blocks until the exact binomial interval meets `tolerance`."""

import math
from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array
from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, Target
from rarefy.estimators.binomial import binomial_interval, relative_half_width

_FIRST_SAMPLES = 100
_MOST_FAILURES = 2000


class Options(PartOptions):
    pass


@dataclass
class Tally:
    """The count so far. `failures` includes the `unknown`, at which g is NaN."""

    samples: int = 0
    failures: int = 0
    unknown: int = 0
    points: list[Array] = field(default_factory=list)
    history: list[dict[str, float]] = field(default_factory=list)

    @property
    def pf(self) -> float:
        return self.failures / max(self.samples, 1)

    def add(self, u: Array, g: Array) -> None:
        failing = np.flatnonzero(~(g > 0))
        if len(failing) and self.failures < _MOST_FAILURES:
            self.points.append(u[failing[: _MOST_FAILURES - self.failures]])
        self.samples += len(g)
        self.failures += len(failing)
        self.unknown += int(np.isnan(g[failing]).sum())


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    tally = count(context, target, _FIRST_SAMPLES, target.remaining())
    return report(context, tally, "max_calls" if target.emulator is None else None)


def count(context: Context, target: Target, least: int, most: int) -> Tally:
    """Go through the population: `least` points, then on until `tolerance` is met or `most` are used."""
    tally, tolerance = Tally(), context.settings.tolerance
    batch = context.settings.batch_size or 1
    size = max(least, batch)
    while tally.samples < most:
        waiting: list[Array] = []
        end = min(size, most)
        for block in target.population.resized(end).blocks(tally.samples):
            waiting.append(block)
            after = end - tally.samples - sum(map(len, waiting))
            if not after or min(after, sum(map(len, waiting))) >= batch:
                u = waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
                tally.add(u, target.g(u))
                context.progress.estimate(tally.pf)
                waiting = []
        tally.history.append({"calls": tally.samples, "pf": tally.pf})
        if relative_half_width(tally.failures, tally.samples) <= tolerance:
            break
        size = max(next_size(tally.failures, tally.samples, tolerance), tally.samples + batch)
    return tally


def next_size(failures: int, samples: int, tolerance: float) -> int:
    """A sample size nearer to the one that meets the tolerance. It at most doubles, so few calls are wasted."""
    growth = (relative_half_width(failures, samples) / tolerance) ** 2
    return math.ceil(samples * min(max(growth, 1.01), 2.0))


def report(context: Context, tally: Tally, limit: str | None) -> Estimate:
    """`limit` names the setting that bounds the number of points, if one does."""
    tolerance = context.settings.tolerance
    interval = binomial_interval(tally.failures, tally.samples, tally.unknown)
    width = relative_half_width(tally.failures, tally.samples)
    other = "method `subset` or `auto`" if limit == "max_calls" else "estimator.kind=subset"
    warnings = []
    if not tally.failures:
        remedy = f"Raise {limit}, or use {other}" if limit else f"Use {other}"
        warnings.append(
            f"No failure was seen in {tally.samples:,} points, so Pf has only an upper bound, "
            f"{interval[1]:.1e}. {remedy}."
        )
    elif width > tolerance:
        needed = (1 - tally.pf) / tally.pf * (2 / tolerance) ** 2
        remedy = f"Raise {limit} to about {max(needed, 2 * tally.samples):.1e}, or use" if limit else "Use"
        warnings.append(
            f"With {tally.failures:,} failures in {tally.samples:,} points the interval is {100 * width:.3g}% of "
            f"Pf either side, against a tolerance of {100 * tolerance:g}%. {remedy} {other}."
        )
    return Estimate(
        tally.pf,
        interval,
        converged=width <= tolerance,
        warnings=warnings,
        failures=np.concatenate(tally.points) if tally.points else None,
        history=tally.history,
        details={"samples": tally.samples, "failures": tally.failures},
    )
