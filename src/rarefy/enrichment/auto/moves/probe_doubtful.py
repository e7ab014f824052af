"""A last look, where few places are held safe: probe clear of the known modes, then in doubtful places."""

from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch


@dataclass
class ProbeDoubtful(Move):
    """It passes unless a probe fails."""

    search: RegionSearch

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        spaces, posterior, pf, first = (
            self.search.half_spaces,
            now.posterior,
            now.sample.pf,
            len(oracle.observations),
        )
        for daring in (False, True):
            if spaces.power(posterior, self.search.seen, pf) >= POLICY.enough_power:
                break
            failures = now.sample.failures(POLICY.probe_guides, rng)
            own = (
                spaces.daring() if daring else spaces.sparing(posterior, failures[: POLICY.describing_points])
            )
            if self.search.probe(own, posterior, failures, pf, rng):
                oracle.settle()
            new = oracle.observations[first:]
            if (new.g[new.purpose == Purpose.PROBE] <= 0).any():
                return Called(rounds_kept=0)
        return None
