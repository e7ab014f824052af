"""A study tried out before any budget is spent: its inputs in numbers, one call, and a forecast."""

import math
import time
from collections.abc import Iterator

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.core.purpose import Purpose
from rarefy.errors import ModelError
from rarefy.evaluation import Evaluator
from rarefy.run.checks import check_margins
from rarefy.run.idle_workers import idle_workers
from rarefy.run.stages import Run
from rarefy.study import Inputs, Study
from rarefy.study.as_model import as_model
from rarefy.study.sheets import describe_account

_QUANTILES = (0.001, 0.05, 0.5, 0.95, 0.999)
_ROWS_OF_A_VECTOR = 6
_FORMULA_BATCH = 1000


def describe_inputs(study: Study) -> str:
    """Each variable's moments, after truncation, and its quantiles."""
    inputs = study.inputs
    numbers = np.column_stack([inputs.mean, inputs.std, *(inputs.quantile(p) for p in _QUANTILES)])
    rows = [["variable", "distribution", "mean", "std", *(f"{100 * p:g}%" for p in _QUANTILES)]]
    for variable in inputs.variables:
        own, labels = numbers[variable.columns], list(variable.labels)
        if len(own) > 1 and (own == own[0]).all():
            own, labels = own[:1], [f"{variable.name}[0:{len(own)}]"]
        lines = [
            [label, variable.distribution, *(f"{value:.5g}" for value in values)]
            for label, values in zip(labels, own, strict=True)
        ]
        if len(lines) > _ROWS_OF_A_VECTOR:
            lines[3:-2] = [["...", *[""] * (len(rows[0]) - 1)]]
        rows += lines
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join(cell.ljust(widths[k]) if k < 2 else cell.rjust(widths[k]) for k, cell in enumerate(row))
        for row in rows
    ]
    dependence = (
        "dependent"
        if inputs.copulas
        else "correlated"
        if inputs.to_mapping()["correlation"]
        else "independent"
    )
    head = f"{study.name}: {study.dimension} {dependence} inputs, a {study.limit_state.kind} limit state"
    notes = [
        *_fits_and_fields(inputs.details),
        *_other_kinds(inputs),
        *(f"Warning: {each}" for each in inputs.warnings),
    ]
    return "\n".join([head, "", *(line.rstrip() for line in table), *[""] * bool(notes), *notes])


def _fits_and_fields(details: Record) -> Iterator[str]:
    yield from _tables(details.get("tables", []))
    for name, fit in details.get("fits", {}).items():
        yield f"{name} is fitted to {fit['measurements']} measurements, at distance {fit['distance']:.2f}."
        if fit.get("predictive"):
            yield "Its row is the predictive distribution, which may have no finite mean or std."
    for name, field in details.get("fields", {}).items():
        yield f"The {field['terms']} terms of the field {name} hold {field['share']:.1%} of its variance."
        if "readings" in field:
            yield f"That is the variance which its {field['readings']} readings leave."


def _other_kinds(inputs: Inputs) -> Iterator[str]:
    for each in inputs.variables:
        for key in each.spec.keys() & {"largest_of", "smallest_of"}:
            yield f"{each.name} is the {key.replace('_', ' ')} {each.spec[key]:,} independent draws."
    for name, own in inputs.fixed.items():
        shown = ", ".join(f"{value:g}" for value in np.ravel(own.value)[:_ROWS_OF_A_VECTOR])
        yield f"{name} is fixed at {shown}{', ...' * (np.size(own.value) > _ROWS_OF_A_VECTOR)}."
    if inputs.correlation_kind != "pearson":
        yield f"The correlations are of the kind {inputs.correlation_kind}."
    yield from (copula.summary for copula in inputs.copulas)


def _tables(accounts: list[Record]) -> list[str]:
    return ["\n  ".join(describe_account(each)) for each in accounts]


def try_model(run: Run) -> str:
    """One call at the inputs' medians, and the time that the whole budget would take at its pace.

    Raises:
        ModelError: The call gave no number.
    """
    study, settings = run.study, run.config.settings
    state = study.limit_state
    alone, medians = settings.model_copy(update={"workers": 1}), np.zeros((1, study.dimension))
    with Evaluator(study, alone, ledger=run.ledger, budget_is_default=True) as evaluator:
        if state.kind == "table":
            given = evaluator.given()
            held = f"The table {state.table}, with its pending file, holds {len(given or ())} results."
            return "\n".join([held, *_tables(evaluator.tables), *evaluator.warnings, f"{run.budget}."])
        # A stored result would show neither that the model still runs nor how long it takes.
        ledger = None if evaluator.is_stored(medians)[0] else run.ledger
    with Evaluator(study, alone, ledger=ledger, workdir=run.workdir) as evaluator:
        start = time.perf_counter()
        trial = evaluator.observe(medians, Purpose.CHECK, state.gradient)
        seconds = time.perf_counter() - start
        if trial.failed[0]:
            raise ModelError(
                "\n".join(["The trial call at the medians failed:", *evaluator.warnings, *evaluator.matches])
            )
        tested = evaluator.test_gradients(trial)[1] if state.gradient else ""
    if state.kind == "formula":
        seconds = _seconds_per_point(study)

    g = float(trial.g[0])
    values = [_output(name, own[0]) for name, own in trial.layout.split(trial.outputs).items()]
    lines = [f"Trial call at the medians: {', '.join([*values, f'g = {g:.6g}'])}, in {duration(seconds)}."]
    lines += [f"  {each}" for each in evaluator.matches] + [f"Warning: {each}" for each in evaluator.warnings]
    lines += [f"{tested}."] if evaluator.trusts_gradients else []
    lines += _checks(study, trial)
    if g <= 0 and state.has_threshold:
        lines.append("That is a failure, so Pf may be large. Check the sign: g <= 0 fails.")
    workers = 1 if state.kind == "formula" else settings.workers
    total = duration(seconds * math.ceil(settings.max_calls / workers))
    lines.append(f"{run.budget}: up to {total} in the model, on {workers} worker{'s' * (workers > 1)}.")
    lines += filter(None, [idle_workers(study, run.config)])
    if state.retries:
        lines.append("Retries come on top of that.")
    if state.vectorized:
        lines.append("The model is vectorized, so batches will be quicker than that.")
    return "\n".join(lines)


def _output(name: str, value: Array) -> str:
    if not value.ndim:
        return f"{name} = {value:.6g}"
    return f"{name} = {len(value):,} numbers from {np.nanmin(value):.6g} to {np.nanmax(value):.6g}"


def _checks(study: Study, trial: Observations) -> Iterator[str]:
    for name, g in check_margins(as_model(study), trial).items():
        response, limit = Problem(study.checks[name]).response(np.array([g[0], 0.0]))
        side = "below" if study.checks[name].limit_state.fails_above is None else "above"
        yield f"Check {name} gives {response:.6g}, and fails at {limit:g} or {side}."


def duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60), ("s", 1), ("ms", 1e-3)):
        if seconds >= length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds * 1e6:.2g} microseconds" if seconds < 1e-5 else f"{seconds * 1e6:.0f} microseconds"


def _seconds_per_point(study: Study) -> float:
    """A formula always runs in batches, where one point's time would mislead."""
    start = time.perf_counter()
    study.response({}, study.inputs.to_physical(np.zeros((_FORMULA_BATCH, study.dimension))))
    return (time.perf_counter() - start) / _FORMULA_BATCH
