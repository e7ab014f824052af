"""The records as a Markdown report."""

from collections.abc import Sequence

from benchmarks.harness.records import RecordedRun
from benchmarks.harness.targets import checks
from benchmarks.peers import PEERS
from rarefy.comparison import comparison_table, group_by, summarise
from rarefy.comparison.scores import FAR, NEAR
from rarefy.comparison.tables import (
    FIGURES,
    as_text,
    figure_cells,
    losses,
    markdown,
    number,
    percent,
    study_cells,
)

Runs = Sequence[RecordedRun]

_LEGEND = (
    "Pf, calls, error and CPU seconds are medians over the runs that finished. A run that crashed or timed "
    "out counts as neither covered nor converged, and so do the seeds that were not tried after a time-out."
)


def report(runs: Runs, batched: Runs = (), compact: bool = False) -> str:
    """The problems, the suites, the targets, and the runs that went wrong.

    Args:
        batched: the same jobs with `batch_size=8`, where they have records.
        compact: one row a problem, with the first method in full and the others' calls and error beside it.
    """
    methods = _by_method(runs)
    problems = _compact(runs) if compact else [_LEGEND, comparison_table(runs)]
    commits = ", ".join(sorted({run.commit or "unknown" for run in runs}))
    return "\n\n".join(
        [
            *("## Problems", *problems),
            *("## Suites", *_suites(runs)),
            *_targets(runs, batched),
            *_faults(next(iter(methods.values())) if compact else runs),
            f"Commits: {commits}.",
        ]
    )


def _by_method(runs: Runs) -> dict[str, list[RecordedRun]]:
    return group_by(runs, lambda run: run.method)


def _compact(runs: Runs) -> list[str]:
    first, *others = _by_method(runs)
    rows = []
    for group in group_by(runs, lambda run: run.study).values():
        methods = _by_method(group)
        beside = [_brief(methods.get(method, [])) for method in others]
        rows.append([*study_cells(group[0]), *figure_cells(summarise(methods.get(first, []))), *beside])
    legend = f"The columns from runs to peak MB are those of `{first}`; other methods show calls and error."
    return [f"{legend} {_LEGEND}", markdown(["study", "inputs", "reference", *FIGURES, *others], rows)]


def _brief(runs: Runs) -> str:
    summary = summarise(runs)
    if not summary.finished:
        return _first_loss(runs[0]) if runs else "-"
    lost = f" (of {summary.runs}: {losses(summary)})" if summary.lost else ""
    return f"{summary.calls:.0f}, {percent(summary.error)}{lost}"


def _first_loss(run: RecordedRun) -> str:
    if run.status == "timed out":
        return f"timed out at {run.time_limit:g} s, {run.calls} calls"
    return run.status


def _suites(runs: Runs) -> list[str]:
    rows = []
    for method, own in _by_method(runs).items():
        groups = group_by(own, lambda run: run.suite)
        for suite, group in (groups | {"all": own} if len(groups) > 1 else groups).items():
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
    return [legend, markdown(header, rows)]


def _targets(runs: Runs, batched: Runs) -> list[str]:
    """The targets are set for the default method, so only the first of Rarefy's is held to them."""
    methods = _by_method(runs)
    method = next((name for name in methods if name not in PEERS), None)
    if method is None:
        return []
    own = methods[method]
    found = checks(own, _by_method(batched).get(method, []))
    studies, seeds = len({run.study for run in own}), len({run.seed for run in own})
    legend = (
        f"`{method}`, judged on the runs above alone (studies: {studies}, seeds: {seeds}). "
        "Calls, honesty and reach count the suites papers, public, hard and edge."
    )
    rows = [[check.target, check.figure, "met" if check.met else "MISSED"] for check in found]
    return ["## Targets", legend, markdown(["target", "reached", "verdict"], rows)]


def _faults(runs: Runs) -> list[str]:
    """A line for each method and problem, with its seeds."""
    kinds = {
        "Confidently wrong": [
            (run, f"Pf {run.pf:.2e}, {percent(run.error)} off") for run in runs if run.confidently_wrong
        ],
        "Miscounted or over budget": [(run, "; ".join(run.flags)) for run in runs if run.flags],
        "Crashed": [(run, run.cause) for run in runs if run.status == "crashed"],
        "Timed out": [(run, _first_loss(run)) for run in runs if run.status == "timed out"],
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
