"""The numbers of a run, under names that are the same for every method."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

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
    """Those of `ANSWER` that the result has."""
    low, high = result.interval or (None, None)
    response = result.details.get("response") or {}
    values = (result.pf, low, high, response.get("mean"), response.get("std"), result.calls)
    return {p.name: p.value for pair in zip(ANSWER, values, strict=True) for p in _point(*pair, 0)}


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
    for name, value in values.items():
        yield from _point(name, value, 0)
    for index in _thinned(len(result.history)):
        entry = result.history[index]
        for name in entry.keys() - {"calls"}:
            yield from _point(f"history.{name}", entry[name], int(entry["calls"]))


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
