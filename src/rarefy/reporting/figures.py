"""The figures of a run. Each function returns a matplotlib figure, or None if there is nothing to show."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure
from rarefy.reporting.summary import loss_curves
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

_MOST_BARS = 15


def pf_against_calls(study: Study, result: Result) -> Figure:
    """The estimate round by round, and the answer with its interval."""
    figure, (axes,) = new_figure("Pf against model calls")
    calls, pf, low, high = (
        np.array([entry.get(key) for entry in result.history], dtype=float)
        for key in ("calls", "pf", "pf_low", "pf_high")
    )
    # A logarithmic axis has no zero, so rounds that saw no failure leave a gap.
    if (pf > 0).any():
        axes.plot(calls, np.where(pf > 0, pf, np.nan), ".-", color=SAFE, linewidth=1, label="estimate so far")
    if (band := (low > 0) & (high > 0)).any():
        axes.fill_between(calls, low, high, where=band.tolist(), color=SAFE, alpha=0.15, label="its band")
    bottom, top = result.interval or (result.pf, result.pf)
    if result.pf > 0:
        bar = [[max(result.pf - bottom, 0)], [max(top - result.pf, 0)]] if result.interval else None
        label = "result, with 95% interval" if bar else "result"
        axes.errorbar(
            [result.calls], [result.pf], bar, fmt="o", color=FAILED, capsize=4, label=label, zorder=3
        )
    elif top > 0:
        axes.plot([result.calls], [top], "v", color=FAILED, label="upper bound: no failure seen")
    if study.reference and study.reference.pf > 0:
        axes.axhline(study.reference.pf, color=NEUTRAL, linestyle="--", linewidth=1, label="reference")
    if axes.has_data():
        axes.set_yscale("log")
        legend_below(figure, axes)
    axes.set(xlabel="model calls", ylabel="Pf", xlim=(0, 1.05 * max(result.calls, 1)))
    return figure


def importance(result: Result) -> Figure | None:
    """The inputs with the largest shares in failure, and the rest as one bar."""
    shares = sorted(
        ((k, v) for k, v in result.importance.items() if v is not None), key=lambda item: -item[1]
    )
    if not shares:
        return None
    rest = shares[_MOST_BARS:] if len(shares) > _MOST_BARS + 1 else []
    if rest:
        shares[_MOST_BARS:] = [(f"{len(rest)} others", sum(share for _, share in rest))]
    figure, (axes,) = new_figure("Share of each input in failure", height=1.4 + 0.26 * len(shares))
    colours = [SAFE] * (len(shares) - 1) + [NEUTRAL if rest else SAFE]
    bars = axes.barh(range(len(shares)), [share for _, share in shares], color=colours)
    axes.bar_label(bars, fmt="{:.1%}", padding=3, fontsize="small")
    axes.set_yticks(range(len(shares)), [label for label, _ in shares])
    axes.invert_yaxis()
    axes.margins(x=0.12, y=0.02)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def training_losses(emulator: Emulator) -> Figure | None:
    curves = {name: losses for name, losses in loss_curves(emulator).items() if losses}
    if not curves:
        return None
    figure, (axes,) = new_figure("Training losses")
    for name, losses in curves.items():
        axes.plot(losses, ".-" if len(losses) < 40 else "-", label=name)
    # A negative log-likelihood may be below zero.
    positive = all(min(losses) > 0 for losses in curves.values())
    axes.set(xlabel="step", ylabel="loss", yscale="log" if positive else "linear")
    legend_below(figure, axes)
    return figure
