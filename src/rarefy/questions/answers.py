"""The answers to a study's questions as JSON values, whichever method has found the probabilities."""

from dataclasses import dataclass, field

from rarefy.arrays import Record
from rarefy.questions.evidence import doubts
from rarefy.questions.lifetime import rates, service_life
from rarefy.questions.scenario import Curve
from rarefy.questions.space import Space
from rarefy.questions.sweep import entry, row, sweep_rows
from rarefy.result import plain


@dataclass(frozen=True)
class Found:
    """Attributes:
    cases: the curves of each set of parameters. The first is the one that `pf` is given for.
    evidence, prior: for that case, the account of the evidence and the curve without it.
    importance: by check, each input's share in failure.
    """

    cases: list[dict[str, Curve]]
    converged: bool
    warnings: list[str]
    evidence: Record | None = None
    prior: Curve | None = None
    optimum: Record | None = None
    importance: dict[str, dict[str, float]] = field(default_factory=dict)


def answers(space: Space, found: Found) -> Record:
    """The fields of a `Result` that hold the answers, with those of each check under `checks`."""
    main, times, warnings = found.cases[0], space.histories.times, found.warnings + space.histories.warnings
    has_life = space.questions.lifetime is not None

    def fields(check: str, target: float | None) -> Record:
        curve, details = main[check], {}
        if has_life and target is not None:
            details["lifetime"] = service_life(times, curve.pf, curve.low, curve.high, target)
        own = {key: entry(curve)[key] for key in ("pf", "interval")}
        return own | {"details": details, "importance": found.importance.get(check, {})}

    whole = fields("", space.study.target_beta)
    if found.evidence and found.prior:
        prior = {f"prior_{key}": value for key, value in entry(found.prior).items()}
        whole["details"]["evidence"] = prior | found.evidence
        warnings += doubts(found.evidence)
    steps = enumerate(zip(times, rates(main[""].pf), strict=True)) if has_life else ()
    whole |= {
        "converged": found.converged,
        "warnings": warnings,
        "checks": {name: fields(name, own.target_beta) for name, own in space.study.checks.items()},
        "sweep": sweep_rows(space.questions, found.cases),
        "lifetime": [{"time": time, **row(main, step), "rate": rate} for step, (time, rate) in steps],
        "optimum": found.optimum,
    }
    return dict(plain(whole))
