"""Before a run may end, test the candidate regions, and probe for regions that nothing points to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch


@dataclass
class SearchRegions(Move):
    search: RegionSearch
    sampling_is_due: Callable[[Assessment, Oracle], bool]
    needless: Callable[[Assessment, Oracle], bool] = lambda *_: False

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        search, posterior, pf = self.search, now.posterior, now.sample.pf
        if posterior.tests < POLICY.least_tests or self.needless(now, oracle):
            return None
        if now.half_width >= POLICY.search_width.at(now.tolerance) and not self.sampling_is_due(now, oracle):
            return None
        search.complete = False
        if search.candidates.test(posterior, pf, rng):
            return Called(rounds_kept=0)
        if search.probe(
            search.half_spaces, posterior, now.sample.failures(POLICY.probe_guides, rng), pf, rng
        ):
            return Called()
        search.complete = not oracle.pending.count(Purpose.PROBE)
        return None
