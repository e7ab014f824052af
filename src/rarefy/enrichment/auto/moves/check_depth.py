"""A last look behind the deepest failure so far, if much of Pf lies there: the region may be a band."""

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.selection import choose_deep


class CheckDepth(Move):
    """It passes unless the model is clearly safer there than predicted."""

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        u = choose_deep(now.posterior, now.failures, float(np.nanmin(oracle.observations.g)), oracle.batch)
        if not len(u) or not oracle.remaining:
            return None
        mean, std = now.posterior.predict(u)
        allowed = np.maximum(POLICY.surprise_deviations * std, -POLICY.surprise_share * mean)
        return Called(rounds_kept=0) if (ask(oracle, u, Purpose.CHECK) - mean > allowed).any() else None
