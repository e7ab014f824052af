"""U-function learning on an importance population: algorithm 2 of Yin (2022), and AK-IS."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.core.options import Feature
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn, centres
from rarefy.enrichment.criteria import spread_out
from rarefy.enrichment.importance_survey import ImportancePopulation, ImportanceSurvey
from rarefy.estimators.handovers import Centres
from rarefy.estimators.importance_sampling import density_about
from rarefy.numerics.design_point.analysis import SearchOptions
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.probes import horizon
from rarefy.reduction.gsir import Predictors
from rarefy.surrogates.emulator import Emulator

_CALLS_PER_EXTRA_POINT = 25
_SHORTLIST = 20  # candidates for each point of a batch
_MOST_GROWTH = 10
_LEAST_TESTS = 20
_FEW_INPUTS = 10  # among more, a point on an axis seldom meets a failure region
_FARTHEST_PROBE = 8.0


class Options(SearchOptions):
    """The population and the stopping rule.

    Attributes:
        centre: FORM's `first_step`, or the `design_points` that a search finds.
        train_on_search: the calls that find the centre are training points, and the only design.
        population: its first size. It grows until Pf has the coefficient of variation `cov`.
        batch: points a round; by default one for every 25 training points.
        doubt: stop when the draws with U < 2 weigh at most this share of Pf and, with a reducer, the
            last calls confirm Pf to that share. The default is `tolerance`; 0 is the papers' rule, U >= 2.
    """

    centre: Literal["first_step", "design_points"] = "first_step"
    train_on_search: bool = False
    population: int = Field(default=10_000, ge=100)
    cov: float = Field(default=0.05, gt=0, lt=1)
    max_population: int = Field(default=200_000, ge=100)
    batch: int | None = Field(default=None, ge=1)
    doubt: float | None = Field(default=None, ge=0, le=1)

    def provides(self) -> set[Feature]:
        return {Feature.DESIGN} if self.train_on_search else set()

    def needs(self) -> set[Feature]:
        first_calls = Feature.STENCIL if self.train_on_search else Feature.DESIGN
        return {Feature.SURROGATE, Feature.DEVIATION, first_calls}


@dataclass
class _Tests:
    """The surrogate's errors at the added calls, each predicted before it was made, and their weights."""

    errors: Array = field(default_factory=lambda: np.empty(0))
    weights: Array = field(default_factory=lambda: np.empty(0))

    def add(self, errors: Array, weights: Array) -> None:
        known = np.isfinite(errors)
        self.errors, self.weights = np.r_[self.errors, errors[known]], np.r_[self.weights, weights[known]]

    def corrected(self, survey: ImportanceSurvey) -> tuple[float, float]:
        """Pf and its standard error by the latest third, since earlier surrogates were worse."""
        recent = slice(-max(len(self.errors) // 3, _LEAST_TESTS), None)
        return survey.corrected(self.errors[recent], self.weights[recent])

    def confirm(self, survey: ImportanceSurvey, tolerance: float) -> bool:
        if not len(self.errors):
            return False
        pf, error = self.corrected(survey)
        return max(abs(pf - survey.pf()), 2 * error) <= tolerance * survey.pf()


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    assert start.emulator is not None
    d, emulator, settings = context.problem.dimension, start.emulator, context.settings
    if oracle.remaining <= d and not options.train_on_search:
        warning = (
            f"The design left too little of max_calls for the {d + 1} calls of a gradient, so no call has "
            "tested the surrogate near the limit state, and Pf may be far off. Raise max_calls."
        )
        return replace(start, converged=False, warnings=[warning])
    found, warnings = _find_centres(options, d, oracle, rng)

    def training() -> Observations:
        seen = oracle.observations
        return seen if options.train_on_search else seen[seen.purpose != Purpose.SEARCH]

    if options.train_on_search:
        emulator = refit(training(), None, rng)
    seed, limit = int(rng.integers(2**53)), max(options.max_population, options.population)
    density = density_about(found.centres)
    population = ImportancePopulation(density, found.origin_fails, seed, options.population)
    doubt = settings.tolerance if options.doubt is None else options.doubt
    # A surrogate's deviation leaves out what its reducer has lost, so only new calls can show that.
    reduced, tests, history = emulator.reduction.kind != "none", _Tests(), []
    confirming = reduced and doubt > 0
    while True:
        survey = ImportanceSurvey.of(population, emulator, oracle.observations)
        pf, (low, high) = survey.pf(), survey.bounds
        history.append({"calls": len(oracle.observations), "pf": pf, "pf_low": low, "pf_high": high})
        history[-1]["population"] = population.size
        context.progress.estimate(pf, (low, high))
        tested = len(tests.errors) >= (_LEAST_TESTS if reduced else 1)
        confirmed = not confirming or tests.confirm(survey, doubt)
        sure = survey.is_sure(doubt) and ((tested and confirmed) or bool(np.isinf(survey.u).all()))
        if sure and survey.cov > options.cov and population.size < limit:
            growth = min(1.1 * (survey.cov / options.cov) ** 2, _MOST_GROWTH)
            population = replace(population, size=min(limit, math.ceil(growth * population.size)))
            continue
        if sure or not oracle.remaining:
            break
        count = max(options.batch or len(training()) // _CALLS_PER_EXTRA_POINT, settings.batch_size or 1)
        u = _choose(survey, population, min(count, oracle.remaining), rng if confirming else None)
        new = oracle.observe(Request(u, Purpose.ENRICHMENT, replaceable=True))
        weights = np.ones(len(new)) if confirming else population.weights(new.u)
        tests.add(new.g - emulator.mean(new.u), weights)
        emulator = refit(training(), emulator, rng)

    warnings += _shortfalls(options, survey, oracle.observations, sure)
    if options.probe and options.centre == "first_step" and d <= _FEW_INPUTS and oracle.remaining >= 2 * d:
        axes = np.vstack([np.eye(d), -np.eye(d)]) * min(horizon(float(ndtri(pf))), _FARTHEST_PROBE)
        probes = oracle.observe(Request(axes, Purpose.SEARCH))
        warnings += _unforeseen(probes, emulator, found.origin_fails)
    details: Record = {
        "surrogate_bounds": survey.bounds,
        "population_size": population.size,
        "cov": survey.cov,
    }
    misfits = []
    if reduced and len(tests.errors) > 1:
        details["pf_by_last_calls"] = tests.corrected(survey)[0]
        if not tests.confirm(survey, 2 * settings.tolerance):
            misfits.append(_misfit(emulator, *tests.corrected(survey)))
    return replace(
        start,
        observations=oracle.observations,
        emulator=emulator,
        converged=sure and survey.cov <= options.cov,
        history=history,
        warnings=warnings,
        details=details,
        misfits=misfits,
        handovers=(found,),
    )


def _find_centres(
    options: Options, dimension: int, oracle: Oracle, rng: np.random.Generator
) -> centres.Found:
    def with_gradient(u: Array) -> tuple[Array, Array]:
        made = oracle.observe(Request(u, Purpose.SEARCH))
        assert made.gradients is not None
        return made.g, made.gradients

    seen = oracle.observations
    gradient = with_gradient if seen.has_gradients else None
    calls = Calls(lambda u: oracle.observe(Request(u, Purpose.SEARCH)).g, oracle.remaining, gradient)
    calls.remember(seen.u, seen.g, seen.gradients)
    find = centres.first_step if options.centre == "first_step" else centres.design_points
    return find(options, calls, dimension, rng)


def _choose(
    survey: ImportanceSurvey, population: ImportancePopulation, count: int, rng: np.random.Generator | None
) -> Array:
    """Up to `count` draws (m, d): that with the least U (eq. 3.37), and others of small U apart from it.

    With `rng` they are drawn by weight from those of small U. They then lie on the limit state as the inputs'
    own density does, so that the surrogate is unbiased where it counts.
    """
    rows = np.sort(np.argsort(survey.u, kind="stable")[: _SHORTLIST * count])
    rows = rows[np.isfinite(survey.u[rows])]
    u = population.points(rows)
    if rng is not None:
        return u[np.argsort(-survey.weights[rows] / rng.exponential(size=len(rows)))[:count]]
    return u[spread_out(u, np.exp(survey.u[rows].min() - survey.u[rows]), count)]


def _shortfalls(options: Options, survey: ImportanceSurvey, seen: Observations, sure: bool) -> list[str]:
    warnings = []
    if not sure:
        low, high = survey.bounds
        warnings.append(
            "max_calls ran out before the stopping rule was met. The surrogate's own doubt, which may be too "
            f"small, puts Pf between {low:.2e} and {high:.2e}. Raise max_calls, or use method `auto`."
        )
    elif survey.cov > options.cov:
        warnings.append(
            f"Even {len(survey.u):,} draws about the centre do not resolve Pf, so the failure region may lie "
            "elsewhere. Raise enrichment.max_population, or use method `subset` or `auto`."
        )
    if not (seen.g > 0 if survey.origin_fails else seen.g <= 0).any():
        warnings.append(
            f"All {len(seen)} model calls lie on one side of the limit state, so Pf rests on the surrogate's "
            "extrapolation. Check it with method `subset`."
        )
    return warnings


def _unforeseen(probes: Observations, emulator: Emulator, origin_fails: bool) -> list[str]:
    """The first step follows the mode that governs at the origin, which need not be the one that fails."""
    beyond, expected = (~(g > 0) ^ origin_fails for g in (probes.g, emulator.mean(probes.u)))
    if not (beyond & ~expected).any():
        return []
    return [
        "A probe far along one input lies beyond the limit state, which the surrogate did not foresee, so Pf "
        "may leave out a region. Set enrichment.centre=design_points, or use method `auto`."
    ]


def _misfit(emulator: Emulator, tested: float, error: float) -> str:
    remedy = "Use method `auto`."
    if any(isinstance(each, Predictors) and not each.cross_fitted for each in emulator.reduction.reducers):
        remedy = "Use method `gsir_gp_is`, which cross-validates the kernel, or `auto`."
    return (
        "The last calls do not confirm Pf. Each was predicted before it was made, and the errors "
        f"point to a Pf of {tested:.2e}, give or take {2 * error:.1e}. {remedy}"
    )


PART = EnrichmentPart(Options, enrich, gives={Centres})
