"""What an inverse regression found: its spectrum, and the response against its directions or predictors."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rarefy.core.observations import Observations
from rarefy.core.purpose import Purpose
from rarefy.core.training import training_sets
from rarefy.reduction.gsir import Predictors, rank_correlation
from rarefy.reduction.inverse_regression import Projection
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure
from rarefy.surrogates.emulator import Emulator

_MOST_DIRECTIONS, _MOST_EIGENVALUES, _MOST_POINTS = 3, 12, 3000
_NAMED_LOADING = 0.3


def leading_directions(emulator: Emulator, observations: Observations) -> Figure | None:
    """For the first learned quantity; None if its reducer is no inverse regression."""
    reducer = emulator.reduction.reducers[0]
    if not isinstance(reducer, Projection):
        return None
    runs = training_sets(emulator.problem, observations)[0]
    name, shown = runs.output or "g", min(reducer.dimension, _MOST_DIRECTIONS)
    figure, (spectrum, *panels) = new_figure(f"The directions that move {name}", 1 + shown, height=3.8)

    values = reducer.eigenvalues[:_MOST_EIGENVALUES]
    colours = [SAFE if k < reducer.dimension else NEUTRAL for k in range(len(values))]
    spectrum.bar(np.arange(1, len(values) + 1), values, color=colours)
    spectrum.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    spectrum.set(xlabel=f"direction ({reducer.dimension} kept)", ylabel="eigenvalue")

    every = 1 + len(runs.y) // _MOST_POINTS
    z, y = reducer.transform(runs.u[::every]), runs.y[::every]
    fails = (y <= 0) & (runs.output is None)
    for k, axes in enumerate(panels):
        for rows, colour in ((~fails, SAFE), (fails, FAILED)):
            axes.plot(z[rows, k], y[rows], ".", color=colour, markersize=3, alpha=0.6)
        if runs.output is None:
            axes.axhline(0, color="black", linewidth=1)
        loadings = reducer.directions[:, k]
        largest = [i for i in np.argsort(-np.abs(loadings))[:2] if abs(loadings[i]) >= _NAMED_LOADING]
        named = ", ".join(f"{emulator.problem.inputs.labels[i]} {loadings[i]:+.2f}" for i in largest)
        axes.set(xlabel=f"direction {k + 1}" + (f" ({named})" if named else ""), ylabel=name)
    return figure


def sufficient_predictor(emulator: Emulator, observations: Observations) -> Figure | None:
    """The first learned quantity against GSIR's first predictor, as fitted and with each run held out."""
    reducer = emulator.reduction.reducers[0]
    if not isinstance(reducer, Predictors):
        return None
    runs = training_sets(emulator.problem, observations[observations.purpose != Purpose.SEARCH])[0]
    name, added = runs.output or "g", runs.purpose != runs.purpose[0]
    figure, panels = new_figure(f"{name} against the sufficient predictor", 2, height=4.2)
    views = {"as fitted": reducer.fitted(runs.u), "each run held out": reducer.unseen(runs.u)}
    kinds = ("first design", ~added, "o", SAFE), ("added", added, "^", FAILED)
    for axes, (view, z) in zip(panels, views.items(), strict=True):
        for label, rows, marker, colour in kinds:
            if rows.any():
                axes.plot(z[rows, 0], runs.y[rows], marker, color=colour, markersize=2.5, label=label)
        if runs.output is None:
            axes.axhline(0, color="black", linewidth=1)
        axes.set_title(f"rank correlation {rank_correlation(z[:, 0], runs.y):.4f}", fontsize="medium")
        axes.set(xlabel=f"predictor, {view}", ylabel=name)
    legend_below(figure, panels[0])
    return figure
