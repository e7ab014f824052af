"""Stop when the budget is spent, or when the model keeps crashing near the limit state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import TESTS
from rarefy.enrichment.auto.move import Assessment, Called, End, Move, Stop
from rarefy.enrichment.auto.policy import POLICY


@dataclass
class GiveUp(Move):
    """`endings` may still have an answer when the budget is spent."""

    endings: Sequence[Callable[[Assessment, Oracle], Stop | None]] = ()

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        if not oracle.remaining:
            return next(filter(None, (each(now, oracle) for each in self.endings)), Stop(End.BUDGET))
        calls = oracle.observations
        crashed = np.isnan(calls.g[np.isin(calls.purpose, TESTS)])[-POLICY.crash_window :]
        return Stop(End.CRASHES) if crashed.sum() >= POLICY.most_crashes else None
