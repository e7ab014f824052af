"""Stop when the interval has met the tolerance, calls have tested it, and no last look objects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import TESTS, Purpose
from rarefy.enrichment.auto.move import Assessment, Called, End, Move, Stop, first_due
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.enrichment.auto.selection import choose_deep


@dataclass
class Converge(Move):
    search: RegionSearch
    last_looks: Sequence[Move]

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        stop = self._stop(now, oracle)
        return first_due(self.last_looks, now, oracle, rng) or stop if stop == Stop(End.LEARNED) else stop

    def at_the_end(self, now: Assessment, oracle: Oracle) -> Stop | None:
        """With no call left, it converges only if no move would have been due."""
        calls, pf = oracle.observations, now.sample.pf
        if not (pf and self.search.complete and calls.count(Purpose.CHECK) >= POLICY.checks):
            return None
        if len(choose_deep(now.posterior, now.failures, float(np.nanmin(calls.g)), 1)):
            return None
        searched = self.search.half_spaces.power(now.posterior, calls, pf) >= POLICY.enough_power
        return self._stop(now, oracle) if searched else None

    def _stop(self, now: Assessment, oracle: Oracle) -> Stop | None:
        posterior, sample = now.posterior, now.sample
        narrow = posterior.tests >= POLICY.least_tests and now.narrow_rounds >= POLICY.narrow_rounds
        blurred = posterior.dimension > POLICY.few_inputs and now.margin.mass > POLICY.wide_margin
        if not narrow or posterior.is_classifier or blurred:
            return None
        if not sample.pf:
            enough = oracle.observations.count(*TESTS) >= POLICY.tests_without_failure
            return Stop(End.NO_FAILURE) if enough else None
        # Probes and gradients can move the limit state, and narrow the posterior, with no call near it.
        allowed = POLICY.drift_tolerances * now.tolerance + POLICY.drift_deviations * sample.cov
        if not abs(now.tested_pf / sample.pf - 1) <= allowed:
            return None
        return Stop(End.LEARNED)
