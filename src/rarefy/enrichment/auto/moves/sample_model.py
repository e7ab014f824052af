"""Sample the true model, where that is cheaper than learning on, or where the budget is running out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array
from rarefy.core.oracle import Oracle
from rarefy.core.purpose import TESTS, Purpose
from rarefy.enrichment.auto.control_variate import ControlVariate
from rarefy.enrichment.auto.move import (
    Assessment,
    Called,
    End,
    Interrupted,
    Move,
    Stop,
    ask,
    first_due,
    ordinary_calls,
)
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.estimators.handovers import Correction, SampledAnswer
from rarefy.integration.sampler import FINER, Sample, draw, refine
from rarefy.numerics.sampling.levels import subset_simulation


@dataclass
class SampleModel(Move):
    """`not_before` is the number of tests from which it may be tried again."""

    search: RegionSearch
    last_looks: Sequence[Move]
    yields_to: Callable[[Assessment, Oracle], bool] = lambda *_: False
    not_before: int = POLICY.tests_before_sampling

    def is_due(self, now: Assessment, oracle: Oracle) -> bool:
        return _is_late(now, oracle) or self._pays(now, oracle)

    def attempt(self, now: Assessment, oracle: Oracle, rng: np.random.Generator) -> Called | Stop | None:
        if self.yields_to(now, oracle):
            return None
        sample, late, first = now.sample, _is_late(now, oracle), len(oracle.observations)
        if (
            not self.search.complete
            or sample.density is None
            or not sample.pf
            or not self.is_due(now, oracle)
        ):
            return None
        best = ControlVariate(sample).half_width(oracle.remaining)
        if late and min(best, now.half_width) > 1 and oracle.remaining >= POLICY.least_subset_calls:
            return _by_subset(oracle, sample, now.tolerance, rng)
        learning_is_over = ordinary_calls(oracle) >= now.posterior.capacity
        trusted = now.half_width * (POLICY.classifier_distrust if now.posterior.is_classifier else 1)
        if late and not learning_is_over and best > max(min(trusted, 1), now.tolerance):
            return None

        size = min(POLICY.proposal_points, POLICY.proposal_numbers // now.posterior.dimension)
        sampler = ControlVariate(draw(now.posterior, sample.density, size, rng))
        planned = oracle.remaining if late else POLICY.sampling_overrun * sampler.calls_for(now.tolerance)
        met = sampler.run(oracle, POLICY.sampling_aim * now.tolerance, min(planned, oracle.remaining), rng)
        if met or not oracle.remaining or learning_is_over:
            base = refine(now.posterior, sample, now.tolerance / FINER, now.tolerance / FINER, rng)
            handovers = (Correction(sampler.correction, sampler.deviation(len(sampler.terms)), *base),)
            return (
                self._after_last_looks(Stop(End.SAMPLED, handovers), now, oracle, rng)
                if met
                else Stop(End.SAMPLING_CUT, handovers, sampler.calls_for(now.tolerance))
            )
        self.not_before = int(POLICY.sampling_retry * oracle.observations.count(*TESTS))
        return Called() if len(oracle.observations) > first else None

    def _after_last_looks(
        self, stop: Stop, now: Assessment, oracle: Oracle, rng: np.random.Generator
    ) -> Called | Stop:
        """If they use up the budget, the sample still stands, beside a search that is not complete."""
        first = len(oracle.observations)
        try:
            objection = first_due(self.last_looks, now, oracle, rng)
        except Interrupted:
            objection = Called(rounds_kept=0)
        if objection and oracle.remaining:
            return objection
        self.search.complete = not objection
        if (oracle.observations.g[first:] <= 0).any():
            self.search.unexplained_at = now.sample.pf
        return stop

    def _pays(self, now: Assessment, oracle: Oracle) -> bool:
        """Learning has been long, and an unbiased estimate would now cost much less than it has."""
        tests, classifier = oracle.observations.count(*TESTS), now.posterior.is_classifier
        if not now.sample.pf or tests < max(POLICY.tests_before_sampling, self.not_before):
            return False
        if not classifier and now.half_width < POLICY.almost_narrow * now.tolerance:
            return False
        worth = max(POLICY.sampling_worth * tests, POLICY.sampling_worth_if_classifier * classifier)
        return ControlVariate(now.sample).calls_for(now.tolerance) <= min(worth, oracle.remaining)


def _is_late(now: Assessment, oracle: Oracle) -> bool:
    reserve = POLICY.reserve * oracle.budget if oracle.budget >= POLICY.least_budget_with_reserve else -1
    return ordinary_calls(oracle) >= now.posterior.capacity or oracle.remaining <= reserve


def _by_subset(oracle: Oracle, sample: Sample, tolerance: float, rng: np.random.Generator) -> Stop:
    """Subset simulation on what is left of the budget."""
    levels = float(np.clip(POLICY.spare_levels - np.log10(sample.pf), *POLICY.subset_levels))
    samples = min(int(oracle.remaining / levels), POLICY.most_subset_samples)

    def g(u: Array) -> Array:
        return ask(oracle, u, Purpose.SUBSET)

    run = subset_simulation(g, sample.u.shape[1], rng, samples=samples, max_calls=oracle.remaining)
    more = run.calls * (2 * run.cov / tolerance) ** 2 if run.pf else None
    return Stop(End.SUBSET, (SampledAnswer(run.pf, *run.interval),), more)
