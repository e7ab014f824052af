"""Several checks on one model, and the one formula that fails where any of them does."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rarefy.arrays import Record
from rarefy.study import limits, values
from rarefy.study.formula import Formula, Step, parse_formula
from rarefy.study.values import Refusal, at, show

KEYS = ("formula", "fails_above", "fails_below", "target_beta")

_EXAMPLE = "{formula: max(abs(stress)), fails_above: 355}"
# A name is part of the names of MLflow's metrics, which may hold little else.
_NAME = re.compile(r"\w([\w .-]{0,58}\w)?")


@dataclass(frozen=True)
class Check:
    """One way to fail. Without a threshold, it fails where the formula is zero or less."""

    formula: Formula
    fails_above: float | None = None
    fails_below: float | None = None
    target_beta: float | None = None

    def to_mapping(self) -> Record:
        entry = {key: getattr(self, key) for key in KEYS} | {"formula": self.formula.text}
        return {key: value for key, value in entry.items() if value is not None}

    @property
    def threshold(self) -> float:
        return self.fails_above or self.fails_below or 0.0

    def __str__(self) -> str:
        side = "below" if self.fails_above is None else "above"
        return f"{self.formula.text.strip()}, which fails {side} {self.threshold:.15g}"


def read_checks(section: Any, only_output: str | None) -> dict[str, Check]:
    """The `checks` entry. A check without a formula reads the model's only output, if it has one."""
    entries = values.mapping(section, f"checks: {{yielding: {_EXAMPLE}}}")
    if not 1 <= len(entries) <= limits.CHECKS:
        raise Refusal(
            f"There are {len(entries)} checks. Give from 1 to {limits.CHECKS}; "
            "one check can cover many members, as in max(stress/fy)."
        )
    checks = {}
    for key, entry in entries.items():
        with at(key if isinstance(key, str) else show(key)):
            if not _NAME.fullmatch(name := values.text(key).strip()):
                raise Refusal(
                    f"{show(name)} cannot name a check. Use up to 60 letters, digits and underscores, "
                    "with spaces, dots or hyphens between them."
                )
            if name in checks:
                raise Refusal(f"The check '{name}' is given twice. Rename one of them.")
            checks[name] = _check(entry, only_output)
    return checks


def _check(value: Any, only_output: str | None) -> Check:
    entry = values.mapping(value, _EXAMPLE)
    values.check_keys(entry, KEYS)
    if "fails_above" in entry and "fails_below" in entry:
        raise Refusal(
            "Both fails_above and fails_below are given. Keep one, and make the other a check of its own.",
            "fails_below",
        )
    numbers = {}
    for key in KEYS[1:]:
        if key in entry and (entry[key] is not None or key != "target_beta"):
            with at(key):
                numbers[key] = values.number(entry[key])
    if (text := entry.get("formula", only_output)) is None:
        raise Refusal(f"The check has no formula. Write it as {_EXAMPLE}.")
    with at("formula"):
        return Check(parse_formula(values.text(text)), **numbers)


def any_fails(checks: Mapping[str, Check]) -> Formula:
    """The least of the checks' margins, each as a share of its threshold, so that their units cancel."""
    steps: list[Step] = []
    for name, check in checks.items():
        assigned = set()
        for step in check.formula.steps:
            if step.kind == "store":
                assigned.add(step.value)
            # What one check assigns, another does not see.
            is_own = step.kind in ("store", "load") and step.value in assigned
            steps.append(step._replace(value=f"{name}: {step.value}") if is_own else step)
        scale = (abs(check.threshold) or 1.0) * (1 if check.fails_above is None else -1)
        for number, operator in ((check.threshold, "-"), (scale, "/")):
            steps += [Step("number", number, 0, 1), Step("operator", operator, 2, 1)]
    return Formula(
        "\n".join(f"{name}: {check}" for name, check in checks.items()),
        frozenset().union(*(check.formula.names for check in checks.values())),
        (*steps, Step("call", "min", len(checks), 1)),
    )
