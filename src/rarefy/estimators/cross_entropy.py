"""The improved cross-entropy method (Papaioannou, Geyer and Straub, 2019).

Level by level, a mixture is fitted to Phi(-g / sigma) phi(u) with an ever smaller sigma. Pf comes from
fresh draws of the last mixture, so the fitting cannot bias it.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtr, ndtri

from rarefy.arrays import Array, Record
from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Estimate, EstimatorPart, Target, scouts
from rarefy.estimators.weighted import (
    Draws,
    WeightedMean,
    budget_of,
    draw_to_tolerance,
    draws_from,
    report,
    weigh,
)
from rarefy.numerics.design_point.calls import Calls, OutOfCalls
from rarefy.numerics.design_point.differences import Differences
from rarefy.numerics.design_point.probes import DesignPoint
from rarefy.numerics.sampling.binomial import binomial_interval
from rarefy.numerics.sampling.mixture import Mixture, effective_size
from rarefy.numerics.sampling.mixture_fit import fit_mixture

_LEAST_SAMPLES, _SAMPLES_PER_INPUT = 1000, 20
_LEAST_DRAWS = 200
_MOST_LEVELS = 40
_PLENTY = 0.2  # of a level's points fail, so the region has been reached
_LEVELS_IN_THE_REGION = 3
_UNCOVERED = 30.0


class Options(PartOptions):
    """The levels.

    Attributes:
        samples: the points of each level; by default 20 for each input, and at least 1000.
        weight_cov: the coefficient of variation of the weights that each level aims at.
        probe: look for regions that the levels did not lead to, and sample about their design points too.
    """

    samples: int | None = Field(default=None, ge=50)
    weight_cov: float = Field(default=1.5, ge=0.5, le=5)
    probe: bool = True


@dataclass
class _Levels:
    """What the adaptation leaves: the last density, and each level's draws. The first are unweighted."""

    density: Mixture
    draws: list[Draws] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    budget = budget_of(target)
    levels = _adapt(options, context, target, rng)
    density, mean = levels.density, WeightedMean()
    if not any(draws.terms.any() for draws in levels.draws) and len(levels.draws) > 1:
        return _upper_bound(levels, levels.draws[0].terms)
    plain = len(levels.draws) == 1 and len(density.shares) == 1
    if plain:
        mean.add(levels.draws[0])
    elif options.probe:
        density = levels.density = _with_other_regions(levels, target, rng)
    draw = partial(draws_from, density, target, rng, False)
    draw_to_tolerance(context, target, mean, draw, least=_LEAST_DRAWS, budget=budget)
    if plain and not mean.terms.any():
        return _upper_bound(levels, mean.terms)
    found = report(context, target, mean, rng)
    history = [{key: record[key] for key in ("calls", "pf")} for record in levels.records]
    details = {"levels": levels.records, "directions": density.basis.shape[1], **found.details}
    found = replace(found, history=[*history, *found.history], details=details)
    return found if plain else _checked(found, levels, len(mean), context.settings.tolerance)


