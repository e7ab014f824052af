"""The spot checks and the region search of `auto`, at one scenario's own parameters and time."""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle, Request
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.differences import Differences
from rarefy.enrichment.auto.move import Assessment, Move, ask, first_due
from rarefy.enrichment.auto.moves.check_depth import CheckDepth
from rarefy.enrichment.auto.moves.probe_doubtful import ProbeDoubtful
from rarefy.enrichment.auto.moves.search_regions import SearchRegions
from rarefy.enrichment.auto.moves.spot_check import SpotCheck
from rarefy.enrichment.auto.moves.trace_failure import TraceFailure
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.integration.sampler import Sample
from rarefy.integration.uncertainty import margin_of
from rarefy.questions.posteriors import Posteriors, Seen
from rarefy.questions.scenario import Scenario, Share

_CERTAIN = 40.0  # deviations


class _ScenarioOracle:
    """An oracle of the random inputs alone, which knows the calls made at its parameters and time."""

    def __init__(self, oracle: Oracle, scenario: Scenario) -> None:
        self._oracle, self.scenario, self.batch, self.budget = oracle, scenario, oracle.batch, oracle.budget
        space, calls = scenario.space, oracle.observations
        self.time = float(space.histories.times[scenario.steps[-1]])
        u, _, near = space.inputs_of(calls.u, scenario.values, self.time)
        self.observations = self._own(calls, u)[near]
        self.pending = Observations.empty(space.d)  # a question's calls are never asynchronous

    @property
    def remaining(self) -> int:
        return self._oracle.remaining

    def settle(self) -> None:
        self._oracle.settle()

    def place(self, u: Array) -> list[Array]:
        return [self.scenario.space.place(self.scenario.values, u, self.time)]

    def observe(self, request: Request) -> Observations:
        calls = self._oracle.observe(Request(self.place(request.u)[0], request.purpose))
        self.observations += (new := self._own(calls, request.u[: len(calls)]))
        return new

    def _own(self, calls: Observations, u: Array) -> Observations:
        return replace(calls, u=u, g=self.scenario.space.margin(self.scenario.check, calls), gradients=None)


class Inspection:
    """Args:
    least_pf: a region that is small beside this does not matter, whatever the scenario's own Pf is.

    Attributes:
        passed: no move is due any more.
    """

    def __init__(
        self, scenario: Scenario, oracle: Oracle, least_pf: float, probing: bool, rng: np.random.Generator
    ) -> None:
        self.scenario, self._least_pf, self._oracle = scenario, least_pf, _ScenarioOracle(oracle, scenario)
        inputs = scenario.space.inputs(scenario.values, self._oracle.time)
        self._search = search = RegionSearch.start(Differences(inputs, self._oracle, False), probing, rng)
        self._searching: list[Move] = [
            TraceFailure(search, on_new_mode=lambda: None),
            SearchRegions(search, sampling_is_due=lambda *_: True),
            ProbeDoubtful(search),
        ]
        self.passed = False

    def _posterior(self, posteriors: Posteriors) -> Seen:
        scenario = self.scenario
        return Seen(posteriors[scenario.check], self._oracle.place, scenario.space.d, POLICY.least_tests)

    def _pf(self, share: Share) -> float:
        return min(max(share.pf / len(share.scenario.steps), self._least_pf), 1.0)

    def attempt(
        self, posteriors: Posteriors, share: Share, tolerance: float, rng: np.random.Generator
    ) -> None:
        """Make the first move that is due. `share` is this round's of the scenario."""
        posterior, oracle, pf = self._posterior(posteriors), self._oracle, self._pf(share)
        space, first = self.scenario.space, len(oracle.observations)
        u = space.histories.at(share.w, space.histories.times[share.steps])
        u = u if len(u) else np.zeros((1, space.d))
        sample = Sample(u, np.full(len(u), -_CERTAIN), np.full(len(u), pf / len(u)), None)
        margin = margin_of(posterior, sample, rng, fine=False)
        now = Assessment(posterior, sample, margin, u[: POLICY.kept_failures], tolerance, (0.0,))
        if not first:  # the moves start from a call of their own scenario
            ask(oracle, u[:1], Purpose.CHECK)
        trace, *searching = self._searching
        matters = share.pf > POLICY.share_that_matters * self._least_pf
        moves = [trace, SpotCheck(), *searching, CheckDepth()] if matters else self._searching
        self.passed = first_due(moves, now, oracle, rng) is None
        trace.review(posterior, oracle, first)

    def outcome(self, posteriors: Posteriors, share: Share) -> tuple[float, float]:
        """The search's power and, unless it is complete, the probability of a step that it may miss."""
        posterior, calls, pf = self._posterior(posteriors), self._oracle.observations, self._pf(share)
        spaces, is_complete = self._search.half_spaces, self.passed and not self._search.is_unexplained(pf)
        return spaces.power(posterior, calls, pf), 0.0 if is_complete else spaces.largest_unseen(
            posterior, calls
        )
