"""The report's tables as plain text cells: the inputs, and the likely failure points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.result import Result
from rarefy.study import Study, Variable
from rarefy.study.entries import LISTS, OPTIONS, REMARKS
from rarefy.study.statements import bounds_of

_MOMENTS = ("mean", "std", "cov")
_CORRELATION = ("correlation", "smoothness", "length")
_MOST_POINTS = 4
_LONG_VECTOR = 8  # a longer one is summed up in one row
_STANDS_OUT = 0.3  # standard deviations from the rest of its vector
_MOST_ELEMENTS = 10


@dataclass(frozen=True)
class Table:
    """Rows after the first `shown` are folded away. Columns after the first `words` hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: int = 1
    shown: int = 20


def number(value: Any, digits: int = 4, small: float = 1e-3) -> str:
    """Any scalar as a cell. Whole numbers are written out, and those below `small` get an exponent."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    text = f"{value:.{digits - 1}e}" if 0 < abs(value) < small else f"{value + 0.0:.{digits}g}"
    mantissa, e, exponent = text.partition("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}" if e else text


def span(values: Array, digits: int = 4) -> str:
    low, high = number(float(values.min()), digits), number(float(values.max()), digits)
    return low if low == high else f"{low} to {high}"


def input_tables(study: Study) -> list[Table]:
    """Every input, with equal neighbours in a vector as one row; then the correlations and constants."""
    inputs = study.inputs
    numbers = np.column_stack([inputs.mean, inputs.std, inputs.quantile(0.05), inputs.quantile(0.95)])
    rows = []
    for variable in inputs.variables:
        cells = [
            [_family(variable, k), *(number(value, 5) for value in each)]
            for k, each in enumerate(numbers[variable.columns].tolist())
        ]
        starts = [k for k in range(len(cells)) if not k or cells[k] != cells[k - 1]]
        rows += [
            [_label(variable, start, end), *cells[start]]
            for start, end in zip(starts, [*starts[1:], len(cells)], strict=True)
        ]
    notes = [f"{each.name}: {each.note}{_field(each)}" for each in inputs.variables if each.note]
    if any(each.spec.get("truncate") and not each.field for each in inputs.variables):
        notes.append("Moments and fractiles are those after truncation.")
    pairs = [[a, b, number(rho)] for a, b, rho in inputs.to_mapping()["correlation"]]
    notes += [copula.summary for copula in inputs.copulas]
    notes += [] if pairs or inputs.copulas else ["The inputs are independent."]
    header = ["input", "distribution", "mean", "std", "5%", "95%"]
    constants = [
        [
            name,
            ", ".join(number(each, 10) for each in np.ravel(value)[:50].tolist())
            + " …" * (np.size(value) > 50),
        ]
        for name, value in study.constants.items()
    ]
    tables = [
        Table("Variables", header, rows, " ".join(notes), words=2, shown=60),
        _remarks(study),
        Table("Correlations", ["input", "input", inputs.correlation_kind.capitalize()], pairs, words=2),
        Table("Constants", ["name", "value"], constants, words=2),
    ]
    return [table for table in tables if table.rows]


def _remarks(study: Study) -> Table:
    given = {each.name: each.remarks for each in study.inputs.variables}
    given |= {name: own.remarks for name, own in study.inputs.fixed.items()}
    keys = [key for key in (*REMARKS[1:], REMARKS[0]) if any(key in own for own in given.values())]
    rows = [
        [name, *(span(np.array(own[k]), 10) if k == "nominal" and k in own else own.get(k, "") for k in keys)]
        for name, own in given.items()
        if own
    ]
    return Table(
        "What the variables are",
        ["variable", *keys],
        rows,
        words=len(keys) + ("nominal" not in keys),
        shown=60,
    )


def _family(variable: Variable, element: int) -> str:
    """The distribution, with the parameters that its moments do not tell, such as its bounds."""
    if variable.field:
        return "normal, the terms of a field"
    own = {
        key: value[element] if isinstance(value, list) and key not in LISTS else value
        for key, value in variable.spec.items()
        if key not in (*OPTIONS, *_MOMENTS)
    }
    return _marginal(variable, own)


def _field(variable: Variable) -> str:
    """A field's own distribution and correlation, which the rows of its terms do not show."""
    if not variable.field:
        return ""
    own = {key: value for key, value in variable.spec.items() if key not in OPTIONS}
    field = {key: value for key, value in variable.spec["field"].items() if key in _CORRELATION}
    return f" Its values are {_marginal(variable, own)}; {', '.join(_stated(field))}."


