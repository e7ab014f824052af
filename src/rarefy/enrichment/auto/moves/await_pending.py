"""Before a run may end, learn from the calls under way: the slow ones may be those that fail."""

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop


class AwaitPending(Move):
    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        if not len(oracle.pending):
            return None
        oracle.settle()
        return Called()
