"""Plain Monte Carlo, streamed in blocks until the exact binomial interval meets `tolerance`."""

import math
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context
from rarefy.designs.population import Population, QuickPopulation
from rarefy.estimators import Estimate, EstimatorPart, Target, curve
from rarefy.numerics.sampling.binomial import binomial_interval, relative_half_width

_FIRST_SAMPLES = 100
_MOST_FAILURES = 2000
_CURVE_POINTS = 20_000


class Options(PartOptions):
    def provides(self) -> set[Feature]:
        return {Feature.PLAIN_SAMPLE, Feature.CHECKS}


@dataclass
class Tally:
    """The count so far. `failures` includes the `unknown`, at which g is NaN.

    `lowest` holds every value of g below `ceiling`. `checks` count the same points for each check.
    """

    samples: int = 0
    failures: int = 0
    unknown: int = 0
    points: list[Array] = field(default_factory=list)
    history: list[dict[str, float]] = field(default_factory=list)
    lowest: Array = field(default_factory=lambda: np.empty(0))
    ceiling: float = math.inf
    checks: "dict[str, Tally]" = field(default_factory=dict)

    @property
    def pf(self) -> float:
        return self.failures / max(self.samples, 1)

    def add(self, u: Array, g: Array, checks: dict[str, Array] | None = None) -> None:
        for name, own in (checks or {}).items():
            self.checks.setdefault(name, Tally()).add(u, own)
        failing = np.flatnonzero(~(g > 0))
        if len(failing) and self.failures < _MOST_FAILURES:
            self.points.append(u[failing[: _MOST_FAILURES - self.failures]])
        self.lowest = np.concatenate([self.lowest, g[g < self.ceiling]])
        if len(self.lowest) > 2 * _CURVE_POINTS:
            ranked = np.partition(self.lowest, _CURVE_POINTS)
            self.ceiling = float(ranked[_CURVE_POINTS])
            self.lowest = ranked[ranked < self.ceiling]
        self.samples += len(g)
        self.failures += len(failing)
        self.unknown += int(np.isnan(g[failing]).sum())


class _Stream:
    """The population's points in turn, in pieces of any size. Each is drawn only once."""

    def __init__(self, population: Population) -> None:
        self._blocks, self._block_size = population.blocks(), population.block_size
        self._rest = np.empty((0, population.dimension))

    @property
    def ready(self) -> int:
        """How many points can be taken without a copy."""
        return len(self._rest) or self._block_size

    def take(self, count: int) -> Array:
        parts = []
        while count:
            block = self._rest if len(self._rest) else next(self._blocks)
            parts.append(block[:count])
            self._rest, count = block[count:], count - len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    # On a formula most of the time goes into drawing the points.
    target = replace(target, population=QuickPopulation(**asdict(target.population)))
    tally = count(context, target, _FIRST_SAMPLES, target.remaining())
    return _answer(context, tally, "max_calls" if target.emulator is None else None)


def _answer(context: Context, tally: Tally, limit: str | None) -> Estimate:
    answer, problems = report(context, tally, limit), context.problem.checks
    checks = {
        name: _answer(replace(context, problem=problems[name]), own, limit)
        for name, own in tally.checks.items()
    }
    return replace(answer, details={**answer.details, "curve": _curve(context, tally)}, checks=checks)


def _curve(context: Context, tally: Tally) -> list[Record]:
    """Beta against the threshold, as far as the lowest values of g reach."""
    lowest = np.sort(tally.lowest)
    most = min(len(lowest), _CURVE_POINTS, tally.samples // 2)
    if most < 20:
        return []
    levels = np.unique(lowest[np.geomspace(10, most, 14).astype(int) - 1])
    levels = levels[np.isfinite(levels)]
    counts = np.searchsorted(lowest, levels, side="right") + tally.unknown
    n, unknown = tally.samples, tally.unknown
    return [
        curve.row(context.problem, level, hits / n, binomial_interval(hits, n, unknown))
        for level, hits in zip(levels, counts.tolist(), strict=True)
    ]


def count(context: Context, target: Target, least: int, most: int) -> Tally:
    """Go through the population: `least` points, then on until `tolerance` is met or `most` are used."""
    tally, tolerance = Tally(), context.settings.tolerance
    batch = context.settings.batch_size or 1
    size, stream = max(least, batch), _Stream(target.population.resized(most))
    while tally.samples < most:
        while left := min(size, most) - tally.samples:
            # No piece is smaller than a batch, unless the budget ends there.
            piece = max(min(left, stream.ready), batch)
            u = stream.take(left if left - piece < batch else piece)
            tally.add(u, *(target.with_checks(u) if target.with_checks else (target.g(u), None)))
            context.progress.estimate(
                tally.pf, binomial_interval(tally.failures, tally.samples, tally.unknown)
            )
        tally.history.append({"calls": tally.samples, "pf": tally.pf})
        fewest = min(each.failures for each in (tally, *tally.checks.values()))
        if relative_half_width(fewest, tally.samples) <= tolerance:
            break
        size = max(next_size(fewest, tally.samples, tolerance), tally.samples + batch)
    return tally


def next_size(failures: int, samples: int, tolerance: float) -> int:
    """A sample size nearer to the one that meets the tolerance. It at most doubles, to waste few calls."""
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
            f"With {tally.failures:,} failures in {tally.samples:,} points the interval is "
            f"{100 * width:.3g}% of Pf either side, against a tolerance of {100 * tolerance:g}%. "
            f"{remedy} {other}."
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


PART = EstimatorPart(Options, estimate)
