"""Before a run may end, learn from the calls under way: the slow ones may be those that fail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, first_due


@dataclass
class AwaitPending(Move):
    """The calls of the moves `meanwhile` run beside them, so that the run waits once."""

    meanwhile: Sequence[Move] = ()

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        waits = len(oracle.pending) > 0
        if (made := first_due(self.meanwhile, now, oracle, rng)) or not waits:
            return made
        oracle.settle()
        return Called()
