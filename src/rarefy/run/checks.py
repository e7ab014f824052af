"""A study's checks, each shown to a method as a study of its own. They share the calls and the budget."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.enrichment import CheckRun, Learned
from rarefy.errors import MethodError, SettingsError
from rarefy.study import Study
from rarefy.study.as_model import as_model
from rarefy.surrogates.emulator import Emulator

Fit = Callable[[Context, Observations], Emulator]


def answers_at_once(parts: Mapping[str, PartOptions]) -> bool:
    """Whether the part that spends the calls serves all checks together. Else it runs once for each."""
    spender = "estimator" if parts["surrogate"].kind == "none" else "enrichment"
    return Feature.CHECKS in parts[spender].provides()


def runs_needed(study: Study, method: str, parts: Mapping[str, PartOptions]) -> int:
    """How many times the method must spend calls to answer the study.

    Raises:
        SettingsError: It cannot answer checks.
    """
    enrichment = parts["enrichment"]
    if not study.checks or answers_at_once(parts):
        return 1
    if enrichment.kind == "none":
        return len(study.checks) if parts["surrogate"].kind == "none" else 1
    if Feature.RESUMES not in enrichment.provides():
        raise SettingsError(
            f"Method '{method}' cannot answer `checks`, since enrichment.kind={enrichment.kind}, as set, "
            "aims its calls at one limit state. Use method `auto`, `ak_mcs`, or one on the true model "
            "such as `subset` or `form`, or give each check a study of its own."
        )
    return len(study.checks)


def check_margins(model: Study, calls: Observations) -> dict[str, Array]:
    """Each check's g (n,), for a study from `as_model`. A call that gave no number means the same to all."""
    margins = {name: calls.g.copy() for name in model.checks}
    if (worked := ~calls.failed).any():
        outputs = calls.layout.split(calls.outputs if worked.all() else calls.outputs[worked])
        x = model.inputs.to_physical(calls.u[worked])
        for name, check in model.checks.items():
            margins[name][worked] = check.margin(check.response(outputs, x))
    return margins


def shared_out(calls: Callable[[], int], names: list[str]) -> Iterator[tuple[str, Callable[[], int]]]:
    """Each check in turn, with the rest of its equal share of the calls that earlier ones have left."""

    def beyond(reserved: int) -> int:
        return max(calls() - reserved, 0)

    for done, name in enumerate(names):
        reserved = calls() - math.ceil(calls() / (len(names) - done))
        yield name, partial(beyond, reserved)


@contextmanager
def named(check: str) -> Iterator[None]:
    try:
        yield
    except MethodError as error:
        raise MethodError(f"Check '{check}': {error}") from error


def as_checks(
    study: Study, context: Context, learned: Learned, fit: Fit
) -> dict[str, tuple[Context, Learned]]:
    """What is known of each check. A surrogate of the outputs serves them all; one of g is fitted again."""
    views, emulator = {}, learned.emulator
    for name, g in check_margins(as_model(study), learned.observations).items():
        own = replace(context, problem=context.problem.checks[name])
        calls = replace(learned.observations, g=g, gradients=None)
        with named(name):
            fitted = emulator and _turned_to(own, emulator, calls, fit)
        ending = learned.checks[name]._asdict() if name in learned.checks else {}
        views[name] = own, replace(learned, observations=calls, emulator=fitted, **ending)
    return views


def _turned_to(context: Context, emulator: Emulator | None, calls: Observations, fit: Fit) -> Emulator:
    return emulator.of(context.problem) if emulator and emulator.layout.names else fit(context, calls)


def enrich_in_turn(
    study: Study,
    context: Context,
    start: Learned,
    oracle: Oracle,
    fit: Fit,
    enrich: Callable[[Context, Learned, Oracle], Learned],
) -> Learned:
    """Calls aimed at any failure would miss a check whose limit state lies where another has failed."""
    each, model, emulator = {}, as_model(study), start.emulator
    for name, remaining in shared_out(lambda: oracle.remaining, list(study.checks)):
        own = replace(context, problem=context.problem.checks[name])
        view = _CheckOracle(oracle, model, name, remaining)
        with named(name):
            emulator = _turned_to(own, emulator, view.observations, fit)
            done = enrich(own, replace(start, observations=view.observations, emulator=emulator), view)
        emulator = done.emulator
        each[name] = CheckRun(*(getattr(done, key) for key in CheckRun._fields))
    return replace(
        start,
        emulator=_turned_to(context, emulator, oracle.observations, fit),
        converged=all(own.converged for own in each.values()),
        details={"calls_by_purpose": dict(Counter(oracle.observations.purpose.tolist()))},
        checks=each,
    )


class _CheckOracle(Oracle):
    """An oracle whose g is one check's."""

    def __init__(self, oracle: Oracle, model: Study, name: str, remaining: Callable[[], int]) -> None:
        self._oracle, self._model, self._name, self._remaining = oracle, model, name, remaining
        self._seen = self._own(oracle.observations)
        self._budget = len(self._seen) + len(oracle.pending) + remaining()

    @property
    def observations(self) -> Observations:
        if len(self._oracle.observations) > len(self._seen):
            self._seen += self._own(self._oracle.observations[len(self._seen) :])
        return self._seen

    @property
    def budget(self) -> int:
        return self._budget

    @property
    def batch(self) -> int:
        return self._oracle.batch

    @property
    def remaining(self) -> int:
        return self._remaining()

    @property
    def pending(self) -> Observations:
        return self._oracle.pending

    def settle(self) -> None:
        self._oracle.settle()

    def observe(self, request: Request) -> Observations:
        return self._own(self._oracle.observe(replace(request, u=request.u[: self.remaining])))

    def _own(self, calls: Observations) -> Observations:
        return replace(calls, g=check_margins(self._model, calls)[self._name], gradients=None)
