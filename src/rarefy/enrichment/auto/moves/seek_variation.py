"""While every call has given the same value: plain draws, and ever wider ones."""

from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.half_spaces import HalfSpaces
from rarefy.enrichment.auto.move import Assessment, Called, End, Move, Stop, ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.estimators.handovers import SampledAnswer
from rarefy.numerics.sampling.binomial import binomial_interval


@dataclass
class SeekVariation(Move):
    half_spaces: HalfSpaces

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        if not now.posterior.is_constant:
            return None
        calls, inputs = oracle.observations, self.half_spaces.inputs
        level = calls.g[np.isfinite(calls.g)][0]
        if not oracle.remaining or len(calls) >= POLICY.calls_for_variation:
            plain, fails = calls[~calls.failed].count(Purpose.PLAIN), bool(level <= 0)
            return Stop(
                End.CONSTANT, (SampledAnswer(float(fails), *binomial_interval(plain * fails, plain)),)
            )
        count, spreads = max(POLICY.small_batch, oracle.batch), POLICY.variation_spreads
        spread = spreads[min(calls.count(Purpose.PROBE) // (2 * count), len(spreads) - 1)]
        u = self.half_spaces.physical(spread * rng.standard_normal((count, inputs.dimension)))
        wide = ask(oracle, u, Purpose.PROBE)
        if not (wide[np.isfinite(wide)] != level).any():
            ask(oracle, rng.standard_normal((count, inputs.dimension)), Purpose.PLAIN)
        return Called()
