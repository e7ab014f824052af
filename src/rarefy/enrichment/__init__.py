"""Enrichment: spending further model calls where they sharpen the answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle
from rarefy.core.parts import Handover, OptionsT, Part, PartTable
from rarefy.core.problem import Context
from rarefy.designs.population import Population
from rarefy.surrogates.emulator import Emulator

RefitFn: TypeAlias = Callable[[Observations, Emulator | None, np.random.Generator], Emulator]


class CheckRun(NamedTuple):
    converged: bool
    history: list[dict[str, float]]
    warnings: list[str]
    details: Record
    handovers: tuple[Handover, ...]
    misfits: list[str]


@dataclass(frozen=True)
class Learned:
    """All that is known before Pf is estimated.

    Attributes:
        observations: every model call so far.
        emulator: None when the estimator is to run the true model.
        pool: (m, d) candidates drawn from the population; may be empty.
        converged: the strategy's own stopping rule was met.
        history: one entry a round, with `calls`, `pf` and whatever other numbers the strategy tracks.
        details: JSON values for the result.
        handovers: for the estimator, such as a design point; each of a type that the part `gives`.
        misfits: a sentence for each failed test of the surrogate's fit.
        checks: where the part ran once for each of the study's checks, how each run ended.
    """

    observations: Observations
    emulator: Emulator | None
    population: Population
    pool: Array
    converged: bool = True
    history: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: Record = field(default_factory=dict)
    handovers: tuple[Handover, ...] = ()
    misfits: list[str] = field(default_factory=list)
    checks: dict[str, CheckRun] = field(default_factory=dict)


class EnrichmentPart(
    Part[OptionsT, Callable[[OptionsT, Context, Learned, Oracle, RefitFn, np.random.Generator], Learned]]
):
    """`run(options, context, start, oracle, refit, rng)` adds to what the earlier stages made.

    `refit(observations, previous, rng)` runs the reduction and training stages again.
    """


STRATEGIES = PartTable(
    "enrichment",
    EnrichmentPart,
    "rarefy.enrichments",
    {
        "none": "rarefy.enrichment.none",
        "learning_function": "rarefy.enrichment.learning_function",
        "levels": "rarefy.enrichment.levels",
        "latent_distance": "rarefy.enrichment.latent_distance",
        "pf_variance": "rarefy.enrichment.auto.loop",
        "mpp_search": "rarefy.enrichment.mpp_search",
        "importance_population": "rarefy.enrichment.importance_population",
        "random_tests": "rarefy.enrichment.random_tests",
    },
)
