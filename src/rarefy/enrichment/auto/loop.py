"""The loop of `auto`: assess the posterior of Pf, make the first move that is due, learn from its calls."""

import numpy as np

from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.enrichment.auto.assessment import Assessor
from rarefy.enrichment.auto.differences import Differences
from rarefy.enrichment.auto.move import Called, Interrupted, Stop, first_due
from rarefy.enrichment.auto.moves import moves_in_order
from rarefy.enrichment.auto.moves.await_pending import AwaitPending
from rarefy.enrichment.auto.outcome import GIVES, outcome
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.enrichment.auto.replay import replayed
from rarefy.reduction.planes import Planes
from rarefy.surrogates.posterior import EmulatorPosterior


class Options(PartOptions):
    """`region_search: false` saves the probes, and trusts that the surrogate has seen every failure mode."""

    region_search: bool = True

    def provides(self) -> set[Feature]:
        return {Feature.RESUMES, Feature.REUSES, Feature.ASYNCHRONOUS}

    def needs(self) -> set[Feature]:
        return {Feature.ENSEMBLE}


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    assert start.emulator is not None
    posterior = EmulatorPosterior(start.emulator)
    if not posterior.tests and oracle.observations.count(Purpose.REUSED):
        posterior = EmulatorPosterior(replayed(context.problem, oracle.observations, refit, rng))
    differences = Differences(context.problem.inputs, oracle, Planes in context.accepted)
    search = RegionSearch.start(differences, options.region_search, rng)
    assessor, moves = Assessor(context, search), moves_in_order(context, search)
    while True:
        now, first = assessor.assess(posterior, oracle, rng), len(oracle.observations)
        try:
            made = first_due(moves, now, oracle, rng) or Called()
        except Interrupted:
            made = Called()
        if isinstance(made, Stop):
            made = AwaitPending().attempt(now, oracle, rng) or made
        if isinstance(made, Stop):
            return outcome(start, posterior.emulator, made, now, search, assessor.history)
        assessor.note(made, now)
        for move in moves:
            move.review(posterior, oracle, first)
        new = oracle.observations[first:]
        if new.count(Purpose.SLOPE, Purpose.SUBSET) < len(new):
            posterior = EmulatorPosterior(refit(oracle.observations, posterior.emulator, rng))


PART = EnrichmentPart(Options, enrich, gives=GIVES)
