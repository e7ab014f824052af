"""The posterior of Pf under an ensemble of Gaussian processes, by importance sampling.

The interval covers the surrogate's error as well as the sampling error. Where the enrichment went on to
sample the true model, its correction or its own answer takes the place of the surrogate's error.
"""

from dataclasses import asdict

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context
from rarefy.estimators import Coverage, Estimate, EstimatorPart, Target
from rarefy.estimators.handovers import Correction, FailurePoints, SampledAnswer, SearchOutcome
from rarefy.integration.sampler import FINER, SMALLEST_PF, Sample, corrected, draw, explore
from rarefy.integration.uncertainty import margin_of, uncertainty_of
from rarefy.surrogates.posterior import EmulatorPosterior

_COVERS: Coverage = "sampling and surrogate"
_MOST_OPERATIONS = 3e10  # of the final integral, which bounds its time in a way that every machine repeats
_MOST_SAMPLES = 10**6
_FLOOR = 0.6  # of the tolerance: no region or flaw smaller than that has been looked for
_UNSETTLED = 2.0  # how much wider the interval of a surrogate that is still learning must be


class Options(PartOptions):
    def needs(self) -> set[Feature]:
        return {Feature.ENSEMBLE}


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    assert target.emulator is not None
    posterior, d = EmulatorPosterior(target.emulator), context.problem.dimension
    if answer := target.handed(SampledAnswer):
        return Estimate(answer.pf, (answer.low, answer.high), True, _COVERS)
    if posterior.is_constant:
        fails = float(posterior.safety(np.zeros((1, d)))[0] <= 0)
        warning = (
            "Every call gave the same value, so nothing is known of Pf. Use enrichment.kind=pf_variance."
        )
        return Estimate(fails, (0.0, 1.0), False, _COVERS, [warning])

    search, known = target.handed(SearchOutcome), target.handed(FailurePoints)
    settled, unseen = (search.settled, search.unseen) if search else (False, 0.0)
    sample = explore(posterior, known.seeds if known else np.empty((0, d)), rng, effort=2)
    if not sample.pf:
        return Estimate(0.0, (0.0, max(SMALLEST_PF, unseen if search else 1.0)), True, _COVERS)
    pf, cov = _refine(posterior, sample, context.settings.tolerance / FINER, rng)
    details: Record = {"sampling_cov": cov}
    floor = _FLOOR * context.settings.tolerance * min(1.0, (1 - min(pf, 1.0)) / pf)
    if correction := target.handed(Correction):
        spread = max(2 * float(np.hypot(correction.deviation, cov * pf)), floor * pf)
        pf = corrected(pf, correction.mean)
        # An error that was not drawn is more likely a failure missed than one imagined.
        low, high = max(pf - spread, 0.0), pf + spread * (1 + min(spread / pf, 2))
    else:
        uncertainty = uncertainty_of(posterior, sample, margin_of(posterior, sample, rng, fine=True))
        details["log_pf_deviations"] = asdict(uncertainty)
        reach = max(uncertainty.reach(cov), floor) * (1 if settled else _UNSETTLED)
        low, high = pf * np.exp(-reach - uncertainty.paths**2 / 2), pf * np.exp(min(reach, 200))
        if not settled:
            low = min(low, pf * _share_beyond(sample, _doubted(posterior)))
    return Estimate(
        min(pf, 1.0),
        (min(low, 1.0 - 3 / len(sample.w)), min(high + unseen, 1.0)),
        True,
        _COVERS,
        failures=sample.failures(2000, rng),
        details=details,
    )


def _doubted(posterior: EmulatorPosterior) -> float:
    """The deviations by which g may be too low everywhere. Untested, only a large design vouches for them."""
    if posterior.tests:
        return 1.0
    return 4.0 if len(posterior.ensembles[0].u) >= max(30, 5 * posterior.dimension) else np.inf


def _share_beyond(sample: Sample, deviations: float) -> float:
    """The share of Pf that is left if g is higher everywhere by so many deviations."""
    return float(sample.w @ (sample.t < -deviations)) / sample.pf


def _refine(
    posterior: EmulatorPosterior, sample: Sample, wanted: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Pf and its coefficient of variation from fresh draws, which are kept only as sums."""
    assert sample.density is not None
    d = posterior.dimension
    cost = sum(len(each.u) * (len(each.u) + 6 * d + 200) + 400 * d for each in posterior.ensembles)
    most, block = min(_MOST_OPERATIONS / cost, _MOST_SAMPLES), min(20_000, 2_000_000 // d)
    moments: Array = np.zeros(3)
    while True:
        more = draw(posterior, sample.density, block, rng)
        values = block * more.w * ndtr(-more.t) / sample.pf
        moments += [block, values.sum(), values @ values]
        n, total, squares = moments
        cov = float(np.sqrt(max(squares / total**2 - 1 / n, 0.0))) if total else 1.0
        if cov <= wanted or n >= most:
            return float(sample.pf * (total / n or 1.0)), cov


PART = EstimatorPart(Options, estimate, accepts={Correction, FailurePoints, SampledAnswer, SearchOutcome})
