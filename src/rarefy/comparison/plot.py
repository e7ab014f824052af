"""The plot of a comparison."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from rarefy.comparison.scores import ScoredRun, group_by
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure

_COLOURS = (SAFE, FAILED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DPX"
_LEAST_ERROR = 1e-4


def against_calls(runs: Sequence[ScoredRun]) -> dict[str, Figure]:
    """One figure under its name: each run's error, or its Pf where the study has no reference above zero."""
    judged = bool(runs[0].reference and runs[0].reference.pf)
    figure, (axes,) = new_figure(f"{'Error' if judged else 'Pf'} against model calls", height=4.4)
    groups = group_by(runs, lambda run: run.method)
    for (method, own), colour, marker in zip(groups.items(), cycle(_COLOURS), cycle(_MARKERS)):
        done = [run for run in own if run.finished]
        label = method if len(done) == len(own) else f"{method} ({len(own) - len(done)} without an answer)"
        axes.plot([], [], marker, color=colour, label=label)
        for run in done:
            fill = colour if run.converged else "none"
            (_error if judged else _pf)(axes, run, color=colour, marker=marker, markerfacecolor=fill)
    if any(run.finished and not run.converged for run in runs):
        axes.plot([], [], "o", color=NEUTRAL, markerfacecolor="none", label="hollow: not converged")
    if not judged and any(run.pf == 0 for run in runs):
        axes.plot([], [], "v", color=NEUTRAL, label="upper bound: no failure seen")
    if any(run.finished for run in runs):
        decades = np.log10([max(run.calls, 1) for run in runs if run.finished])
        ends = 10 ** np.array([np.floor(decades.min()) - 0.1, np.ceil(decades.max()) + 0.1])
        axes.set(xscale="log", yscale="log", xlim=ends)
        axes.xaxis.set_minor_formatter(NullFormatter())
    if judged:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0.008), max(high, 0.12))  # at least a decade, so that there are labels
        axes.yaxis.set_major_formatter(FuncFormatter(_percent))
    axes.set(xlabel="model calls", ylabel="error of Pf" if judged else "Pf, with its 95% interval")
    axes.grid(alpha=0.25)
    legend_below(figure, axes)
    return {"error_against_calls" if judged else "pf_against_calls": figure}


def _error(axes: Axes, run: ScoredRun, **style: Any) -> None:
    axes.plot([max(run.calls, 1)], [max(run.error, _LEAST_ERROR)], alpha=0.75, **style)


def _pf(axes: Axes, run: ScoredRun, **style: Any) -> None:
    pf = run.pf or 0.0
    low, high = (pf, pf) if run.interval is None else run.interval
    if pf == 0:  # a logarithmic axis has no zero
        pf, low, style = high, high, style | {"marker": "v"}
    bar = np.clip([[pf - low], [high - pf]], 0, None)
    axes.errorbar([max(run.calls, 1)], [pf], bar, elinewidth=1, alpha=0.75, **style)


def _percent(error: float, _: int) -> str:
    return f"{'≤ ' if np.isclose(error, _LEAST_ERROR) else ''}{100 * error:g}%"
