"""The failure regions that a sampler is to cover, each known by its design point."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr, softmax

from rarefy.arrays import Array
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, Target, cross_entropy, scouts
from rarefy.numerics.design_point import sensitivity
from rarefy.numerics.design_point.analysis import SearchOptions
from rarefy.numerics.design_point.calls import Calls, OutOfCalls
from rarefy.numerics.design_point.search import DesignPoint

_SEARCH_SHARE = 0.5  # of the budget, at most
_PLAIN_DRAWS = 32
_EVEN_SHARE = 0.2  # spread evenly, since curvature can make a farther region the larger one


@dataclass(frozen=True)
class Regions:
    """Design points to sample about, nearest first, or the reason why there are none to rely on.

    Where the origin fails, the regions beyond the points are the safe ones.
    """

    points: list[DesignPoint]
    reason: str = ""
    complete: bool = True
    calls: int = 0
    warnings: list[str] = field(default_factory=list)

    @property
    def of_safety(self) -> bool:
        return self.points[0].beta < 0

    @property
    def outward(self) -> Array:
        """Unit normals (K, d) that point away from the origin's side."""
        return np.array([point.side * point.alpha for point in self.points])

    @property
    def distances(self) -> Array:
        return np.array([abs(point.beta) for point in self.points])


def shares(distances: Array) -> Array:
    """The part (K,) of the draws for regions at these distances from the origin."""
    return np.asarray((1 - _EVEN_SHARE) * softmax(log_ndtr(-distances)) + _EVEN_SHARE / len(distances))


def find_regions(options: SearchOptions, dimension: int, target: Target, rng: np.random.Generator) -> Regions:
    calls = Calls(target.g, int(_SEARCH_SHARE * target.remaining()), target.gradient)
    search = options.search(calls, dimension, options.step, rng)
    if not search.points:
        few = "Half of max_calls was too little to find a design point."
        return Regions([], search.reason if search.complete else few, calls=calls.made)
    points, reason, complete = list(search.points), "", search.complete
    if options.probe and complete:
        complete = False
        with suppress(OutOfCalls):
            reason = _mostly_safe(calls, points[0], rng) or scouts.scout(
                calls, points, points[0].beta, dimension, search.differences, rng
            )
            complete = True
    points.sort(key=lambda point: round(abs(point.beta), 3))
    reach = scouts.reach(points[0].beta)
    points = [point for point in points if point.side == points[0].side and abs(point.beta) < reach]
    cut_short = (
        "Half of max_calls was too little to finish the search for design points, so a failure region may be "
        "left out. Raise max_calls."
    )
    return Regions([] if reason else points, reason, complete, calls.made, [] if complete else [cut_short])


def _mostly_safe(calls: Calls, nearest: DesignPoint, rng: np.random.Generator) -> str:
    """Among many inputs the origin is no typical point, and it may fail where hardly any other does."""
    shape = (_PLAIN_DRAWS, len(nearest.u))
    if nearest.beta >= 0 or (calls.once(rng.standard_normal(shape)) > 0).mean() < 0.8:
        return ""
    return "The origin fails although most points do not, so the design point says little of Pf."


def described(found: Estimate, regions: Regions, context: Context) -> Estimate:
    """The estimate with what the design points add to it."""
    problem, points = context.problem, regions.points
    each = [sensitivity.importance_factors(problem.inputs, point) for point in points]
    return replace(
        found,
        converged=found.converged and regions.complete,
        warnings=[*regions.warnings, *found.warnings],
        importance=softmax(log_ndtr(-regions.distances)) @ np.array(each),
        details={
            "design_points": [{"beta": p.beta, "design_point": problem.describe(p.u)} for p in points],
            "search_calls": regions.calls,
            **found.details,
        },
    )


def without_regions(regions: Regions, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    """Cross-entropy sampling, which needs no design point, and a warning that says why."""
    found = cross_entropy.estimate(cross_entropy.Options(kind="cross_entropy"), context, target, rng)
    warning = (
        f"{regions.reason} So this answer comes from method `cross_entropy`, which needs no design point."
    )
    return replace(
        found,
        warnings=[warning, *found.warnings],
        history=[{**entry, "calls": entry["calls"] + regions.calls} for entry in found.history],
        details={"design_points": [], "search_calls": regions.calls, **found.details},
    )
