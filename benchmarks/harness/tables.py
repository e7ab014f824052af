"""The records as a Markdown report."""

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.harness.real_targets import real_checks
from benchmarks.harness.records import RecordedRun
from benchmarks.harness.targets import checks
from benchmarks.peers import PEERS
from rarefy.comparison import group_by, summarise
from rarefy.comparison.outcome import NO_ANSWER
from rarefy.comparison.scores import FAR, NEAR
from rarefy.comparison.tables import as_text, cells, losses, markdown, number, percent, table

Runs = Sequence[RecordedRun]

TABLES = ("targets", "suites", "problems")
_STUDY = ("study", "inputs", "reference")
_FIGURES = ("calls", "worst calls", "error", "worst error", "covered", "converged", "seconds", "peak MB")
_LEGEND = (
    "Figures are medians over the runs that finished, unless they are the worst; seconds are CPU time. A run "
    "that was lost counts as neither covered nor converged, as do the seeds not tried after a time-out."
)


class Section(NamedTuple):
    legend: str
    table: str


def sections(runs: Runs, batched: Runs = (), compact: bool = False) -> dict[str, Section]:
    """By their names in `TABLES`. Peers alone have no targets.

    Args:
        batched: the same jobs with `batch_size=8`, where they have records.
        compact: the first method in full, and the others in brief.
    """
    found = (_targets(runs, batched), _suites(runs, compact), _beside(runs) if compact else _problems(runs))
    return {name: section for name, section in zip(TABLES, found, strict=True) if section}


def report(runs: Runs, batched: Runs = (), compact: bool = False) -> str:
    """All the sections, and the runs that went wrong."""
    parts = [
        part
        for name, section in sections(runs, batched, compact).items()
        for part in (f"## {name.capitalize()}", *section)
    ]
    faults = _faults(next(iter(_by_method(runs).values())) if compact else runs)
    commits = ", ".join(sorted({run.commit or "unknown" for run in runs}))
    return "\n\n".join([*parts, *faults, f"Commits: {commits}."])


def _by_method(runs: Runs) -> dict[str, list[RecordedRun]]:
    return group_by(runs, lambda run: run.method)


def _problems(runs: Runs) -> Section:
    return Section(_LEGEND, table(runs, [*_STUDY, "method", "runs", "Pf", *_FIGURES]))


def _beside(runs: Runs) -> Section:
    """One row a problem."""
    first, *others = _by_method(runs)
    columns, rows = [*_STUDY, "runs", *_FIGURES], []
    for group in group_by(runs, lambda run: run.study).values():
        methods = _by_method(group)
        own = cells(methods[first]) if first in methods else {key: cells(group[:1])[key] for key in _STUDY}
        beside = [_brief(methods.get(method, [])) for method in others]
        rows.append([*(own.get(column, "-") for column in columns), *beside])
    legend = f"The columns from runs to peak MB are those of `{first}`; other methods show calls and error."
    return Section(f"{legend} {_LEGEND}", markdown([*columns, *others], rows))


def _brief(runs: Runs) -> str:
    if not runs:
        return "-"
    summary = summarise(runs)
    if not summary.finished:
        return _over(runs[0]) if runs[0].status == "timed out" else runs[0].status
    lost = f" (of {summary.runs}: {losses(summary)})" if summary.lost else ""
    return f"{summary.calls:.0f}, {percent(summary.error)}{lost}"


def _over(run: RecordedRun) -> str:
    return f"over {run.time_limit:g} s"


def _suites(runs: Runs, compact: bool) -> Section:
    rows = []
    for place, (method, own) in enumerate(_by_method(runs).items()):
        groups = {} if compact and place else group_by(own, lambda run: run.suite)
        for suite, group in (groups if len(groups) == 1 else groups | {"all": own}).items():
            summary = summarise(group)
            covered = summary.covered or 0
            rows.append(
                [
                    *(method, suite, str(summary.runs), str(summary.runs - summary.finished)),
                    f"{covered / summary.runs:.1%}",
                    f"{covered / summary.finished:.1%}" if summary.finished else "-",
                    str(summary.confidently_wrong),
                    f"{summary.reached / summary.runs:.1%}",
                    number(summary.calls, ".0f"),
                    percent(summary.error),
                ]
            )
    header = [
        *("method", "suite", "runs", "lost", "covered", "covered, of finished", "confidently wrong"),
        *(f"converged within {NEAR:.0%}", "calls", "error"),
    ]
    legend = f"Confidently wrong: converged, more than {FAR:.0%} off, and the truth outside the interval."
    return Section(legend, markdown(header, rows))


def _targets(runs: Runs, batched: Runs) -> Section | None:
    """The targets are set for the default method, so only the first of Rarefy's is held to them."""
    methods = _by_method(runs)
    method = next((name for name in methods if name not in PEERS), None)
    if method is None:
        return None
    own = methods[method]
    found = checks(own, _by_method(batched).get(method, [])) + real_checks(own, methods.get("subset", []))
    studies, seeds = len({run.study for run in own}), len({run.seed for run in own})
    legend = (
        f"`{method}`, judged on the runs above alone (studies: {studies}, seeds: {seeds}). "
        "Calls, honesty and reach count the suites papers, public, hard and edge."
        " Other rows name their suites."
    )
    rows = [[check.target, check.figure, "met" if check.met else "MISSED"] for check in found]
    return Section(legend, markdown(["target", "reached", "verdict"], rows))


def _wrong(run: RecordedRun) -> str:
    names = ["Pf", *(f"{check.study}:" for check in run.checks)]
    return "; ".join(
        f"{name} {number(answer.pf, '.2e')}, {percent(answer.error)} off"
        for name, answer in zip(names, run.answers, strict=True)
        if answer.confidently_wrong
    )


def _faults(runs: Runs) -> list[str]:
    """A line for each method and problem, with its seeds."""
    kinds = {
        "Confidently wrong": [(run, _wrong(run)) for run in runs if run.confidently_wrong],
        "Miscounted or over budget": [(run, "; ".join(run.flags)) for run in runs if run.flags],
        "No answer": [(run, " ".join(run.warnings)) for run in runs if run.status == NO_ANSWER],
        "Crashed": [(run, run.cause) for run in runs if run.status == "crashed"],
        "Timed out": [(run, f"{_over(run)}, {run.calls} calls") for run in runs if run.status == "timed out"],
    }
    parts = []
    for title, found in kinds.items():
        groups: dict[str, dict[str, list[str]]] = {}
        for run, note in found:
            notes = groups.setdefault(f"{run.method} on {run.study}", {})
            notes.setdefault(note, []).append(str(run.seed))
        lines = [
            f"{where}: " + ", ".join(f"seed {' '.join(seeds)} ({note})" for note, seeds in notes.items())
            for where, notes in groups.items()
        ]
        if lines:
            parts += [f"## {title}", "\n".join(f"- {as_text(line)}" for line in lines)]
    return parts
