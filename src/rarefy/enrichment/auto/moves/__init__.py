"""The moves of `auto`, one a file. Each owns its counters."""

from rarefy.core.problem import Context
from rarefy.enrichment.auto.move import Move
from rarefy.enrichment.auto.moves.await_pending import AwaitPending
from rarefy.enrichment.auto.moves.check_depth import CheckDepth
from rarefy.enrichment.auto.moves.converge import Converge
from rarefy.enrichment.auto.moves.give_up import GiveUp
from rarefy.enrichment.auto.moves.measure_gradient import MeasureGradient
from rarefy.enrichment.auto.moves.probe_doubtful import ProbeDoubtful
from rarefy.enrichment.auto.moves.refine import Refine
from rarefy.enrichment.auto.moves.sample_in_rounds import SampleInRounds
from rarefy.enrichment.auto.moves.sample_model import SampleModel
from rarefy.enrichment.auto.moves.search_regions import SearchRegions
from rarefy.enrichment.auto.moves.seek_variation import SeekVariation
from rarefy.enrichment.auto.moves.spot_check import SpotCheck
from rarefy.enrichment.auto.moves.trace_failure import TraceFailure
from rarefy.enrichment.auto.moves.visit_levels import VisitLevels
from rarefy.enrichment.auto.moves.visit_modes import VisitModes
from rarefy.enrichment.auto.region_search import RegionSearch


def moves_in_order(context: Context, search: RegionSearch) -> list[Move]:
    gradient = MeasureGradient(search.differences)
    rounds = SampleInRounds(context, search)
    sampling = SampleModel(search, last_looks=[ProbeDoubtful(search)], yields_to=rounds.is_due)
    converge = Converge(search, last_looks=[AwaitPending([ProbeDoubtful(search), CheckDepth()])])
    return [
        SeekVariation(search.half_spaces),
        GiveUp([rounds.at_the_end, converge.at_the_end]),
        TraceFailure(search, on_new_mode=gradient.hasten),
        VisitLevels(context.problem.inputs),
        VisitModes(),
        SpotCheck(),
        SearchRegions(search, sampling_is_due=sampling.is_due, needless=rounds.is_due),
        converge,
        sampling,
        gradient,
        rounds,
        Refine(),
    ]
