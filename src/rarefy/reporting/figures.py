"""The figures of a run. Each function returns a matplotlib figure, or None if there is nothing to show."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import ndtr

from rarefy.arrays import Array, Record
from rarefy.numerics.sampling.binomial import binomial_interval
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
    if not study.limit_state.has_threshold or (result.checks and not result.history):
        return None
    calls, pf, low, high = _history(result)
    band = np.isfinite(low) & (high > 0)
    if not (result.pf > 0 or (pf > 0).any() or band.any()):  # a bare bound makes no picture
        return None
    figure, (axes,) = new_figure("Pf against model calls")
    bottom, top = result.interval or (result.pf, result.pf)
    reference = study.reference.pf if study.reference else 0.0
    least, most = _limits([bottom, top, result.pf, reference], pf, high[band])
    # A logarithmic axis has no zero, so rounds that saw no failure leave a gap.
    if (pf > 0).any():
        axes.plot(calls, np.where(pf > 0, pf, np.nan), ".-", color=SAFE, linewidth=1, label="estimate so far")
    if band.any():
        style: Record = {"color": SAFE, "alpha": 0.15, "linewidth": 0, "label": "its band"}
        axes.fill_between(calls[band], np.maximum(low[band], least / 10), high[band], **style)
    if result.pf > 0:
        bar = [[max(result.pf - bottom, 0)], [max(top - result.pf, 0)]] if result.interval else None
        label = "result, with 95% interval" if bar else "result"
        axes.errorbar(
            [result.calls], [result.pf], bar, fmt="o", color=FAILED, capsize=4, label=label, zorder=3
        )
    elif top > 0:
        axes.plot([result.calls], [top], "v", color=FAILED, label="upper bound: no failure seen")
    if reference > 0:
        axes.axhline(reference, color=NEUTRAL, linestyle="--", linewidth=1, label="reference")
    if study.target_beta is not None and least < (allowed := ndtr(-study.target_beta)) < most:
        axes.axhline(allowed, color="black", linestyle=":", linewidth=1.2, label="target")
    _scale_probabilities(axes, least, most)
    legend_below(figure, axes)
    axes.set(xlabel="model calls", ylabel="Pf", xlim=(0, 1.05 * max(result.calls, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    return figure


def _limits(final: list[float], rounds: Array, band_tops: Array) -> tuple[float, float]:
    """Of the axis. Early rounds and their bands may be out by many decades, and would flatten the end."""
    ends = [each for each in final if each > 0] or [*rounds[rounds > 0], *band_tops]
    shown = [*ends, *rounds[rounds > 0]]
    room = 3 if (band_tops > 2 * max(ends)).any() else 1.15
    least = np.clip(min(shown) / 1.1, min(ends) / _SPAN, min(ends) / room)
    most = np.clip(max(shown) * 1.1, max(ends) * room, max(ends) * _SPAN)
    return float(least), min(float(most), 1.01)


def _history(result: Result) -> Array:
    """Rows (4, k): the calls, Pf, and its lower and upper bound; NaN where a round has none."""
    keys = ("calls", "pf", "pf_low", "pf_high")
    rows = np.array([[each.get(k) for each in result.history] for k in keys], dtype=float)
    if "failures" in result.details and result.details.get("samples") == result.calls:  # a plain count
        for k, (calls, pf) in enumerate(rows[:2].T):
            rows[2:, k] = binomial_interval(round(calls * pf), calls)
    return rows


def _scale_probabilities(axes: Axes, least: float, most: float) -> None:
    """A logarithmic axis of less than two decades would have hardly a label."""
    axes.set(yscale="linear" if most < 4 * least else "log", ylim=(least, most))
    if 4 * least <= most < 100 * least:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda pf, _: number(float(pf), small=1e-3 if least >= 1e-3 else 1))
    axes.yaxis.set_minor_formatter(NullFormatter())


def training_losses(emulator: Emulator) -> Figure | None:
    curves = {name: losses for name, losses in loss_curves(emulator).items() if losses}
    if not curves:
        return None
    figure, (axes,) = new_figure("Training losses")
    for name, losses in curves.items():
        axes.plot(losses, ".-" if len(losses) < 40 else "-", label=name)
    # A negative log-likelihood may be below zero.
    least, most = min(map(min, curves.values())), max(map(max, curves.values()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="step", ylabel="loss", yscale="log" if 0 < 10 * least < most else "linear")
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
