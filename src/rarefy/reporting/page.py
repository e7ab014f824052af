"""The report: one HTML page that needs no other file, no network and no script."""

import base64
import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import jinja2
import numpy as np
import yaml
from scipy.special import ndtr, ndtri

from rarefy.reporting import reproduction
from rarefy.reporting.answer_tables import answer_tables
from rarefy.reporting.diagnostics import diagnostic_tables
from rarefy.reporting.gallery import FIGURES
from rarefy.reporting.summary import relative_error
from rarefy.reporting.tables import (
    Table,
    element_shares,
    failure_points,
    input_tables,
    mode_shares,
    number,
    span,
)
from rarefy.result import Result, leading, verdict
from rarefy.run.config import Config
from rarefy.study import Study
from rarefy.study.sheets import describe_account

# The figure with which each section begins.
_SECTIONS = {
    "reduced_space": "surrogate",
    "importance": "failure",
    "beta_against_threshold": "threshold",
    "training_losses": "diagnostics",
}
_PF, _BETA = "probability of failure, Pf", "reliability index, beta"
_COVERS = {
    "sampling": "It covers sampling error only.",
    "sampling and surrogate": "It covers the sampling error and the surrogate's error.",
}


class Picture(NamedTuple):
    name: str
    source: str
    caption: str


class Tile(NamedTuple):
    label: str
    value: str
    below: str
    alarm: bool = False


