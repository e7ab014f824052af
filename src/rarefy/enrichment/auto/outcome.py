"""Why a run of `auto` ended, and what the user must know of it."""

from collections import Counter
from dataclasses import replace

from rarefy.arrays import Record
from rarefy.core.parts import Handover
from rarefy.enrichment import Learned
from rarefy.enrichment.auto.move import Assessment, End, Stop
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.estimators.handovers import Correction, FailurePoints, SampledAnswer, SearchOutcome
from rarefy.integration.sampler import SMALLEST_PF
from rarefy.reduction.planes import Planes
from rarefy.surrogates.emulator import Emulator

GIVES = {Correction, FailurePoints, Planes, SampledAnswer, SearchOutcome}
_SAMPLED = (
    "The surrogate alone could not be trusted to the tolerance, so Pf comes from sampling the true model"
)
_WARNINGS = {
    End.NO_FAILURE: (
        f"No failure was found, so Pf has only an upper bound, {SMALLEST_PF:.0e}. It assumes that g varies "
        "smoothly between the calls. Check the sign of g and the threshold."
    ),
    End.SAMPLED: f"{_SAMPLED}, with the surrogate as a guide.",
    End.SAMPLING_CUT: f"{_SAMPLED}. The tolerance was not met; raise max_calls to narrow the interval.",
    End.SUBSET: f"{_SAMPLED}, by subset simulation. Raise max_calls to narrow the interval.",
    End.SUBSET_MET: f"{_SAMPLED}, by subset simulation.",
    End.BUDGET: "max_calls ran out before the tolerance was met. Raise it to narrow the interval.",
    End.CRASHES: (
        "Most of the latest calls near the limit state gave no number, so the run stopped. Mend the model, "
        "or say with on_error what a failed call means."
    ),
    End.CONSTANT: (
        "Every call gave the same value, so there is only the bound that plain draws give. Check that the "
        "model reads its inputs, and let it return a margin that varies, not a flag."
    ),
}


def outcome(
    start: Learned,
    emulator: Emulator,
    stop: Stop,
    now: Assessment,
    search: RegionSearch,
    history: list[dict[str, float]],
) -> Learned:
    observations, half_spaces = search.differences.oracle.observations, search.half_spaces
    end, posterior, pf, searched = stop.reason, now.posterior, now.sample.pf, search.complete
    learned = replace(start, observations=observations, emulator=emulator, history=history)
    handovers: tuple[Handover, ...] = (*stop.handovers, FailurePoints(now.failures))
    warnings = [_WARNINGS[end]] if end in _WARNINGS else []
    converged = end in (End.LEARNED, End.NO_FAILURE, End.SAMPLED, End.SUBSET_MET)
    details: Record = {"ended_by": str(end), "calls_by_purpose": dict(Counter(observations.purpose.tolist()))}
    if stop.more_calls:
        details["calls_for_tolerance"] = total = int(
            float(f"{len(observations) + POLICY.forecast_room * stop.more_calls:.2g}")
        )
        warnings.append(
            f"The tolerance would take about {total:,} calls. A larger max_calls goes on from these."
        )
    if (
        end in (End.SAMPLING_CUT, End.SUBSET, End.BUDGET)
        and not posterior.modes
        and posterior.dimension > POLICY.few_inputs
    ):
        warnings.append(
            "If the response is the worst of many, such as of all bars or time steps, return the whole "
            "vector and take its max in the formula. That may save most of the calls."
        )
    if end is End.CONSTANT:
        return replace(learned, converged=False, warnings=warnings, details=details, handovers=handovers)

    details["region_search_power"] = power = half_spaces.power(posterior, observations, pf)
    if end is End.NO_FAILURE and (observations.g <= 0).any():
        warnings.append("Some calls did fail, at points that the surrogate finds too unlikely to count.")
    if search.is_unexplained(pf):
        converged = searched = False
        warnings.append(
            "A probe far from the mean failed for a reason that could not be traced. There may be another "
            "failure mode: return each mode as a named output, or check with method `subset`."
        )
    if search.found_one and power < POLICY.least_power:
        converged = searched = False  # where one mode was hidden, a blind search vouches for no others
    if not searched:
        converged = converged and end is not End.SAMPLED
        warnings.append(
            "The search for other failure regions is not complete, and the upper bound allows for one."
        )
    elif power < POLICY.low_power:
        warnings.append(
            f"The search for other failure regions had a power of only {power:.0%}. A mode that shows no "
            "sign of itself near the known ones could have been missed; returning each mode as a named "
            "output guards against that."
        )
    unseen = 0.0 if searched else half_spaces.largest_unseen(posterior, observations)
    handovers += (SearchOutcome(converged, unseen, now.reach if end is End.LEARNED else None),)
    return replace(learned, converged=converged, warnings=warnings, details=details, handovers=handovers)