def _adapt(options: Options, context: Context, target: Target, rng: np.random.Generator) -> _Levels:
    d, budget = context.problem.dimension, target.remaining()
    # A small budget takes smaller levels, so that there can still be several.
    usual = min(max(_LEAST_SAMPLES, _SAMPLES_PER_INPUT * d), max(budget // 8, 100))
    n = min(max(options.samples or usual, context.settings.batch_size or 1), budget)
    wanted = n / (1 + options.weight_cov**2)
    levels, sigma, inside = _Levels(Mixture.standard(d)), math.inf, 0
    while True:
        u = levels.density.draw(n, rng)
        g, log_weights = target.g(u), levels.density.log_weights(u)
        levels.draws.append(draws := weigh(u, g, np.exp(log_weights)))
        g = np.where(np.isnan(g), -np.inf, g)
        share, pf, size = float(np.mean(g <= 0)), float(draws.terms.mean()), effective_size(draws.terms)
        record = {"calls": budget - target.remaining(), "pf": pf, "failing": share, "sigma": 0.0}
        record["low_g"] = float(np.quantile(g, 0.1, method="lower"))
        levels.records.append(record)
        context.progress.estimate(pf)
        first = len(levels.draws) == 1
        plain_will_do = 4 * (1 - share) < 3 * n * share * context.settings.tolerance**2
        if first and (plain_will_do or g.min() == g.max() or target.remaining() < n / 2):
            return levels

        inside += share >= _PLENTY
        last = target.remaining() < max(1.5 * n, budget / 4) or len(levels.draws) == _MOST_LEVELS
        if size >= wanted / 2 or inside == _LEVELS_IN_THE_REGION or (last and size >= 10):
            weights, last = draws.terms, True
        else:
            record["sigma"] = sigma = _next_sigma(g, log_weights, sigma, wanted)
            weights = _smoothed(g, log_weights, sigma)
        levels.density = fit_mixture(u, weights, rng).defended()
        if last or (not share and _out_of_reach(levels.records)):
            return levels


def _out_of_reach(records: list[Record]) -> bool:
    """Whether g is levelling off so far above zero that the levels which are left could not get there."""
    if len(records) < 7:
        return False
    first, middle, last = (records[level]["low_g"] for level in (-7, -4, -1))
    return bool(0 < middle - last < first - middle and (middle - last) / 3 * _MOST_LEVELS < last)


def _smoothed(g: Array, log_weights: Array, sigma: float) -> Array:
    """Weights (n,) towards Phi(-g / sigma) phi(u), the largest being 1."""
    scores = np.where(np.isinf(g), g, np.where(np.isinf(g), 0.0, g) / sigma)
    logs = log_weights + log_ndtr(-np.clip(scores, -1e6, 1e6))
    return np.asarray(np.exp(logs - logs.max()))


def _next_sigma(g: Array, log_weights: Array, sigma: float, wanted: float) -> float:
    """The sigma, below the present one, at which the weights' effective size has fallen to `wanted`."""
    sizes = np.abs(g[np.isfinite(g) & (g != 0)])
    if not len(sizes):
        return sigma
    # Where the last fit has left the weights poorer than wanted, the level still moves on a little.
    goal = min(wanted, 0.7 * effective_size(_smoothed(g, log_weights, sigma)))
    high = math.log(min(sigma, 100 * sizes.max()))
    low = min(math.log(sizes.min()) - 5, high)
    for _ in range(20):
        middle = (low + high) / 2
        enough = effective_size(_smoothed(g, log_weights, math.exp(middle))) >= goal
        low, high = (low, middle) if enough else (middle, high)
    return math.exp(high)


def _with_other_regions(levels: _Levels, target: Target, rng: np.random.Generator) -> Mixture:
    """The levels follow whichever mode has the lowest g, which need not be the one that fails most often."""
    density, pf = levels.density, levels.records[-1]["pf"]
    if not 0 < pf < 0.1:
        return density
    points: list[DesignPoint] = []
    beta, calls = float(-ndtri(pf)), Calls(target.g, target.remaining() // 4)
    with suppress(OutOfCalls):
        scouts.scout(calls, points, beta, len(density.basis), Differences(), rng)
    missed = [
        point
        for point in points
        if point.beta < scouts.reach(beta)
        # A unit Gaussian at the point would weigh it by exp(-beta^2 / 2).
        and density.log_weights(point.u[None])[0] > math.log(_UNCOVERED) - point.beta**2 / 2
    ]
    if not missed:
        return density
    masses = ndtr([-point.beta for point in missed])
    shares = 0.7 * masses / (pf + masses.sum()) + 0.1 / len(missed)
    return density.joined(np.array([point.u for point in missed]), shares)


def _upper_bound(levels: _Levels, plain: Array) -> Estimate:
    """No point has failed. Only the `plain` draws (n,), of the inputs' own density, bound Pf."""
    interval = binomial_interval(0, len(plain))
    further = len(levels.draws) - 1
    looked = f", nor in {further} further levels that followed g downhill" if further else ""
    warning = (
        f"No failure was seen in {len(plain):,} points{looked}, so Pf has only an upper bound, "
        f"{interval[1]:.1e}. Check that the model can fail; if it can, raise max_calls or use method "
        "`subset`."
    )
    return Estimate(0.0, interval, converged=False, warnings=[warning], details={"levels": levels.records})


def _checked(found: Estimate, levels: _Levels, samples: int, tolerance: float) -> Estimate:
    """Hold the last density against the earlier levels' failures: has it left one of their regions behind?"""
    assert found.interval is not None
    if not found.pf:
        failures = levels.draws[0].terms
        return replace(found, interval=(0.0, binomial_interval(failures.sum(), len(failures))[1]))
    lost = 0.0
    for draws in levels.draws:
        # One such draw would have added half of Pf, so the estimate cannot have taken their region in.
        unreached = levels.density.log_weights(draws.points) > math.log(samples * found.pf / 2)
        lost += float(draws.weights[unreached].sum()) / len(draws.terms) / len(levels.draws)
    if lost <= tolerance * found.pf:
        return found
    warning = (
        "An earlier level saw failures in a region that the last sampling density does not reach, so Pf may "
        f"be too low, by roughly {lost:.1e}. Check it with method `importance_sampling` or `subset`."
    )
    interval = (found.interval[0], min(found.interval[1] + 4 * lost, 1.0))
    # The curve lacks that region too.
    details = {key: value for key, value in found.details.items() if key != "curve"}
    warnings = [*found.warnings, warning]
    return replace(found, interval=interval, converged=False, warnings=warnings, details=details)


PART = EstimatorPart(Options, estimate)
