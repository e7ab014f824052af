"""Once the interval is nearly narrow enough, a few calls where the surrogate has no doubt."""

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, send
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.selection import choose, choose_checks, choose_deep


class SpotCheck(Move):
    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        pf, calls = now.sample.pf, oracle.observations + oracle.pending
        due = (POLICY.checks_if_common if pf > POLICY.common_pf else POLICY.checks) - calls.count(
            Purpose.CHECK
        )
        if not pf or due <= 0 or now.half_width >= POLICY.check_width.at(now.tolerance):
            return None
        u = choose_checks(now.sample, calls.u, min(due, max(POLICY.small_batch, oracle.batch)), rng)
        if oracle.batch > len(u):
            u = np.vstack([u, choose_deep(now.posterior, now.failures, 0.0, 1)])
        spare = max(oracle.batch - len(u), 0)
        send(oracle, np.vstack([u, choose(now.posterior, now.margin, spare, calls)]), Purpose.CHECK)
        return Called(rounds_kept=1, at_limit_state=spare > 0)
