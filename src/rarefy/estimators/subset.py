"""Subset simulation: a first run, then as many more points as `tolerance` calls for."""

import math
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target, curve
from rarefy.numerics.sampling.binomial import binomial_interval
from rarefy.numerics.sampling.genealogy import pool
from rarefy.numerics.sampling.levels import SubsetRun, subset_simulation

_FIRST_SAMPLES = 2000
_FEWEST_SAMPLES = 20
_LEVELS_TO_AFFORD = 7  # a small budget is shared out so as to reach a Pf of about 1e-7
_MOST_NUMBERS = 2**24  # in the points of one level
_MOST_SAMPLES = 10**6
_MOST_FAILURES = 2000
_MEETINGS = 10  # a level that is expected so often is missed once in 20,000 runs


class Options(PartOptions):
    """`samples` is the number of points a level. `auto` adds runs until the interval meets `tolerance`."""

    samples: int | Literal["auto"] = "auto"
    level_probability: float = Field(default=0.1, ge=0.01, le=0.5)
    max_levels: int = Field(default=40, ge=1)

    @field_validator("samples")
    @classmethod
    def _enough(cls, samples: int | str) -> int | str:
        if isinstance(samples, int) and samples < _FEWEST_SAMPLES:
            raise ValueError(f"a level needs at least {_FEWEST_SAMPLES} points")
        return samples


def estimate(
    options: Options, context: Context, target: Target, rng: np.random.Generator, first: int | None = None
) -> Estimate:
    """`first` is the size of the first run, from a caller that has a guess of Pf."""
    dimension, tolerance = context.problem.dimension, context.settings.tolerance

    def run(samples: int) -> SubsetRun:
        return subset_simulation(
            target.g,
            dimension,
            rng,
            samples=samples,
            level_probability=options.level_probability,
            max_calls=target.remaining(),
            max_levels=options.max_levels,
        )

    sizes = [first or _first_size(options, context, target.remaining())]
    runs = [run(sizes[0])]
    pf, interval, calls = runs[0].pf, runs[0].interval, runs[0].calls
    reading, sampling_interval = runs[0].readings[0], (runs[0].readings[0].interval[0], interval[1])
    history = [{"calls": calls, "pf": pf}]
    context.progress.estimate(pf, interval)
    excess = 0.0
    while options.samples == "auto" and runs[0].reached:
        excess = (sampling_interval[1] - sampling_interval[0]) / (2 * pf * tolerance)
        unmet = _draws_for_rare_levels(context, pf) / sum(sizes)
        # The variance from a small run is rough, so the next run is at most ten times all before it.
        needed = math.ceil(sum(sizes) * np.clip(1.05 * max(excess**2, unmet) - 1, 0.1, 10))
        # Leave room for one level more than the runs so far have had.
        cost = max(each.calls / size for each, size in zip(runs, sizes, strict=True)) + 1
        affordable = int(target.remaining() / cost)
        if max(excess, unmet) <= 1 or affordable < sizes[0] // 2:
            break
        size = min(
            max(needed, sizes[0]), affordable, _MOST_SAMPLES, max(sizes[0], _MOST_NUMBERS // dimension)
        )
        latest = run(size)
        calls += latest.calls
        if not latest.pf and latest.stopped_by == "max_calls":
            break
        runs, sizes = [*runs, latest], [*sizes, size]
        reading, sure = (pool([each.readings[k] for each in runs], sizes) for k in (0, 1))
        pf, sampling_interval = reading.pf, reading.interval
        interval = (sure.interval[0], reading.interval[1])
        history.append({"calls": calls, "pf": pf})
        context.progress.estimate(pf, interval)

    warnings = [] if runs[0].reached else [_cut_short(runs[0], options)]
    if excess > 1:
        warnings.append(
            f"max_calls ran out with the interval at {excess * tolerance:.0%} of Pf either side, against a "
            f"tolerance of {100 * tolerance:g}%. Raise max_calls to about {calls * excess**2 * 1.2:.1e}."
        )
    if (draws := _draws_for_rare_levels(context, pf)) > sum(sizes) and runs[0].reached:
        warnings.append(
            f"A level of a discrete input is too rare to show among {sum(sizes):,} draws, and could carry "
            f"failures. It takes about {draws:.1e} draws, or method `auto`."
        )
    largest = runs[int(np.argmax(sizes))]
    failures = largest.last_level
    return Estimate(
        pf,
        interval,
        converged=not warnings,
        warnings=warnings,
        failures=failures[rng.permutation(len(failures))[:_MOST_FAILURES]] if len(failures) else None,
        history=history,
        details={
            "cov": math.sqrt(math.expm1(reading.variance)) if pf else None,
            "samples": sizes,
            "levels": curve.of_levels(context.problem, largest.levels),
        },
    )


def _draws_for_rare_levels(context: Context, pf: float) -> float:
    """Falling g does not lead to a level of a switch, so the first draws must meet each one that matters."""
    p = np.concatenate([[1.0], *(each.probabilities for each in context.problem.inputs.choices.values())])
    return _MEETINGS / p[p >= context.settings.tolerance * pf].min(initial=1.0)


def _first_size(options: Options, context: Context, budget: int) -> int:
    if options.samples != "auto":
        return options.samples
    # A step of the chains is one batch, and there is a chain for each seed.
    for_batches = math.ceil((context.settings.batch_size or 1) / options.level_probability)
    return max(_FEWEST_SAMPLES, min(max(_FIRST_SAMPLES, for_batches), budget // _LEVELS_TO_AFFORD))


def _cut_short(run: SubsetRun, options: Options) -> str:
    cause, remedy = {
        "max_calls": ("max_calls ran out", "Raise max_calls."),
        "max_levels": (f"all {options.max_levels} levels were used", "Check that the model can fail at all."),
        "plateau": ("g stopped falling", "Check that the model can fail at all."),
    }[run.stopped_by or "max_calls"]
    if run.pf:
        return (
            f"Pf rests on only {len(run.last_level)} failing points, since {cause}. Raise {run.stopped_by}."
        )
    bound = f"No failure was seen before {cause}, so Pf has only an upper bound, {run.interval[1]:.1e}."
    if len(run.levels) > 1:
        alone = binomial_interval(0, int(run.levels[0].lengths.sum()))[1]
        bound += " That holds if falling g leads to failure;"
        bound += f" the independent points alone bound Pf by {alone:.1e}."
    return f"{bound} {remedy}"


PART = EstimatorPart(Options, estimate)
