"""Stop when the budget is spent, or when the model keeps crashing near the limit state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import TESTS
from rarefy.enrichment.auto.move import Assessment, Called, End, Move, Stop
from rarefy.enrichment.auto.policy import POLICY


@dataclass
class GiveUp(Move):
    """`sampled` gives the answer of the true model's sample, where there is one."""

    sampled: Callable[[Assessment, Oracle], Stop | None] = lambda *_: None

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        if not oracle.remaining:
            return self.sampled(now, oracle) or Stop(End.BUDGET)
        calls = oracle.observations
        crashed = np.isnan(calls.g[np.isin(calls.purpose, TESTS)])[-POLICY.crash_window :]
        return Stop(End.CRASHES) if crashed.sum() >= POLICY.most_crashes else None
