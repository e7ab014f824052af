"""Enrichment by distance in the latent space (Li and Wang, 2020, section 3.2).

Each call goes to the point of the population that lies farthest, in the reducer's features, from every call
so far. The rule seeks the rim of the latent pattern, and knows nothing of the limit state.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from rarefy.arrays import Array, Indices, Record
from rarefy.core.observations import Observations
from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle
from rarefy.core.problem import Context
from rarefy.core.training import training_sets
from rarefy.designs.population import Population
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.enrichment.loop import Loop
from rarefy.enrichment.survey import already_called
from rarefy.reduction import training_features
from rarefy.surrogates.blind_spots import BlindSpots
from rarefy.surrogates.emulator import Emulator

_WINDOW = 5  # rounds over which the greatest distance is averaged
_SHORTLIST = 2000
_ROUNDS_PER_SURVEY = 15
_REFINING_BATCH = 20
_POINTS_PICTURED, _PICTURES = 400, 3


class Options(PartOptions):
    """Attributes:
    distance: the search stops when the smoothed greatest distance is at most so many standard deviations of
        the first design's features.
    refine: further calls after that, at the points with the smallest predicted |g|; the paper has none.
    """

    distance: float = Field(default=0.3, gt=0)
    refine: int = Field(default=0, ge=0)

    def needs(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.REDUCTION}


class _Survey(NamedTuple):
    """The population's points (m, d) farthest from the calls, and those nearest to g = 0, the best first."""

    remote: Array
    borderline: Array
    pf: float
    picture: Record


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    loop, batch = Loop(context, start, oracle, refit, rng), context.settings.batch_size or 1
    gaps: list[float] = []
    pictures: list[Record] = []

    def close_enough(distances: list[float]) -> bool:
        return len(distances) >= _WINDOW and float(np.mean(distances[-_WINDOW:])) <= options.distance

    def next_batch(candidates: Array) -> tuple[Array, float]:
        known = _known(loop.emulator, loop.observations)
        scatter = float(np.sqrt(known[: len(start.observations)].var(axis=0).mean())) or 1.0
        free = candidates[~already_called(candidates, loop.observations)]
        rows, gap = farthest(_estimated(loop.emulator, free), known, batch)
        return free[rows], gap / scatter

    def survey() -> _Survey:
        found = _survey(start.population, loop.emulator, loop.observations, max(_SHORTLIST, 10 * batch))
        pictures.append({"calls": len(loop.observations), "pf": found.pf, **found.picture})
        return found

    # Between surveys of the whole population the rounds look at a shortlist. Only a survey can end the loop.
    while True:
        seen = survey()
        points, gap = next_batch(seen.remote)
        done = close_enough([*gaps, gap]) or not len(points)
        smoothed = float(np.mean([*gaps, gap][-_WINDOW:]))
        loop.note(seen.pf, distance=smoothed)
        if done or not loop.remaining:
            break
        for _ in range(max(1, _ROUNDS_PER_SURVEY // batch)):
            gaps.append(gap)
            loop.call(points)
            points, gap = next_batch(seen.remote)
            if close_enough([*gaps, gap]) or not loop.remaining or not len(points):
                break

    size = len(loop.observations) + options.refine
    while (missing := size - len(loop.observations)) > 0 and loop.remaining and len(seen.borderline):
        loop.call(seen.borderline[: min(missing, max(batch, _REFINING_BATCH))])
        seen = survey()
        loop.note(seen.pf)

    shortfall = loop.lack_of_evidence(seen.pf)
    if not done:
        shortfall = (
            f"max_calls ran out with gaps of {smoothed:.2g} in the latent space, against enrichment.distance="
            f"{options.distance:g}, so the surrogate may be poor in the tails. Raise max_calls."
        )
    elif missing > 0 and not loop.remaining:
        shortfall = f"max_calls ran out {missing} calls short of enrichment.refine. Raise max_calls."
    kept = np.unique(np.linspace(0, len(pictures) - 1, _PICTURES).round().astype(int))
    return replace(loop.learned(shortfall), details={"latent_history": [pictures[k] for k in kept]})


def farthest(candidates: Array, known: Array, count: int) -> tuple[Indices, float]:
    """Rows of the candidates (m, r), each farthest from `known` (n, r) and from those before (eq. 20 and 21).

    The number is the first one's distance.
    """
    distances, rows = KDTree(known).query(candidates)[0], []
    gap = float(distances.max(initial=0.0))
    for _ in range(min(count, len(candidates))):
        rows.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[rows[-1]], axis=1))
        distances[rows[-1]] = -1.0
    return np.array(rows, dtype=np.intp), gap


def _estimated(emulator: Emulator, u: Array) -> Array:
    return np.hstack([reducer.transform(u) for reducer in emulator.reduction.reducers])


def _known(emulator: Emulator, observations: Observations) -> Array:
    """The features (n, r) of every call. They are estimated for a call that the reducers have not learned."""
    features, sets = _estimated(emulator, observations.u), training_sets(emulator.problem, observations)
    learned = ~observations.failed if emulator.outputs else ~np.isnan(observations.g)
    pairs = zip(emulator.reduction.reducers, sets, strict=True)
    features[learned] = np.hstack([training_features(reducer, each.u, each.y) for reducer, each in pairs])
    return features


def _survey(population: Population, emulator: Emulator, observations: Observations, length: int) -> _Survey:
    known, failures = _known(emulator, observations), 0
    tree, blind = KDTree(known), BlindSpots.of(observations)
    remote = borderline = np.empty((0, population.dimension)), np.empty(0)
    pictured = {side: np.empty((0, known.shape[1])) for side in ("safe", "failing")}
    for block in population.blocks():
        z, g = _estimated(emulator, block), np.where(blind.cover(block), np.nan, emulator.mean(block))
        failures += int((~(g > 0)).sum())
        for side, rows in (("safe", g > 0), ("failing", g <= 0)):
            pictured[side] = np.vstack([pictured[side], z[rows]])[:_POINTS_PICTURED]
        free = ~already_called(block, observations)
        remote = _least(remote, block, np.where(free, -tree.query(z)[0], np.nan), length)
        borderline = _least(borderline, block, np.where(free, np.abs(g), np.nan), length // 10)
    first = observations.purpose == observations.purpose[0]
    pictured |= {"design": known[first], "added": known[~first]}
    picture = {key: z[:, :2].round(4).tolist() for key, z in pictured.items()}
    return _Survey(remote[0], borderline[0], failures / population.size, picture)


def _least(so_far: tuple[Array, Array], points: Array, scores: Array, length: int) -> tuple[Array, Array]:
    """The points with the least scores, old or new, in rising order, and their scores. NaN is left out."""
    new = scores < (so_far[1][-1] if len(so_far[1]) == length else np.inf)
    points, scores = np.vstack([so_far[0], points[new]]), np.r_[so_far[1], scores[new]]
    best = np.argsort(scores, kind="stable")[:length]
    return points[best], scores[best]


PART = EnrichmentPart(Options, enrich, gives={BlindSpots})
