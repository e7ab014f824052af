"""Where learning is slow, draw each round's calls as an importance sample, so that they also measure Pf."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.core.oracle import Oracle
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.designs.population import Population
from rarefy.enrichment.auto.move import Assessment, Called, End, Move, Stop, ask, ordinary_calls
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.enrichment.auto.rounds import Proposal, Rounds
from rarefy.estimators import Target, subset
from rarefy.estimators.handovers import SampledAnswer
from rarefy.numerics.sampling.genealogy import Reading


@dataclass
class SampleInRounds(Move):
    """The surrogate learns from these calls as from any, and guides the next round the better for it."""

    context: Context
    search: RegionSearch
    rounds: Rounds = field(default_factory=Rounds)

    def is_due(self, now: Assessment, oracle: Oracle) -> bool:
        d = now.posterior.dimension
        if d <= POLICY.few_inputs or now.sample.density is None or not now.sample.pf:
            return False
        if self.rounds:
            return now.margin.mass > POLICY.wide_margin
        patience = min(2 * d, d + POLICY.most_extra_patience) + POLICY.patience_before_rounds
        return now.margin.mass > POLICY.blurred_margin and ordinary_calls(oracle) >= patience

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        if not self.is_due(now, oracle):
            return None
        # A surrogate that holds so little safe cannot be surprised by a probe, and its proposal reaches far.
        self.search.complete = True
        if (stop := self.at_the_end(now, oracle)) and stop.reason is End.SAMPLED:
            return stop
        proposal = Proposal.of(now.posterior, now.failures, rng)
        levels = max(-np.log10(proposal.pool.pf), POLICY.least_decades)
        useless = proposal.variance > POLICY.subset_variance * levels**2
        if useless and oracle.remaining >= max(POLICY.least_subset_calls, self.rounds.calls):
            return self._by_subset(oracle, proposal.pool.pf, rng)
        missing = self.rounds.calls_for(now.tolerance) - self.rounds.calls if self.rounds else np.inf
        count = max(
            min(POLICY.round_growth * ordinary_calls(oracle), missing), POLICY.least_sample, oracle.batch
        )
        rows = proposal.draw(min(int(count), oracle.remaining), rng)
        distinct, place = np.unique(rows, return_inverse=True)
        self.rounds.add(proposal, rows, ask(oracle, proposal.pool.u[distinct], Purpose.ROUND)[place])
        return Called(at_limit_state=True)

    def at_the_end(self, now: Assessment, oracle: Oracle) -> Stop | None:
        """The answer if no more calls were made, unless the surrogate has since become sharp."""
        rounds = self.rounds
        if rounds.calls < POLICY.least_rounds_calls or not self.is_due(now, oracle):
            return None
        if rounds.half_width <= now.tolerance:
            return Stop(End.SAMPLED, (_answer(rounds.reading),))
        return Stop(
            End.SAMPLING_CUT, (_answer(rounds.reading),), rounds.calls_for(now.tolerance) - rounds.calls
        )

    def _by_subset(self, oracle: Oracle, guess: float, rng: np.random.Generator) -> Stop:
        first, tolerance = len(oracle.observations), self.context.settings.tolerance
        target = Target(
            lambda u: ask(oracle, u, Purpose.SUBSET),
            lambda: oracle.remaining,
            Population(0, 1, self.context.problem.dimension),
        )
        share = POLICY.level_probability
        levels = np.log(guess / POLICY.guess_too_high) / np.log(share)
        size = min(int(oracle.remaining / (1 + levels * (1 - share))), POLICY.first_subset_samples)
        found = subset.estimate(
            subset.Options(kind="subset", level_probability=share), self.context, target, rng, size
        )
        assert found.interval is not None
        low, high = found.interval
        more = (
            (len(oracle.observations) - first) * (((high - low) / (2 * found.pf * tolerance)) ** 2 - 1)
            if found.pf
            else None
        )
        if found.pf and not found.converged:
            low, high = (min(found.pf * (end / found.pf) ** POLICY.small_subset, 1.0) for end in (low, high))
        answer = (SampledAnswer(found.pf, low, high),)
        return Stop(End.SUBSET_MET, answer) if found.converged else Stop(End.SUBSET, answer, more)


def _answer(reading: Reading) -> SampledAnswer:
    return SampledAnswer(reading.pf, *reading.interval)