def _marginal(variable: Variable, parameters: Record) -> str:
    spec = variable.spec
    extreme = [
        f"the {key.replace('_', ' ')} {spec[key]}" for key in ("largest_of", "smallest_of") if key in spec
    ]
    fit = ["predictive"] * ("fit" in spec)
    return ", ".join([variable.distribution, *fit, *_stated(parameters), *_truncation(variable), *extreme])


def _stated(parameters: Record) -> list[str]:
    cells = {key: [number(each, 10) for each in np.ravel(own).tolist()] for key, own in parameters.items()}
    return [f"{key} {(' / ' if key in LISTS else ' by ').join(own)}" for key, own in cells.items()]


def _truncation(variable: Variable) -> list[str]:
    lower, upper = bounds_of(variable.spec)
    ends = [number(float(end), 10) for end in (lower, upper) if math.isfinite(end)]
    if len(ends) == 1:
        return [f"truncated {'below' if math.isfinite(lower) else 'above'} {ends[0]}"]
    return [f"truncated to between {ends[0]} and {ends[1]}"] if ends else []


def failure_points(study: Study, result: Result) -> Table | None:
    """A column for each point, and the inputs that lie farthest from their medians first."""
    found = likely_points(result.details)
    if not found:
        return None
    inputs, points = study.inputs, found[:_MOST_POINTS]
    x = np.array([[each["point"][label] for label in inputs.labels] for each in points], dtype=float)
    with np.errstate(invalid="ignore"):
        scores = np.nan_to_num(inputs.correlate(inputs.to_normal(x)), posinf=0, neginf=0)
    median, ranked = inputs.quantile(0.5), []

    def add(label: str, columns: Any) -> None:
        cells = [
            f"{span(values[columns])} ({own[columns].mean():+z.2f})"
            for values, own in zip(x, scores, strict=True)
        ]
        ranked.append(
            (-np.linalg.norm(scores[:, columns], axis=1).max(), [label, span(median[columns]), *cells])
        )

    for variable in inputs.variables:
        own = np.arange(inputs.dimension)[variable.columns]
        single = own
        if len(own) > _LONG_VECTOR:
            apart = np.abs(scores[:, own] - np.median(scores[:, own], axis=1, keepdims=True)).max(axis=0)
            order = np.argsort(-apart, kind="stable")[: min(_MOST_ELEMENTS, len(own) - 2)]
            single = own[order[apart[order] > _STANDS_OUT]]
            rest = np.setdiff1d(own, single)
            add(f"{variable.name}, {'the other' if len(single) else 'all'} {len(rest)}", rest)
        for column in single.tolist():
            add(inputs.labels[column], [column])

    header = ["input", "median", *(_heading(k, each) for k, each in enumerate(points))]
    note = (
        "Each is the most likely way to fail in its region, and its beta is that point's alone. "
        "In brackets is the normal score: how many standard deviations a normal input would be from its mean."
    )
    note += " The points lie on the surrogate's limit state." * bool(result.details.get("regions"))
    note += " A row of several inputs gives their range and mean score." * (len(ranked) < inputs.dimension)
    note += f" The result lists {len(found) - len(points)} more points." * (len(found) > len(points))
    return Table(
        "Likely failure points", header, [row for _, row in sorted(ranked, key=lambda r: r[0])], note
    )


def mode_shares(result: Result) -> Table | None:
    ranked = sorted(result.details.get("modes", {}).items(), key=lambda item: -item[1])
    rows = [[name, f"{share:.1%}"] for name, share in ranked]
    return Table("Failure modes", ["output", "share of Pf"], rows) if rows else None


def element_shares(result: Result) -> Table | None:
    rows = [[name, f"{share:.1%}"] for name, share in result.details.get("elements", {}).items()]
    note = "How often each element governs the limit state, among the ways to fail."
    return Table("Governing elements", ["element", "share of Pf"], rows, note, shown=10) if rows else None


def likely_points(details: Record) -> list[Record]:
    """Records of `point`, `beta` and perhaps `share`, however the method names them."""
    if details.get("regions"):
        return list(details["regions"])
    first = [{**details, "beta": details.get("beta_form")}] if details.get("design_point") else []
    each = [*first, *details.get("other_design_points", ()), *details.get("design_points", ())]
    return [{"point": one["design_point"], "beta": one["beta"]} for one in each]


def _heading(index: int, point: Record) -> str:
    lines = [f"point {index + 1}"]
    lines += [] if point.get("beta") is None else [f"beta {point['beta']:.2f}"]
    return "\n".join(lines + ([] if point.get("share") is None else [f"{point['share']:.0%} of Pf"]))


def _label(variable: Variable, start: int, end: int) -> str:
    labels = variable.labels
    return labels[start] if end == start + 1 else f"{labels[start]} to [{end - 1}]"
