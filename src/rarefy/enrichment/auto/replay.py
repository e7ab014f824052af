"""Calibrating a surrogate on the calls of earlier runs, which it must predict before it learns them."""

from dataclasses import replace

import numpy as np

from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.core.purpose import Purpose
from rarefy.enrichment import RefitFn
from rarefy.enrichment.auto.policy import POLICY
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.ensemble.ensemble import wideness
from rarefy.surrogates.posterior import EmulatorPosterior


def replayed(problem: Problem, calls: Observations, refit: RefitFn, rng: np.random.Generator) -> Emulator:
    """Learn the calls in their order, in growing batches.

    They were aimed at another limit state, or at none. Only one that is plausible under today's inputs, and
    whose sign the surrogate so far doubts, is a test, as a call of this run would be.
    """
    calls, end = (
        replace(calls, purpose=calls.purpose.astype("U16")),
        max(POLICY.first_replayed, len(calls) // POLICY.replayed_one_in),
    )
    emulator = refit(calls[:end], None, rng)
    while end < len(calls):
        batch = slice(end, end := int(POLICY.replay_growth * end) + 1)
        u, views = calls.u[batch], [emulator.of(problem.about(each)) for each in problem.events]
        safety = np.abs(
            [EmulatorPosterior(each).safety(u) for each in views if each.layout.names or len(views) == 1]
            or [np.full(len(u), np.inf)]
        )
        tests = (
            (calls.purpose[batch] == Purpose.REUSED)
            & (wideness(u) == 0)
            & (safety.min(axis=0) < POLICY.in_doubt)
        )
        calls.purpose[batch][tests] = Purpose.ENRICHMENT
        emulator = refit(calls[:end], emulator, rng)
    return emulator
