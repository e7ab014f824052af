"""The posterior of Pf under an ensemble of Gaussian processes, by importance sampling.

The interval covers the surrogate's error as well as the sampling error. Where the enrichment went on to
sample the true model, its correction or its own answer takes the place of the surrogate's error.
"""

from dataclasses import asdict

import numpy as np

from rarefy.arrays import Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Coverage, Estimate, EstimatorPart, Target
from rarefy.estimators.handovers import Correction, FailurePoints, SampledAnswer, SearchOutcome
from rarefy.integration.sampler import FINER, SMALLEST_PF, Sample, corrected, draw, explore, refine
from rarefy.integration.uncertainty import margin_of, uncertainty_of
from rarefy.surrogates.posterior import EmulatorPosterior

_COVERS: Coverage = "sampling and surrogate"
_FLOOR = 0.6  # of the tolerance: no region or flaw smaller than that has been looked for
_SAME_REACH = 1.5  # two integrals of one posterior's variance differ by less; the stopping rule's then stands
_ROUNDING = 1.01  # the interval is not quite symmetric
_UNSETTLED = 2.0  # how much wider the interval of a surrogate that is still learning must be


class Options(PartOptions):
    def needs(self) -> set[Feature]:
        return {Feature.ENSEMBLE}


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    assert target.emulator is not None
    posterior, d = EmulatorPosterior(target.emulator), context.problem.dimension
    if answer := target.handed(SampledAnswer):
        search, known = target.handed(SearchOutcome), target.handed(FailurePoints)
        interval = answer.low, min(answer.high + (search.unseen if search else 0.0), 1.0)
        return Estimate(answer.pf, interval, True, _COVERS, failures=known.seeds if known else None)
    if posterior.is_constant:
        fails = float(posterior.safety(np.zeros((1, d)))[0] <= 0)
        warning = (
            "Every call gave the same value, so nothing is known of Pf. Use enrichment.kind=pf_variance."
        )
        return Estimate(fails, (0.0, 1.0), False, _COVERS, [warning])

    search, known = target.handed(SearchOutcome), target.handed(FailurePoints)
    settled, unseen = (search.settled, search.unseen) if search else (False, 0.0)
    sample = explore(posterior, known.seeds if known else np.empty((0, d)), rng, effort=2)
    tolerance, correction = context.settings.tolerance, target.handed(Correction)
    if not sample.pf and not correction:
        return Estimate(0.0, (0.0, max(SMALLEST_PF, unseen if search else 1.0)), True, _COVERS)
    stopped_at = search.reach if search and settled else None
    if correction and correction.base is not None:
        pf, cov = correction.base, correction.cov
    else:
        room = np.arcsinh(tolerance) ** 2 - (stopped_at or 0.0) ** 2
        pf, cov = refine(posterior, sample, tolerance / FINER, np.sqrt(max(room, 0.0)) / 2, rng)
    details: Record = {"sampling_cov": cov}
    floor = _FLOOR * tolerance * min(1.0, (1 - min(pf, 1.0)) / pf)
    if correction:
        spread = max(2 * float(np.hypot(correction.deviation, cov * pf)), floor * pf)
        pf = corrected(pf, correction.mean)
        # An error that was not drawn is more likely a failure missed than one imagined.
        low, high = max(pf - spread, 0.0), pf + spread * (1 + min(spread / pf, 2))
    else:
        uncertainty = uncertainty_of(posterior, sample, margin_of(posterior, sample, rng, fine=True))
        if stopped_at is not None and uncertainty.reach(0.0) >= _SAME_REACH * stopped_at and sample.density:
            # One heavy weight where the rival differs can do that, so the middle one of three decides.
            again = (draw(posterior, sample.density, len(sample.w), rng) for _ in range(2))
            others = [
                uncertainty_of(posterior, each, margin_of(posterior, each, rng, fine=True)) for each in again
            ]
            uncertainty = sorted([uncertainty, *others], key=lambda each: each.reach(0.0))[1]
        details["log_pf_deviations"] = asdict(uncertainty)
        reach = uncertainty.reach(0.0)
        if stopped_at is not None and stopped_at < reach < _SAME_REACH * stopped_at:
            reach = stopped_at
        reach = max(float(np.hypot(reach, 1.96 * cov)), floor) * (1 if settled else _UNSETTLED)
        low, high = pf * np.exp(-reach - uncertainty.paths**2 / 2), pf * np.exp(min(reach, 200))
        if not settled:
            low = min(low, pf * _share_beyond(sample, _doubted(posterior)))
    warnings = []
    if settled and (half_width := (high - low) / (2 * pf)) > _ROUNDING * tolerance:
        warnings.append(
            f"The final interval is {half_width:.1%} of Pf either side, against a tolerance of "
            f"{100 * tolerance:g}%. Run again with a smaller tolerance, which takes up the stored calls."
        )
    return Estimate(
        min(pf, 1.0),
        (min(low, 1.0 - 3 / len(sample.w)), min(high + unseen, 1.0)),
        not warnings,
        _COVERS,
        warnings,
        failures=sample.failures(2000, rng),
        details=details,
    )


def _doubted(posterior: EmulatorPosterior) -> float:
    """The deviations by which g may be too low everywhere. Untested, only a large design vouches for them."""
    if posterior.tests:
        return 1.0
    return 4.0 if len(posterior.calls) >= max(30, 5 * posterior.dimension) else np.inf


def _share_beyond(sample: Sample, deviations: float) -> float:
    """The share of Pf that is left if g is higher everywhere by so many deviations."""
    return float(sample.w @ (sample.t < -deviations)) / sample.pf


PART = EstimatorPart(Options, estimate, accepts={Correction, FailurePoints, SampledAnswer, SearchOutcome})
