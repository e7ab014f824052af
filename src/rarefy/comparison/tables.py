"""Scored runs as Markdown."""

import math
import re
from collections.abc import Iterable, Sequence

from rarefy.comparison.scores import Run, Summary, group_by, summarise

FIGURES = (
    *("runs", "Pf", "calls", "worst calls", "error", "worst error"),
    *("covered", "converged", "seconds", "peak MB"),
)


def comparison_table(runs: Sequence[Run]) -> str:
    """A row for each study and method."""
    rows = [
        [*study_cells(group[0]), method, *figure_cells(summarise(own))]
        for group in group_by(runs, lambda run: run.study).values()
        for method, own in group_by(group, lambda run: run.method).items()
    ]
    return markdown(["study", "inputs", "reference", "method", *FIGURES], rows)


def methods_table(runs: Sequence[Run]) -> str:
    """A row for each method of one study, aligned so that it reads well as plain text too."""
    first, rows = runs[0], []
    for method, own in group_by(runs, lambda run: run.method).items():
        cells = dict(zip(FIGURES, figure_cells(summarise(own)), strict=True))
        estimates = [run.pf for run in own if run.pf is not None]
        cells["method"], cells["warned"] = method, f"{sum(bool(run.warnings) for run in own)}/{len(own)}"
        cells["range of Pf"] = f"{min(estimates):.2e} to {max(estimates):.2e}" if estimates else "-"
        if all(run.interval is None for run in own):
            cells["covered"] = "-"
        rows.append(cells)
    accuracy = ["error", "worst error", "covered"] if first.reference else ["range of Pf"]
    header = ["method", "runs", "Pf", *accuracy, "calls", "worst calls", "converged", "warned", "seconds"]
    reference = f"reference Pf {first.reference.pf:.4e}" if first.reference else "no reference"
    table = markdown(header, ([row[key] for key in header] for row in rows), aligned=True)
    return f"{as_text(first.study)}: {first.dimension} inputs, {reference}. Medians over seeds.\n\n{table}\n"


def study_cells(run: Run) -> list[str]:
    return [run.study, str(run.dimension), number(run.reference.pf if run.reference else None, ".2e")]


def figure_cells(summary: Summary) -> list[str]:
    """The cells under `FIGURES`."""
    count = f"{summary.runs} ({losses(summary)})" if summary.lost else str(summary.runs)
    if not summary.finished:
        return [count, *["-"] * (len(FIGURES) - 1)]
    return [
        count,
        number(summary.pf, ".2e"),
        number(summary.calls, ".0f"),
        number(summary.worst_calls, ".0f"),
        percent(summary.error),
        percent(summary.worst_error),
        "-" if summary.covered is None else f"{summary.covered}/{summary.runs}",
        f"{summary.converged}/{summary.runs}",
        number(summary.seconds, ".1f"),
        number(summary.memory_mb, ".0f"),
    ]


def losses(summary: Summary) -> str:
    return ", ".join(f"{count} {status}" for status, count in summary.lost.items())


def number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def percent(error: float | None) -> str:
    """A relative error; from ten times the truth upwards, as a multiple."""
    if error is None:
        return "-"
    if error >= 10:
        return "inf" if math.isinf(error) else f"{error:.3g}x"
    return f"{error:.1%}" if error < 0.1 else f"{error:.0%}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], aligned: bool = False) -> str:
    lines = [list(map(as_text, line)) for line in (header, ["---"] * len(header), *rows)]
    if aligned:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines = [list(map(str.ljust, line, widths)) for line in lines]
        lines[1] = ["-" * width for width in widths]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def as_text(text: str) -> str:
    """Text on one line that Markdown will not read as markup. An underscore inside a word is none."""
    return re.sub(r"[\\|`*~\[\]<>&]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
