"""The numbers of a run, under names that are the same for every method."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rarefy.reporting.answer_rows import answer_rows
from rarefy.reporting.summary import loss_curves, relative_error
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

ANSWER = ("pf", "pf_low", "pf_high", "response_mean", "response_std", "calls")
_MOST_STEPS = 500


class Point(NamedTuple):
    name: str
    value: float
    step: int = 0


def answer_metrics(result: Result) -> dict[str, float]:
    """Those of `ANSWER` that the result has, and Pf and its interval for each check."""
    low, high = result.interval or (None, None)
    response = result.details.get("response") or {}
    values = (result.pf, low, high, response.get("mean"), response.get("std"), result.calls)
    named = dict(zip(ANSWER, values, strict=True))
    for name, check in result.checks.items():
        own = zip(ANSWER, (check.pf, *(check.interval or ())), strict=False)
        named |= {f"checks.{name}.{key}": value for key, value in own}
    if result.optimum:
        named["optimum.cost"] = result.optimum["cost"]
        named |= {f"optimum.parameters.{name}": own for name, own in result.optimum["parameters"].items()}
    return {p.name: p.value for pair in named.items() for p in _point(*pair, 0)}


def is_answer(metric: str) -> bool:
    """Whether `answer_metrics` may give this name."""
    name = metric.rpartition(".")[2] if metric.startswith("checks.") else metric
    return name in ANSWER or metric.startswith(("optimum.cost", "optimum.parameters."))


def result_metrics(study: Study, result: Result) -> Iterator[Point]:
    """The answer, and its history with the model calls as steps."""
    values = {
        **answer_metrics(result),
        "beta": result.beta,
        "new_calls": result.new_calls,
        "failed_calls": result.failed_calls,
        "repeated_calls": result.repeated_calls,
        "converged": result.converged,
        "warnings": len(result.warnings),
        "reference_pf": study.reference.pf if study.reference else None,
        "relative_error": relative_error(study, result),
    }
    for name, check in result.checks.items():
        met = {"met": True, "not met": False}.get(check.verdict or "")
        own = {"beta": check.beta, "target_beta": check.target_beta, "converged": check.converged, "met": met}
        values |= {f"checks.{name}.{key}": value for key, value in own.items()}
    for name, value in values.items():
        yield from _point(name, value, 0)
    yield from _question_metrics(result)
    for index in _thinned(len(result.history)):
        entry = result.history[index]
        for name in entry.keys() - {"calls"}:
            yield from _point(f"history.{name}", entry[name], int(entry["calls"]))


def round_metrics(calls: int, pf: float, interval: Sequence[float] | None) -> Iterator[Point]:
    """Apart from `pf`, so that no estimate of a run that has not ended is taken for its answer."""
    low, high = interval or (None, None)
    for name, value in {"pf": pf, "pf_low": low, "pf_high": high, "calls": calls}.items():
        yield from _point(f"progress.{name}", value, calls)


def _question_metrics(result: Result) -> Iterator[Point]:
    """A sweep's and a lifetime's rows are steps, from 1."""
    rows = answer_rows(result)
    for question in ("sweep", "lifetime"):
        own = [row for row in rows if row["question"] == question and not row["check"]]
        for index in _thinned(len(own)):
            for name, value in own[index].items():
                yield from _point(f"{question}.{name}", value, index + 1)
    for key in ("evidence", "lifetime"):
        for name, value in result.details.get(key, {}).items():
            yield from _point(f"{key}.{name}", value, 0)
    if result.optimum:
        yield from _point("optimum.meets_targets", result.optimum["meets_targets"], 0)


def loss_metrics(emulator: Emulator) -> Iterator[Point]:
    for name, losses in loss_curves(emulator).items():
        for step in _thinned(len(losses)):
            yield from _point(f"loss.{name}", losses[step], step)


def _point(name: str, value: object, step: int) -> Iterator[Point]:
    # MLflow would store infinity as 1.8e308.
    if isinstance(value, int | float) and math.isfinite(value):
        yield Point(re.sub(r"[^\w.-]", "_", name)[:250], float(value), step)


def _thinned(count: int) -> list[int]:
    """Evenly spaced indices, with the first and the last."""
    return sorted({*range(0, count, math.ceil(count / _MOST_STEPS)), count - 1}) if count else []
