"""Why an adaptive run ended, and what the user must know of it."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

from rarefy.arrays import Record
from rarefy.enrichment.auto.probes import SMALLEST_PF
from rarefy.enrichment.auto.search import Search
from rarefy.surrogates.posterior import Belief

_LOW_POWER = 0.8
_LEAST_POWER = 0.5


class End(StrEnum):
    LEARNED = "surrogate"
    NO_FAILURE = "no failure"
    AUDITED = "importance sampling on the model"
    AUDIT_CUT = "importance sampling on the model, cut short"
    SUBSET = "subset simulation on the model"
    BUDGET = "max_calls"
    CRASHES = "failed calls"
    CONSTANT = "constant response"


_SAMPLED = (
    "The surrogate alone could not be trusted to the tolerance, so Pf comes from sampling the true model"
)
_WARNINGS = {
    End.NO_FAILURE: (
        f"No failure was found, so Pf has only an upper bound, {SMALLEST_PF:.0e}. It assumes that g varies "
        "smoothly between the calls. Check the sign of g and the threshold."
    ),
    End.AUDITED: f"{_SAMPLED}, with the surrogate as a guide.",
    End.AUDIT_CUT: f"{_SAMPLED}. The tolerance was not met; raise max_calls to narrow the interval.",
    End.SUBSET: f"{_SAMPLED}, by subset simulation. Raise max_calls to narrow the interval.",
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


@dataclass(frozen=True)
class Verdict:
    converged: bool
    warnings: list[str]
    details: Record
    handover: Record


def judge(end: End, belief: Belief, search: Search, searched: bool, pf: float) -> Verdict:
    """`searched`: no probe was left that was worth making."""
    observations, half_spaces = search.regions.journal.observations, search.half_spaces
    warnings = [_WARNINGS[end]] if end in _WARNINGS else []
    converged = end in (End.LEARNED, End.NO_FAILURE, End.AUDITED)
    details: Record = {"ended_by": str(end), "calls_by_purpose": dict(Counter(observations.purpose.tolist()))}
    if end is End.CONSTANT:
        return Verdict(False, warnings, details, {})

    details["region_search_power"] = power = half_spaces.power(belief, observations, pf)
    if end is End.NO_FAILURE and (observations.g <= 0).any():
        warnings.append("Some calls did fail, at points that the surrogate finds too unlikely to count.")
    if search.is_unexplained(pf):
        converged = searched = False
        warnings.append(
            "A probe far from the mean failed for a reason that could not be traced. There may be another "
            "failure mode: return each mode as a named output, or check with method `subset`."
        )
    if search.found_one and power < _LEAST_POWER:
        converged = searched = False  # where one mode was hidden, a blind search vouches for no others
    if not searched:
        warnings.append(
            "The search for other failure regions is not complete, and the upper bound allows for one."
        )
    elif power < _LOW_POWER:
        warnings.append(
            f"The search for other failure regions had a power of only {power:.0%}. A mode that shows no "
            "sign of itself near the known ones could have been missed; returning each mode as a named "
            "output guards against that."
        )
    unseen = 0.0 if searched else half_spaces.largest_unseen(belief, observations)
    return Verdict(converged, warnings, details, {"settled": converged, "unseen": unseen})
