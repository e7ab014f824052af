"""Answers from the true model alone, for when no surrogate can be trusted."""

import numpy as np

from rarefy.arrays import Array
from rarefy.enrichment.auto.journal import Journal
from rarefy.enrichment.auto.probes import PROBE, HalfSpaces
from rarefy.numerics.sampling.binomial import binomial_interval
from rarefy.numerics.sampling.levels import subset_simulation

PLAIN = "plain"
SUBSET = "subset"
_SPREADS = (1.5, 2.0, 3.0, 4.5, 7.0)


def seek_variation(journal: Journal, half_spaces: HalfSpaces, rng: np.random.Generator) -> None:
    """One round for a model that has given a single value: plain draws, and ever wider ones."""
    inputs, count = half_spaces.inputs, max(6, journal.batch)
    spread = _SPREADS[min(journal.count(PROBE) // (2 * count), len(_SPREADS) - 1)]
    v = inputs.correlate(spread * rng.standard_normal((count, inputs.dimension)))
    level = journal.observations.g[np.isfinite(journal.observations.g)][0]
    wide = journal.ask(inputs.decorrelate(np.clip(v, *half_spaces.bounds)), PROBE)
    if not (wide[np.isfinite(wide)] != level).any():
        journal.ask(rng.standard_normal((count, inputs.dimension)), PLAIN)


def counted_answer(journal: Journal) -> list[float]:
    """Pf and its interval from the plain draws, all of which gave the same value."""
    observations = journal.observations
    fails = bool(observations.g[np.isfinite(observations.g)][0] <= 0)
    plain = int(((observations.purpose == PLAIN) & ~observations.failed).sum())
    return [float(fails), *binomial_interval(plain * fails, plain)]


def subset_answer(journal: Journal, dimension: int, pf: float, rng: np.random.Generator) -> list[float]:
    """Pf and its interval by subset simulation on what is left of the budget; `pf` is a first guess."""
    levels = float(np.clip(-np.log10(max(pf, 1e-30)), 4, 8)) + 2

    def g(u: Array) -> Array:
        return journal.ask(u, SUBSET)

    samples = min(int(journal.remaining / levels), 100_000)
    run = subset_simulation(g, dimension, rng, samples=samples, max_calls=journal.remaining)
    return [run.pf, *run.interval]