def report_page(study: Study, config: Config, result: Result, images: Mapping[str, bytes]) -> str:
    """`images` are the PNG files of the figures, by name. The template escapes all text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    has_pf, state = study.limit_state.has_threshold, study.limit_state.to_mapping()
    if state.pop("checks", None):
        state["formula"] = str(study.limit_state.formula)
    if callable(state.get("python")):
        state["python"] = getattr(state["python"], "__qualname__", "a callable")
    if "outputs" in state and not any(state["outputs"].values()):
        state["outputs"] = ", ".join(state["outputs"])
    page = environment.get_template("report.html").render(
        study=study,
        result=result,
        tiles=[*(_answer(result) if has_pf else _moments(result)), _cost(result)],
        covers=_covers(result) if has_pf else "",
        target=_target(study, result) if has_pf and not (study.checks and result.optimum) else None,
        reference=_reference(study, result) if has_pf else "",
        pictures=_pictures(images),
        failure_points=_failure_points(study, result),
        checks=_checks(result),
        answers=answer_tables(study, result),
        verdicts={name: _target(study.checks[name], check) for name, check in result.checks.items()},
        modes=mode_shares(result),
        elements=element_shares(result),
        diagnostics=diagnostic_tables(result),
        inputs=input_tables(study.stated),
        tables_read=[describe_account(each) for each in result.details.get("tables", [])],
        failure=_failure(study),
        has_failures=has_pf and 0 < result.pf < 1 and not study.questions,
        formula=state.pop("formula", ""),
        model=_yaml(state, flow=False) if study.limit_state.kind != "formula" else "",
        command=reproduction.command(study, config),
        versions=reproduction.versions(),
        settings=_settings(config),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    # A lone surrogate, as in a file name that is not UTF-8, could not be saved.
    return page.encode(errors="replace").decode()


def _answer(result: Result) -> list[Tile]:
    """Pf and beta. A run that saw one side of the limit state alone has bounds, and no value."""
    if result.interval is None:
        return [Tile(_PF, _pf(result.pf), "no interval"), Tile(_BETA, _beta(result.pf), "no interval")]
    low, high = result.interval
    if math.isnan(result.pf):
        return [Tile(_PF, "unknown", f"at most {_pf(high)}"), Tile(_BETA, "unknown", "")]
    if low <= 0 and high >= 1 and result.pf in (0, 1):
        return [Tile(_PF, "unknown", "0 to 1"), Tile(_BETA, "unknown", "")]
    if result.pf == 0:
        return [
            Tile(_PF, f"< {_pf(high)}", "no failure was found"),
            Tile(_BETA, f"> {_beta(high)}", "a bound"),
        ]
    if result.pf == 1:
        return [Tile(_PF, f"> {_pf(low)}", "every point failed"), Tile(_BETA, f"< {_beta(low)}", "a bound")]
    return [
        Tile(_PF, _pf(result.pf), f"95%: {_pf(low)} to {_pf(high)}"),
        Tile(_BETA, _beta(result.pf), f"95%: {_beta(high)} to {_beta(low)}"),
    ]


def _moments(result: Result) -> list[Tile]:
    """In place of Pf and beta, for a study with no threshold."""
    response = result.details["response"]
    # Enough digits to tell the ends of the mean's interval apart.
    digits = (
        4 + max(0, round(math.log10(abs(response["mean"]) / response["std"] or 1))) if response["std"] else 4
    )
    return [
        Tile(label, number(response[key], n), "95%: " + span(np.array(response[f"{key}_interval"]), n))
        for label, key, n in (("mean", "mean", min(digits, 15)), ("standard deviation", "std", 4))
    ]


def _pf(pf: float) -> str:
    if pf in (0, 1):
        return f"{pf:.0f}"
    if pf >= 0.1:
        return f"{pf:.{max(3, 1 - math.floor(math.log10(1 - pf)))}f}"  # never rounded up to 1
    mantissa, exponent = f"{pf:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _beta(pf: float) -> str:
    return f"{-ndtri(pf):z.3f}".replace("inf", "∞")


def _cost(result: Result) -> Tile:
    notes = ["converged" if result.converged else "not converged"]
    notes += [f"{result.calls - result.new_calls:,} stored earlier"] * (result.new_calls < result.calls)
    notes += [f"{result.failed_calls:,} gave no number"] * bool(result.failed_calls)
    notes += [f"{result.repeated_calls:,} more were repeats"] * bool(result.repeated_calls)
    return Tile("model calls", f"{result.calls:,}", "; ".join(notes), alarm=not result.converged)


def _covers(result: Result) -> str:
    if result.interval is None:
        return "This method is an approximation that has no interval, so the size of its error is unknown."
    covers = _COVERS.get(result.interval_covers or "", f"It covers {result.interval_covers}.")
    kind = "bound" if result.pf in (0, 1) else "interval"
    return f"The {kind} is 95%. {covers} Errors in the model and in the inputs' distributions are outside it."


def _target(study: Study, result: Result) -> tuple[str, str, str] | None:
    """The target, the verdict, and its style."""
    if study.target_beta is None:
        return None
    words = verdict(study.target_beta, result)
    style = "good" if words == "met" else "bad" if words.startswith("not met") else "open"
    allowed = _pf(float(ndtr(-study.target_beta)))
    return f"Target beta of at least {study.target_beta:g} (Pf at most {allowed})", words, style


def _checks(result: Result) -> Table | None:
    governed = any(check.details.get("elements") for check in result.checks.values())
    rows = []
    for name, check in result.checks.items():
        pf, beta = _answer(check)
        elements = [leading(check.details.get("elements", {}), 3)] * governed
        rows.append([name, *elements, pf.value, pf.below, beta.value, beta.below, number(check.converged)])
    header = ["check", *["governed by"] * governed, "Pf", "", "beta", "", "converged"]
    return Table("Checks", header, rows, words=1 + governed, shown=len(rows)) if rows else None


def _failure_points(study: Study, result: Result) -> list[Table]:
    """Those of each check or, where they have none, of the whole."""
    each = {name: failure_points(study, check) for name, check in result.checks.items()}
    tables = [replace(table, title=f"{table.title}: {name}") for name, table in each.items() if table]
    return tables or list(filter(None, [failure_points(study, result)]))


def _reference(study: Study, result: Result) -> str:
    if study.reference is None:
        return ""
    error, known = relative_error(study, result), study.reference
    beside = "" if error is None else f", from which this Pf differs by {error:.1%}"
    how = f"Its source: {known.how}" if known.how else ""
    published = f"Published: {known.published}" if known.published else ""
    return " ".join(filter(None, [f"The study's reference is {_pf(known.pf)}{beside}.", how, published]))


def _failure(study: Study) -> str:
    state = study.limit_state
    if state.checks:
        return "Failure is that of any check. The margin g is the least of theirs, each over its threshold."
    if state.fails_above is not None:
        limit = number(state.fails_above, 12)
        return f"Failure is a response of {limit} or more. The margin g is {limit} minus the response."
    if state.fails_below is not None:
        limit = number(state.fails_below, 12)
        return f"Failure is a response of {limit} or less. The margin g is the response minus {limit}."
    if state.has_threshold:
        return "Failure is a value of 0 or less for the limit state, g."
    return "The response has no threshold."


def _pictures(images: Mapping[str, bytes]) -> dict[str, list[Picture]]:
    sections: dict[str, list[Picture]] = {key: [] for key in ("answer", *_SECTIONS.values(), "inputs")}
    section = "answer"
    for entry, caption in FIGURES.items():
        name = entry.split(".")[1]
        section = _SECTIONS.get(name, section)
        if name in images:
            source = f"data:image/png;base64,{base64.b64encode(images[name]).decode()}"
            sections["inputs" if name == "fitted_inputs" else section].append(Picture(name, source, caption))
    return sections


def _settings(config: Config) -> str:
    """The run's own settings on one line, and then a line for each stage."""
    settings = config.to_mapping()
    parts = {key: value for key, value in settings.items() if isinstance(value, dict)}
    own = _yaml({key: value for key, value in settings.items() if key not in parts}, flow=True)
    return own.strip("{}\n") + "\n" + _yaml(parts, flow=None)


def _yaml(content: object, flow: bool | None) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=flow, width=10**6)
