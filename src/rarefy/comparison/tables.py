"""Scored runs as text and as Markdown."""

import math
import re
from collections.abc import Iterable, Sequence

from rarefy.comparison.scores import ScoredRun, Summary, group_by, summarise


def methods_table(runs: Sequence[ScoredRun]) -> str:
    """The runs of one study, aligned so that they read well as plain text too."""
    first = runs[0]
    accuracy = ["error", "worst error", "covered"] if first.reference else ["range of Pf"]
    columns = ["method", "runs", "Pf", *accuracy, "calls", "worst calls", "converged", "warned", "seconds"]
    reference = f"reference Pf {first.reference.pf:.4e}" if first.reference else "no reference"
    heading = f"{as_text(first.study)}: {first.dimension} inputs, {reference}. Medians over seeds."
    return f"{heading}\n\n{table(runs, columns, aligned=True)}\n"


def table(runs: Sequence[ScoredRun], columns: Sequence[str], aligned: bool = False) -> str:
    """A row for each study and method. `columns` are among the keys of `cells`."""
    rows = [
        cells(own)
        for group in group_by(runs, lambda run: run.study).values()
        for own in group_by(group, lambda run: run.method).values()
    ]
    return markdown(columns, ([row[column] for column in columns] for row in rows), aligned)


def cells(runs: Sequence[ScoredRun]) -> dict[str, str]:
    """Every column that a table may have, for the runs of one method on one study."""
    first, summary = runs[0], summarise(runs)
    estimates = [run.pf for run in runs if run.pf is not None]
    has_interval = any(run.interval is not None for run in runs)

    def of_all(count: int | None) -> str:
        return "-" if count is None or not summary.finished else f"{count}/{summary.runs}"

    return {
        "study": first.study,
        "inputs": str(first.dimension),
        "reference": number(first.reference.pf if first.reference else None, ".2e"),
        "method": first.method,
        "runs": f"{summary.runs} ({losses(summary)})" if summary.lost else str(summary.runs),
        "Pf": number(summary.pf, ".2e"),
        "range of Pf": f"{min(estimates):.2e} to {max(estimates):.2e}" if estimates else "-",
        "calls": number(summary.calls, ".0f"),
        "worst calls": number(summary.worst_calls, ".0f"),
        "error": percent(summary.error),
        "worst error": percent(summary.worst_error),
        "covered": of_all(summary.covered if has_interval else None),
        "converged": of_all(summary.converged),
        "warned": of_all(sum(bool(run.warnings) for run in runs if run.finished)),
        "seconds": number(summary.seconds, ".1f"),
        "peak MB": number(summary.memory_mb, ".0f"),
    }


def describe(run: ScoredRun) -> str:
    """One run in a line, to print as it ends."""
    if run.pf is None:
        words = [run.status, *[f"{run.calls} calls"] * bool(run.calls), *run.warnings]
    else:
        words = [f"Pf {run.pf:.4e}", f"{run.calls} calls", f"{run.seconds:.1f} s"]
        if run.reference:
            words.append(f"{percent(run.error)} {'low' if run.pf < run.reference.pf else 'high'}")
            words += [] if run.covers or run.interval is None else ["not covered"]
        words += [] if run.converged else ["not converged"]
    return f"{run.method} on {run.study}, seed {run.seed}: {', '.join(words)}"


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
