"""Enrichment for the response's distribution: random calls test the surrogate before it learns them."""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.estimators.handovers import RandomTests
from rarefy.estimators.moments import Moments, predicted_responses, root_mean_square
from rarefy.estimators.propagation import SAMPLING_SHARE
from rarefy.surrogates.holdout import holdout_errors

_LEAST_BATCH = 15
_GROWTH = 0.25  # of the calls so far, in a round


class Options(PartOptions):
    def provides(self) -> set[Feature]:
        return {Feature.DISTRIBUTION}

    def needs(self) -> set[Feature]:
        return {Feature.SURROGATE}


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    """It stops when the last two rounds were predicted within `tolerance` of the response's deviation."""
    emulator, observations, tolerance = start.emulator, start.observations, context.settings.tolerance
    assert emulator is not None
    # A stream of their own, so that a longer run begins with the same points and finds them in the ledger.
    points = rng.spawn(1)[0]
    rounds: list[Array] = []  # rows: the true responses, the predicted ones, and draws of the believed errors
    learned = start
    while oracle.remaining:
        count = max(_LEAST_BATCH, context.settings.batch_size or 1, int(_GROWTH * len(observations)))
        u = points.standard_normal((min(count, oracle.remaining), context.problem.dimension))
        new = oracle.observe(Request(u, Purpose.CHECK))
        rounds.append(np.array([context.problem.response(new.g), *predicted_responses(emulator, u, rng)]))
        observations = oracle.observations
        emulator = refit(observations, emulator, rng)
        responses, recent = np.hstack(rounds)[0], np.hstack(rounds[-2:])
        true, predicted, believed = recent[:, np.isfinite(recent).all(axis=0)]
        learned = replace(learned, observations=observations, emulator=emulator, converged=False)
        if len(true) < 2:
            continue

        moments, error = Moments.of(responses[np.isfinite(responses)]), root_mean_square(true - predicted)
        learned = replace(
            learned,
            history=[*learned.history, {"calls": len(observations), "tested_error": error}],
            details=holdout_errors(true, predicted),
            handovers=(RandomTests(error, responses),),
        )
        # The rounds' own deviation is rough, so its lower bound sets the bar.
        bar = (1 - SAMPLING_SHARE) * tolerance * moments.std**2 / (moments.std + moments.std_error or 1.0)
        accurate = max(error, root_mean_square(believed)) <= bar
        if len(rounds) > 1 and (accurate or moments.error <= tolerance * moments.std):
            return replace(learned, converged=True, warnings=_guesses(responses))
    untested = "max_calls left too few calls to test the surrogate, so its error may be larger than stated."
    warnings = (_guesses(responses) if learned.handovers else []) + (
        [f"{untested} Raise max_calls."] if len(rounds) < 2 else []
    )
    # The estimator judges whether what was reached meets the tolerance.
    return replace(learned, converged=len(rounds) > 1, warnings=warnings)


def _guesses(responses: Array) -> list[str]:
    lost = int((~np.isfinite(responses)).sum())
    warning = (
        f"{lost} of {len(responses)} random calls gave no finite response. The surrogate guesses "
        "the response at such points, and the intervals do not allow for that. Mend the model."
    )
    return [warning] if lost else []


PART = EnrichmentPart(Options, enrich, gives={RandomTests})
