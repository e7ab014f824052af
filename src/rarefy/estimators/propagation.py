"""The response's distribution over the population, and Pf as well where the study has a threshold."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature
from rarefy.core.problem import Context
from rarefy.errors import MethodError
from rarefy.estimators import Estimate, EstimatorPart, Target, population
from rarefy.estimators.handovers import RandomTests
from rarefy.estimators.moments import Moments, describe, predicted_responses, root_mean_square

SAMPLING_SHARE = 0.2  # of `tolerance`, on a surrogate; the rest is left for its own error

_FIRST_CALLS = 100
_MOST_SAMPLES = 2 * 10**6


class Options(population.Options):
    def provides(self) -> set[Feature]:
        return {*super().provides(), Feature.DISTRIBUTION}


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    kept: list[Array] = []

    def remembered(u: Array) -> Array:
        g = target.g(u)
        if sum(map(len, kept)) < _MOST_SAMPLES:
            kept.append(context.problem.response(g))
        return g

    found = Estimate(math.nan, None, True)
    if context.problem.has_threshold:
        on_model = replace(target, g=remembered, population=target.population.resized(_FIRST_CALLS))
        found = population.estimate(options, context, target if target.emulator else on_model, rng)
    if target.emulator is not None:
        response, warnings = _on_surrogate(context, target, rng)
    else:
        values = np.concatenate(kept) if kept else _call_until_precise(context, target)
        response, warnings = _described(values, np.zeros(len(values)), "model")
    inputs = context.problem.inputs
    if unbounded := [
        label for label, std in zip(inputs.labels, inputs.std, strict=True) if not std < math.inf
    ]:
        warnings.append(
            f"{unbounded[0]} has no finite variance. Unless the model bounds its effect, the response has "
            "none either, and only its quantiles mean anything."
        )
    found = replace(
        found, warnings=found.warnings + warnings, details={**found.details, "response": response}
    )
    if context.problem.has_threshold:
        return found

    width, tolerance = _relative_width(response), context.settings.tolerance
    if not response["std"]:
        found.warnings.append(
            "The response was the same at every point. Check that it depends on the inputs."
        )
    elif width > tolerance:
        found.warnings.append(
            f"The response's mean or standard deviation is known only to {width:.1%} of the standard "
            f"deviation, against a tolerance of {100 * tolerance:g}%. {_remedy(response, tolerance)}"
        )
    return replace(
        found,
        converged=width <= tolerance,
        covers="sampling" if response["epistemic_std"] is None else "sampling and surrogate",
    )


def _call_until_precise(context: Context, target: Target) -> Array:
    def draw(u: Array) -> Array:
        return context.problem.response(target.g(u))[None]

    batch, most = context.settings.batch_size or 1, min(target.remaining(), _MOST_SAMPLES)
    return _sample(target, draw, max(_FIRST_CALLS, batch), most, context.settings.tolerance, batch)[0]


def _on_surrogate(context: Context, target: Target, rng: np.random.Generator) -> tuple[Record, list[str]]:
    emulator, tests = target.emulator, target.handed(RandomTests)
    assert emulator is not None

    def draw(u: Array) -> Array:
        return np.array(predicted_responses(emulator, u, rng))

    wanted = SAMPLING_SHARE * context.settings.tolerance
    values, errors = _sample(target, draw, min(target.population.size, 10**5), _MOST_SAMPLES, wanted, 1)
    believed, measured = root_mean_square(errors), tests.tested_error if tests else None
    if measured is not None and measured > believed:
        errors = errors * (measured / believed) if believed else measured * rng.standard_normal(len(errors))
    response, warnings = _described(values, errors if believed or measured is not None else None, "surrogate")

    # The tests were random calls, so they are a Monte Carlo sample, which a poor surrogate cannot improve on.
    called = tests.responses if tests else np.empty(0)
    if np.isfinite(called).sum() >= _FIRST_CALLS:
        direct = _described(called, np.zeros(len(called)), "model")
        if _relative_width(direct[0]) < _relative_width(response):
            return direct
    return response, warnings


def _sample(
    target: Target, draw: Callable[[Array], Array], first: int, most: int, wanted: float, batch: int
) -> Array:
    """Columns of `draw` over the population, until its first row has moments within `wanted` of their std."""
    drawn: list[Array] = []
    done, size = 0, min(first, most)
    while True:
        drawn += [draw(block) for block in target.population.resized(size).blocks(done)]
        columns, done = np.hstack(drawn), size
        values = columns[0, np.isfinite(columns[0])]
        if len(values) < 2:
            return columns
        moments = Moments.of(values)
        if done >= most or moments.error <= wanted * moments.std:
            return columns
        growth = min((moments.error / (wanted * moments.std)) ** 2, 2.0)
        size = min(most, max(math.ceil(done * max(growth, 1.02)), done + batch))


def _described(values: Array, errors: Array | None, source: str) -> tuple[Record, list[str]]:
    finite = np.isfinite(values)
    if finite.sum() < 2:
        raise MethodError(
            f"Only {finite.sum()} of {len(values)} responses are finite, too few for a distribution. "
            "Raise max_calls, or mend the model."
        )
    response = describe(values[finite], None if errors is None else errors[finite])
    lost = (
        f"The {source} gave no finite response at {(~finite).sum():,} of {len(values):,} points. The "
        "response's distribution is that of the others, and is biased if those points differ from them."
    )
    return {**response, "source": source}, [] if finite.all() else [lost]


def _relative_width(response: Record) -> float:
    of_mean = response["mean_interval"][1] - response["mean"]
    of_std = response["std_interval"][1] - response["aleatory_std"]
    return float(max(of_mean, of_std) / response["std"]) if response["std"] else 0.0


def _remedy(response: Record, tolerance: float) -> str:
    fits_well = (response["epistemic_std"] or 0) < tolerance * response["std"]
    if response["samples"] >= _MOST_SAMPLES and fits_well:
        return "Raise tolerance. If the response has a heavy tail, rely on its fractiles instead."
    return "Raise max_calls, or design.size if there is no enrichment."


PART = EstimatorPart(Options, estimate, accepts={*population.PART.accepts, RandomTests})
