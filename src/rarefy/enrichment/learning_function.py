"""Enrichment by a learning function: U or EFF on the population (AK-MCS), or the smallest |g| on the pool."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from rarefy.arrays import Array
from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.enrichment.criteria import expected_feasibility, spread_out, u_function
from rarefy.enrichment.loop import Loop
from rarefy.enrichment.survey import Counts, Survey, already_called
from rarefy.estimators.handovers import PopulationLimit
from rarefy.numerics.sampling.binomial import relative_half_width
from rarefy.surrogates.blind_spots import BlindSpots

_RESURVEY = 1.3  # growth of the design after which the shortlist is out of date
_CALLS_PER_EXTRA_POINT = 50  # batches grow with the design, since one point then changes little
_MOST_GROWTH = 10


class Options(PartOptions):
    """Attributes:
    batch: points a round, unless `batch_size` asks for more.
    size: `smallest_g` stops when the design has this many points.
    doubt: U and EFF stop when the points with U < 2 are at most this share of the failing ones. The
        default is `tolerance`; 0 is the rule of Echard, Gayton and Lemaire.
    max_population: U and EFF let the population grow to at most this size.
    """

    criterion: Literal["u", "eff", "smallest_g"] = "u"
    batch: int = Field(default=1, ge=1)
    size: int = Field(default=200, ge=2)
    doubt: float | None = Field(default=None, ge=0, le=1)
    max_population: int = Field(default=10**7, ge=1)

    def provides(self) -> set[Feature]:
        return set() if self.criterion == "smallest_g" else {Feature.RESUMES}

    def needs(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.POOL if self.criterion == "smallest_g" else Feature.DEVIATION}


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    loop = Loop(context, start, oracle, refit, rng)
    batch = max(options.batch, context.settings.batch_size or 1)
    if options.criterion == "smallest_g":
        return _fill_design(options, start, loop, batch)
    return _remove_doubt(options, context.settings.tolerance, start, loop, batch)


def _fill_design(options: Options, start: Learned, loop: Loop, batch: int) -> Learned:
    """Steps 4 to 6 of Gomes. The pool's points lie far apart, so a batch needs no spreading."""
    population = start.population
    while True:
        failing = sum(int((~(loop.emulator.mean(block) > 0)).sum()) for block in population.blocks())
        loop.note(failing / population.size)
        missing = options.size - len(loop.observations)
        free = start.pool[~already_called(start.pool, loop.observations)]
        if missing <= 0 or not loop.remaining or not len(free):
            break
        nearest = np.argsort(np.abs(loop.emulator.mean(free)), kind="stable")
        loop.call(free[nearest[: min(batch, missing)]])
    if missing > 0:
        cause, setting = ("The pool", "sampling.pool") if loop.remaining else ("max_calls", "max_calls")
        return loop.learned(
            f"{cause} ran out at {len(loop.observations)} of the design's {options.size} points, so the "
            f"surrogate may be poor near the limit state. Raise {setting}."
        )
    return loop.learned(loop.lack_of_evidence(failing / population.size))


def _remove_doubt(options: Options, tolerance: float, start: Learned, loop: Loop, batch: int) -> Learned:
    """AK-MCS. It stops only on a survey of the whole population, after a call has tested the surrogate."""
    population, share = start.population, tolerance if options.doubt is None else options.doubt
    limit = max(options.max_population, population.size)

    def merit(prediction: Prediction) -> Array:
        return -u_function(prediction) if options.criterion == "u" else expected_feasibility(prediction)

    def sure(counts: Counts) -> bool:
        # Many points just beyond U = 2 can hide as many failures as a few within it.
        return counts.doubtful <= share * counts.failing and counts.wrong <= max(
            tolerance * counts.failing, 1.0
        )

    survey, was_sure = Survey(population, loop.emulator, loop.observations, merit, batch), False
    while True:
        while sure(survey.counts) and population.size < limit:
            growth = (relative_half_width(survey.counts.failing, population.size) / tolerance) ** 2
            if growth <= 1:
                break
            wanted = math.ceil(population.size * min(1.1 * growth, _MOST_GROWTH))
            population = population.resized(min(limit, wanted))
            survey.extend(population, loop.emulator, loop.observations)
        counts, size = survey.counts, population.size
        low = (counts.failing - counts.doubtful_failing) / size
        high = (counts.failing + counts.doubtful_safe) / size
        loop.note(counts.failing / size, pf_low=low, pf_high=high, population=size)
        is_sure = sure(counts)
        if (is_sure and was_sure) or not loop.remaining or not len(survey.shortlist):
            break
        was_sure = is_sure

        count = max(batch, len(loop.observations) // _CALLS_PER_EXTRA_POINT)
        weights = np.exp(survey.merits) if options.criterion == "u" else survey.merits
        features = np.hstack([each.transform(survey.shortlist) for each in loop.emulator.reduction.reducers])
        loop.call(survey.shortlist[spread_out(features, weights, count)])

        own = survey.update(loop.emulator, loop.observations)
        stale = len(loop.observations) >= _RESURVEY * survey.calls or len(survey.shortlist) < count
        # The rest of the population is looked at again once it holds most of the doubt, and before any stop.
        spent = 4 * own.doubtful < min(survey.counts.doubtful, len(survey.shortlist) / 10)
        if stale or spent or sure(survey.counts) or not loop.remaining:
            survey = Survey(population, loop.emulator, loop.observations, merit, batch)

    learned = loop.learned(
        loop.lack_of_evidence(counts.failing / size)
        if is_sure
        else f"max_calls ran out while the surrogate was still in doubt: by its own error, Pf may lie "
        f"anywhere from {low:.2e} to {high:.2e}. Raise max_calls, or use method `auto`."
    )
    return replace(
        learned,
        population=population,
        details={"surrogate_bounds": [low, high]},
        handovers=(*learned.handovers, PopulationLimit(limit)),
    )


PART = EnrichmentPart(Options, enrich, gives={BlindSpots, PopulationLimit})
