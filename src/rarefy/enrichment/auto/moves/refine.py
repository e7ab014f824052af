"""The usual move: run the model where the variance of Pf falls most."""

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, ordinary_calls, send
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.selection import choose


class Refine(Move):
    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        narrow = now.posterior.tests >= POLICY.least_tests and now.half_width <= now.tolerance
        reused = oracle.observations.count(Purpose.REUSED)
        own = ordinary_calls(oracle) - oracle.observations.count(Purpose.PROBE) - reused
        learned_from = own + reused // POLICY.reused_count_as_one
        wanted = learned_from // (POLICY.calls_a_point_if_narrow if narrow else POLICY.calls_a_point)
        count = min(max(wanted, POLICY.least_round, oracle.batch), oracle.remaining)
        asked = oracle.observations + oracle.pending
        send(oracle, choose(now.posterior, now.margin, count, asked), Purpose.ENRICHMENT)
        return Called(at_limit_state=True)
