"""The result in words, beside what the study hoped for."""

from scipy.special import ndtr

from rarefy.arrays import Record
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

_VERIFY = "set verify=100 or use method `auto`"


def summary(study: Study, result: Result) -> str:
    lines = [str(result)]
    if study.reference:
        error = relative_error(study, result)
        beside = "" if error is None else f"  (Pf differs by {error:.1%})"
        lines.append(f"  reference {study.reference.pf:.4e}{beside}")
    if study.target_beta is not None:
        lines.append(f"  target    beta {study.target_beta:g}: {verdict(study.target_beta, result)}")
    return "\n".join(lines) + "\n"


def relative_error(study: Study, result: Result) -> float | None:
    """|Pf / reference - 1|; None without a reference above zero."""
    return abs(result.pf / study.reference.pf - 1) if study.reference and study.reference.pf else None


def verdict(target_beta: float, result: Result) -> str:
    """Met or not met where a trusted interval lies on one side of the target; else why, and the remedy."""
    allowed = ndtr(-target_beta)
    alone = f"Pf alone is {'within' if result.pf <= allowed else 'beyond'} the target"
    if result.interval is None:
        remedy = _VERIFY if result.on_surrogate else "use method `auto` or `importance_sampling`"
        return f"undecided, since this method has no interval. {alone}; for a verdict, {remedy}"
    # `verify` measures the error of a surrogate that fits badly too. It cannot finish a method's search.
    verified = "verification" in result.details and result.details.get("stopping_rule_met")
    if not (result.converged or verified):
        if result.details.get("stopping_rule_met"):
            return f"undecided, since the surrogate failed its test of fit. For a verdict, {_VERIFY}"
        return "undecided, since the method has not converged. For a verdict, do as the warnings say"
    low, high = result.interval
    if low <= allowed < high:
        narrow = "raise verify" if "verification" in result.details else "lower tolerance and raise max_calls"
        remedy = _VERIFY if _omits_surrogate(result) else narrow
        return f"undecided, since the interval holds the target. For a verdict, {remedy}"
    if high <= allowed and _omits_surrogate(result):
        cause = "the interval leaves out the surrogate's error"
        return f"undecided, since {cause}. {alone}; for a verdict, {_VERIFY}"
    word = "met" if high <= allowed else "not met"
    return f"{word}, but see the warnings" if result.warnings else word


def _omits_surrogate(result: Result) -> bool:
    return result.on_surrogate and result.interval_covers != "sampling and surrogate"


def loss_curves(emulator: Emulator) -> dict[str, list[float]]:
    """The training losses of each part that has any, as `reduction` or `surrogate`, and `.OUTPUT`."""
    suffixes = [f".{name}" for name in emulator.outputs] or [""]
    stages: Record = {"reduction": emulator.reduction.reducers, "surrogate": emulator.surrogates}
    return {
        stage + suffix: [float(loss) for loss in part.details["losses"] if loss is not None]
        for stage, parts in stages.items()
        for suffix, part in zip(suffixes, parts, strict=True)
        if len(part.details.get("losses", ()))
    }
