"""Beta against the threshold: from the method's own levels, or by subset simulation on its surrogate."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.numerics.sampling.genealogy import read
from rarefy.numerics.sampling.levels import subset_simulation
from rarefy.reporting.calls import ordinary, predicts_values
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure, response_name
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

_LEVEL_PROBABILITY = 0.3
_BEYOND = 100  # the curve goes on to a Pf this many times smaller than the result
_MOST_LEVELS = 40
_AGREEMENT = 0.15  # in beta


class Curve(NamedTuple):
    """Thresholds (k,) in the response's units, and beta with its 95% sampling bounds at each."""

    threshold: Array
    beta: Array
    low: Array
    high: Array


def beta_against_threshold(
    study: Study,
    result: Result,
    observations: Observations,
    rng: np.random.Generator,
    emulator: Emulator | None = None,
) -> Figure | None:
    curve, label = own_curve(result), "on the model" if emulator is None else "on the surrogate"
    if curve is None and emulator is not None:
        curve = surrogate_curve(result, observations, emulator, rng)
    return None if curve is None else _draw(study, result, curve, label)


def own_curve(result: Result) -> Curve | None:
    """From `details["curve"]` or `details["levels"]`: rows of `threshold`, `beta` and Pf's `interval`."""
    records = result.details.get("curve") or result.details.get("levels")
    rows = [
        (each["threshold"], each["beta"], *-ndtri(each.get("interval") or [np.nan, np.nan])[::-1])
        for each in (records if isinstance(records, list) else [])
        if isinstance(each, dict) and None not in (each.get("threshold"), each.get("beta"))
    ]
    return Curve(*np.array(sorted(rows)).T) if len(rows) > 1 else None


def surrogate_curve(
    result: Result, observations: Observations, emulator: Emulator, rng: np.random.Generator
) -> Curve | None:
    """Over the range of g that the calls saw. None where the surrogate cannot be trusted to give it."""
    calls = ordinary(observations)
    if not (0 < result.pf < 1 and predicts_values(emulator, calls)):
        return None
    d, lowest = emulator.problem.dimension, min(float(calls.g[np.isfinite(calls.g)].min()), 0.0)
    samples = int(np.clip(1e6 // d, 1000, 5000))
    most = min(math.ceil(math.log(result.pf / _BEYOND, _LEVEL_PROBABILITY)) + 2, _MOST_LEVELS)
    run = subset_simulation(
        lambda u: emulator.mean(u) - lowest,
        d,
        rng,
        samples=samples,
        level_probability=_LEVEL_PROBABILITY,
        max_calls=samples * (most + 1),
        max_levels=most,
    )
    levels = run.levels if run.reached else run.levels[:-1]  # a level cut short rests on a few points
    readings = [(level.threshold + lowest, read(levels[: k + 1])) for k, level in enumerate(levels)]
    rows = [(g, each.pf, *each.interval[::-1]) for g, each in readings if 0 < each.pf < 1]
    if len(rows) < 2:
        return None
    g, *probabilities = np.array(rows[::-1]).T
    beta, low, high = -ndtri(probabilities)
    # An answer that was corrected with true calls, or that the chains fail to find, is not on this curve.
    slack = _AGREEMENT + np.interp(0, g, high - low) / 2
    if g[0] > 0 or (g[-1] >= 0 and abs(np.interp(0, g, beta) - result.beta) > slack):
        return None
    return Curve(emulator.problem.response(g), beta, low, high)


def _draw(study: Study, result: Result, curve: Curve, label: str) -> Figure:
    figure, (axes,) = new_figure("Beta against the threshold")
    axes.plot(curve.threshold, curve.beta, ".-", color=SAFE, label=label)
    if (known := np.isfinite(curve.low) & np.isfinite(curve.high)).any():
        x, low, high = (each[known] for each in (curve.threshold, curve.low, curve.high))
        axes.fill_between(x, low, high, color=SAFE, alpha=0.15, linewidth=0, label="95% of sampling error")
    own = float(Problem(study).response(np.array(0.0)))
    axes.axvline(own, color="black", linewidth=1, label="the study's threshold")
    if math.isfinite(result.beta):
        axes.plot(own, result.beta, "o", color=FAILED, label="result")
    if study.target_beta is not None:
        axes.axhline(study.target_beta, color=NEUTRAL, linestyle="--", linewidth=1, label="target")
    side = "above" if study.limit_state.fails_above is not None else "below"
    axes.set(xlabel=f"threshold: failure is {response_name(study)} at or {side} this", ylabel="beta")
    axes.grid(color="0.92")
    legend_below(figure, axes)
    return figure
