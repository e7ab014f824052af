"""The result in words, beside what the study hoped for."""

from dataclasses import replace

from rarefy.arrays import Record
from rarefy.result import Result, verdict
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator


def summary(study: Study, result: Result) -> str:
    lines = [str(with_targets(study, result))]
    if study.reference:
        error = relative_error(study, result)
        beside = "" if error is None else f"  (Pf differs by {error:.1%})"
        lines.append(f"  reference {study.reference.pf:.4e}{beside}")
    if study.target_beta is not None and not (study.checks and result.optimum):  # each check was sized alone
        scope = " for all checks together" * bool(study.checks)
        lines.append(f"  target    beta {study.target_beta:g}{scope}: {verdict(study.target_beta, result)}")
    return "\n".join(lines) + "\n"


def relative_error(study: Study, result: Result) -> float | None:
    """|Pf / reference - 1|; None without a reference above zero."""
    return abs(result.pf / study.reference.pf - 1) if study.reference and study.reference.pf else None


def with_targets(study: Study, result: Result) -> Result:
    """Its checks held to the study's targets, which may have changed since the run."""
    checks = {
        name: replace(check, target_beta=study.checks[name].target_beta)
        for name, check in result.checks.items()
    }
    return replace(result, checks=checks)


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
