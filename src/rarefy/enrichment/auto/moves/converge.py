"""Stop when the interval has met the tolerance, calls have tested it, and no last look objects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import TESTS
from rarefy.enrichment.auto.move import Assessment, Called, End, Move, Stop, first_due
from rarefy.enrichment.auto.policy import POLICY


@dataclass
class Converge(Move):
    last_looks: Sequence[Move]

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        posterior, sample = now.posterior, now.sample
        narrow = posterior.tests >= POLICY.least_tests and now.narrow_rounds >= POLICY.narrow_rounds
        if not narrow or posterior.is_classifier:
            return None
        if not sample.pf:
            enough = oracle.observations.count(*TESTS) >= POLICY.tests_without_failure
            return Stop(End.NO_FAILURE) if enough else None
        # Probes and gradients can move the limit state, and narrow the posterior, with no call near it.
        allowed = POLICY.drift_tolerances * now.tolerance + POLICY.drift_deviations * sample.cov
        if not abs(now.tested_pf / sample.pf - 1) <= allowed:
            return None
        return first_due(self.last_looks, now, oracle, rng) or Stop(End.LEARNED)
