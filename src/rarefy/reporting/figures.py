"""The figures of a run. Each function returns a matplotlib figure, or None if there is nothing to show."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure, shortened
from rarefy.reporting.summary import loss_curves
from rarefy.reporting.tables import number
from rarefy.result import Result
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator

_MOST_FITS = 3
_SPAN = 300


def pf_against_calls(study: Study, result: Result) -> Figure | None:
    """The estimate round by round, and the answer with its interval."""
    if not study.limit_state.has_threshold:
        return None
    figure, (axes,) = new_figure("Pf against model calls")
    calls, pf, low, high = (
        np.array([entry.get(key, entry.get(f"pf_{key}")) for entry in result.history], dtype=float)
        for key in ("calls", "pf", "low", "high")
    )
    # A logarithmic axis has no zero, so rounds that saw no failure leave a gap.
    if (pf > 0).any():
        axes.plot(calls, np.where(pf > 0, pf, np.nan), ".-", color=SAFE, linewidth=1, label="estimate so far")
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
        # Early rounds and their bands may be out by many decades, and would flatten the end.
        (least, most), centre = axes.get_ylim(), result.pf or top or float(np.nanmax([*pf, 0]))
        seen = [each for each in (bottom, top, centre, study.reference and study.reference.pf) if each]
        if (band := np.isfinite(low) & (high > 0)).any():
            least, most = min(least, centre / 3), max(most, centre * 3)
            floor = np.maximum(low, least / 10)
            style = {"color": SAFE, "alpha": 0.15, "linewidth": 0}
            axes.fill_between(calls[band], floor[band], high[band], label="its band", **style)
        if seen:
            axes.set_ylim(max(least, min(seen) / _SPAN), min(most, max(seen) * _SPAN, 1.2))
        _label_probabilities(axes)
        legend_below(figure, axes)
    axes.set(xlabel="model calls", ylabel="Pf", xlim=(0, 1.05 * max(result.calls, 1)))
    return figure


def _label_probabilities(axes: Axes) -> None:
    """A logarithmic axis of less than two decades would have hardly a label."""
    least, most = axes.get_ylim()
    if most < 4 * least:
        axes.set(yscale="linear", ylim=(least, most))
    elif most < 100 * least:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda pf, _: number(float(pf), 6))
    axes.yaxis.set_minor_formatter(NullFormatter())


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


def fitted_inputs(study: Study) -> Figure | None:
    """Measurements against the quantiles of the distribution fitted to them; of many fits, the poorest."""
    fits = [(each.name, each.fit) for each in study.inputs.variables if each.fit]
    if not fits:
        return None
    fits.sort(key=lambda item: -item[1].distance * len(item[1].measurements) ** 0.5)
    title = "Fits to measurements" + (f": the poorest of {len(fits)}" if len(fits) > _MOST_FITS else "")
    figure, panels = new_figure(title, len(fits[:_MOST_FITS]), height=3.4)
    for axes, (name, fit) in zip(panels, fits, strict=False):
        axes.plot(fit.quantiles, fit.measurements, "o", color=FAILED if fit.is_poor else SAFE, markersize=3.5)
        axes.plot(*[fit.quantiles[[0, -1]]] * 2, color=NEUTRAL, linewidth=0.8)
        axes.set(xlabel=f"fitted {fit.marginal.family}", ylabel=f"measured {shortened(name)}")
    return figure
