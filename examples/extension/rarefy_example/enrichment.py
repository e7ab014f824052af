"""An enrichment: run the model where the surrogate has its nearest failure, and train again."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from rarefy.extend import (
    Context,
    EnrichmentPart,
    Feature,
    Learned,
    Oracle,
    PartOptions,
    Purpose,
    RefitFn,
    Request,
)
from rarefy_example.handover import NearestFailure

_CANDIDATES = 5000
_SPREAD = 2.0  # of the candidates, so that some fail even at a beta of 6


class Options(PartOptions):
    rounds: int = Field(default=5, ge=1)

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
    learned = start
    for _ in range(options.rounds):
        assert learned.emulator is not None
        candidates = _SPREAD * rng.standard_normal((_CANDIDATES, context.problem.dimension))
        failing = candidates[learned.emulator.mean(candidates) <= 0]
        if not len(failing):
            return replace(learned, converged=False, warnings=["No failure is in sight. Use method `auto`."])
        if not oracle.remaining:
            return replace(learned, converged=False, warnings=["max_calls ran out. Raise max_calls."])
        nearest = failing[np.linalg.norm(failing, axis=1).argmin()]
        oracle.observe(Request(nearest[None], Purpose.ENRICHMENT))
        emulator = refit(oracle.observations, learned.emulator, rng)
        learned = replace(learned, emulator=emulator, handovers=(NearestFailure(nearest),))
    return learned


PART = EnrichmentPart(Options, enrich, gives={NearestFailure})
