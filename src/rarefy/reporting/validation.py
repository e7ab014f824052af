"""Out-of-sample predictions: the run's own reducer and surrogate, fitted afresh without some of the calls."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from rarefy.arrays import Array, Indices
from rarefy.core.observations import Observations
from rarefy.core.options import Feature
from rarefy.core.training import training_sets
from rarefy.reduction.planes import is_difference
from rarefy.reporting.calls import predicts_values
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure
from rarefy.reporting.tables import number
from rarefy.run import stages
from rarefy.run.stages import Run
from rarefy.surrogates.emulator import Emulator

_FOLDS = 5
_ENOUGH = 30  # predictions; each further fold costs a whole fit
_FEWEST, _MOST = 8, 1000
_TWINS = 0.05  # in standard deviations


def out_of_sample(
    run: Run, observations: Observations, emulator: Emulator, rng: np.random.Generator
) -> Figure | None:
    if Feature.STENCIL in run.config.design.provides():  # an expansion needs every one of its calls
        return None
    rows, predicted = held_out(run, observations, rng)
    if not len(rows):
        return None
    true = observations.g[rows]
    signed, has_values = run.study.limit_state.has_threshold, predicts_values(emulator, observations[rows])
    wrong = ((predicted <= 0) != (true <= 0)) & signed
    near = np.abs(true) <= np.quantile(np.abs(true), 1 / 3)
    zoomed = signed and has_values and 0 < 5 * np.abs(true[near]).max() < np.abs(true).max()
    figure, panels = new_figure(f"Predictions of {len(rows)} calls that the fit did not see", 1 + zoomed)
    name = "g" if signed else "response"
    for axes, shown in zip(panels, (np.ones_like(near), near), strict=False):
        x, y, off = true[shown], predicted[shown], wrong[shown]
        if has_values:
            words = "close to g = 0: " if shown is near else ""
            error = number(float(np.median(np.abs(y - x))), 2)
            axes.set_title(f"{words}median error {error}", fontsize="medium")
            axes.plot(*[[x.min(), x.max()]] * 2, color=NEUTRAL, linewidth=0.8, label="exact")
            y = _within_scale(axes, x, y)
        label = f"{sum(~wrong)} with the right sign" if signed else "calls"
        axes.plot(x[~off], y[~off], "o", color=SAFE, markersize=4, label=label)
        if signed:
            axes.plot(x[off], y[off], "X", color=FAILED, label=f"{sum(wrong)} with the wrong sign")
        if signed and x.min() - np.ptp(x) <= 0 <= x.max() + np.ptp(x):
            axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
            axes.axvline(0, color="0.85", linewidth=0.8, zorder=0)
        axes.set(xlabel=f"true {name}", ylabel=f"predicted {name}" if has_values else "the surrogate's value")
        axes.locator_params(nbins=5)
    legend_below(figure, *panels)
    return figure


def _within_scale(axes: Axes, true: Array, predicted: Array) -> Array:
    """A few wild predictions would squeeze the others onto a line, so they are marked, at the edge."""
    clipped = predicted.clip(true.min() - np.ptp(true), true.max() + np.ptp(true))
    if not 0 < (wild := clipped != predicted).mean() < 0.25:
        return predicted
    axes.plot(true[wild], clipped[wild], "s", color=NEUTRAL, fillstyle="none", ms=10, label="off the scale")
    return clipped


def held_out(run: Run, observations: Observations, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Rows (m,) of the observations, and g (m,) there by fits without them, and without a warm start."""
    candidates = _independent(observations, rng)
    rows, predicted = candidates[:0], np.empty(0)
    if len(candidates) < _FEWEST or all(
        np.ptp(each.y) == 0 for each in training_sets(run.context.problem, observations)
    ):
        return rows, predicted
    for fold in np.array_split(candidates, _FOLDS):
        rest = observations[np.setdiff1d(np.arange(len(observations)), fold)]
        fitted = stages.train(run, rest, stages.reduce(run, rest))
        assert fitted is not None
        rows, predicted = np.r_[rows, fold], np.r_[predicted, fitted.mean(observations.u[fold])]
        if len(rows) >= _ENOUGH:
            break
    return rows, predicted


def _independent(observations: Observations, rng: np.random.Generator) -> Indices:
    """In random order, the calls whose value no neighbour gives away, as a stencil does its centre's."""
    differences = is_difference(observations)
    rows = rng.permutation(np.flatnonzero(~differences & np.isfinite(observations.g)))[:_MOST]
    if len(rows) < 2:
        return rows
    apart = cdist(observations.u[rows], observations.u)
    apart[np.arange(len(rows)), rows] = np.inf
    # The widest stencil moves 0.3 standard deviations.
    return rows[(apart > np.where(differences, 0.5, _TWINS)).all(axis=1)]
