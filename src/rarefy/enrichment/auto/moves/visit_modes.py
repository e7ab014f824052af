"""Run the model at the design point of each mode that only a far-off call's gradient has shown."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array
from rarefy.core.differences import unit_rows
from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.half_spaces import distance_that_matters
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, ask
from rarefy.enrichment.auto.policy import POLICY


@dataclass
class VisitModes(Move):
    """`tried` holds the unit directions so far."""

    tried: list[Array] = field(default_factory=list)

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        u, chosen = now.posterior.unvisited(), []
        for point in u[
            np.linalg.norm(u, axis=1) < distance_that_matters(POLICY.visited_share * now.sample.pf)
        ]:
            direction = unit_rows(point[None])[0]
            if all(direction @ other < POLICY.same_direction for other in self.tried):
                self.tried.append(direction)
                chosen.append(point)
        if not chosen:
            return None
        ask(oracle, POLICY.visit_beyond * np.array(chosen), Purpose.SEARCH)
        return Called(rounds_kept=0)
