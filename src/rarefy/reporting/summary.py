"""The result in words, beside what the study hoped for."""

from scipy.special import ndtr

from rarefy.arrays import Record
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator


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
    """Met or not met only where the whole interval of a converged run lies on one side of the target."""
    if result.interval is None:
        return "undecided, since this method has no interval"
    if not result.converged:
        return "undecided, since the method has not converged"
    (low, high), allowed = result.interval, ndtr(-target_beta)
    if low <= allowed < high:
        return "undecided, since the interval holds the target"
    word = "met" if high <= allowed else "not met"
    return f"{word}, but see the warnings" if result.warnings else word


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
