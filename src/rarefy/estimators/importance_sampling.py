"""Importance sampling from unit Gaussians about one or several design points.

Where an enrichment has handed over such points, no search is made.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from rarefy.arrays import Array
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target
from rarefy.estimators.handovers import Centres
from rarefy.estimators.regions import described, find_regions, shares, without_regions
from rarefy.estimators.weighted import (
    WeightedMean,
    budget_of,
    draw_to_tolerance,
    draws_from,
    report,
)
from rarefy.numerics.design_point.analysis import SearchOptions
from rarefy.numerics.sampling.mixture import Mixture


class Options(SearchOptions):
    """Adds `samples`, the least number of draws; more follow until `tolerance` is met."""

    samples: int = Field(default=200, ge=10)


def density_about(centres: Array) -> Mixture:
    """Unit Gaussians at the centres (K, d), and a few wide draws."""
    return Mixture.about(centres, shares(np.linalg.norm(centres, axis=1))).defended()


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    budget, problem = budget_of(target), context.problem

    def sample(centres: Array, of_safety: bool) -> Estimate:
        draw = partial(draws_from, density_about(centres), target, rng, of_safety)
        mean = WeightedMean(of_safety)
        draw_to_tolerance(context, target, mean, draw, least=options.samples, budget=budget)
        return report(context, target, mean, rng)

    if (given := target.handed(Centres)) and len(given.centres):
        found = sample(given.centres, given.origin_fails)
        centres = [problem.describe(u) for u in given.centres]
        return replace(found, details={"centres": centres, **found.details})
    regions = find_regions(options, problem.dimension, target, rng)
    if not regions.points:
        return without_regions(regions, context, target, rng)
    found = sample(np.array([point.u for point in regions.points]), regions.of_safety)
    return described(found, regions, context)


PART = EstimatorPart(Options, estimate, accepts={Centres})
