"""Enrichment: spending further model calls where they sharpen the answer.

A strategy is a module with `Options` and `enrich(options, context, start, evaluator, refit, rng) -> Learned`.
`start` holds what the earlier stages made, and `refit(observations, previous, rng)` runs the reduction and
training stages again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.core.options import PartTable
from rarefy.designs.population import Population
from rarefy.surrogates.emulator import Emulator

RefitFn: TypeAlias = Callable[[Observations, Emulator | None, np.random.Generator], Emulator]


@dataclass(frozen=True)
class Learned:
    """All that is known before Pf is estimated.

    Attributes:
        observations: every model call so far.
        emulator: None when the estimator is to run the true model.
        pool: (m, d) candidates drawn from the population; may be empty.
        converged: the strategy's own stopping rule was met.
        history: one entry a round, with `calls`, `pf` and whatever other numbers the strategy tracks.
        details: JSON values for the result. `misfits` has a sentence for each failed test of the fit.
        handover: arrays and values for the estimator, such as a design point.
    """

    observations: Observations
    emulator: Emulator | None
    population: Population
    pool: Array
    converged: bool = True
    history: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: Record = field(default_factory=dict)
    handover: Record = field(default_factory=dict)


STRATEGIES = PartTable(
    "enrichment",
    {
        "none": "rarefy.enrichment.none",
        "learning_function": "rarefy.enrichment.learning_function",
        "levels": "rarefy.enrichment.levels",
        "latent_distance": "rarefy.enrichment.latent_distance",
        "pf_variance": "rarefy.enrichment.pf_variance",
        "mpp_search": "rarefy.enrichment.mpp_search",
        "importance_population": "rarefy.enrichment.importance_population",
        "random_tests": "rarefy.enrichment.random_tests",
    },
)
