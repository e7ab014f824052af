"""A call at each level of a switch or grade that no call has had, if it could carry a share of Pf.

Listed values may be mere labels, so their neighbours do not vouch for them.
"""

from dataclasses import dataclass

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.purpose import DIFFERENCES, Purpose
from rarefy.enrichment.auto.move import Assessment, Called, Move, Stop, ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.study import Inputs


@dataclass
class VisitLevels(Move):
    inputs: Inputs

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        inputs, calls, points = self.inputs, oracle.observations, []
        if not inputs.choices or now.posterior.tests < POLICY.least_tests // 2:
            return None
        seen = inputs.correlate(calls.u[~np.isin(calls.purpose, DIFFERENCES)])
        # The likeliest failure, where a weaker level shows most.
        near = now.failures if len(now.failures) else np.zeros((1, inputs.dimension))
        start = inputs.correlate(near[[np.linalg.norm(near, axis=1).argmin()]])[0]
        for column, levels in inputs.choices.items():
            due = levels.probabilities > POLICY.share_that_matters * now.sample.pf
            due[levels.index(seen[:, column])] = False
            points += [np.where(np.arange(len(start)) == column, each, start) for each in levels.scores[due]]
        if not points:
            return None
        ask(oracle, inputs.decorrelate(np.array(points)), Purpose.CHECK)
        return Called(rounds_kept=1)
