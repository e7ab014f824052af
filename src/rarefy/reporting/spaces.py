"""The surrogate's limit state and the evaluated points, in the reduced space and in the inputs' own."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure
from rarefy.surrogates.emulator import Emulator

_CLOUD, _CROSSINGS, _BISECTIONS, _GRID = 2000, 500, 12, 141


def reduced_space(emulator: Emulator, observations: Observations, rng: np.random.Generator) -> Figure | None:
    """The first reducer's features, three at most: g against one, or each pair with the limit state."""
    reducer = emulator.reduction.reducers[0]
    reduced = emulator.reduction.kind != "none"
    if not reducer.dimension or not (reduced or reducer.dimension in (1, 3)):
        return None
    shown = min(reducer.dimension, 3)
    title = "The reduced space" if reduced else "Standard normal space"
    title += f" of {emulator.outputs[0]}" if reduced and emulator.outputs else ""
    title += f": 3 of {reducer.dimension} features" if reducer.dimension > 3 else ""
    names = [f"feature {k + 1}" for k in range(shown)] if reduced else emulator.problem.inputs.labels
    cloud = _cloud(observations.u, rng)
    g, design = emulator.mean(cloud), reducer.transform(observations.u)

    if shown == 1:
        figure, (axes,) = new_figure(title)
        axes.plot(reducer.transform(cloud)[:, 0], g, ".", color="0.7", markersize=2, label="surrogate")
        axes.axhline(0, color="black", linewidth=1, label="limit state, g = 0")
        heights = np.where(np.isfinite(observations.g), observations.g, 0.0)
        _draw_design(axes, design[:, 0], heights, observations)
        axes.set(xlabel=names[0], ylabel="g")
        legend_below(figure, axes)
        return figure

    crossings = _crossings(emulator, cloud, g, rng)
    boundary = reducer.transform(crossings) if len(crossings) else None
    pairs = list(combinations(range(shown), 2))
    figure, panels = new_figure(title, len(pairs), height=5.2 if shown == 2 else 4.4)
    for axes, (i, j) in zip(panels, pairs, strict=True):
        if boundary is not None:
            label = "surrogate's limit state"
            axes.plot(*boundary[:, [i, j]].T, ".", color="black", markersize=2, alpha=0.5, label=label)
        _draw_design(axes, design[:, i], design[:, j], observations)
        axes.set(xlabel=names[i], ylabel=names[j])
    legend_below(figure, panels[0])
    return figure


def input_space(emulator: Emulator, observations: Observations) -> Figure | None:
    """With two inputs: the limit state and the design in physical units."""
    inputs = emulator.problem.inputs
    if inputs.dimension != 2:
        return None
    reach = max(4.0, 1.08 * float(np.abs(inputs.correlate(observations.u)).max()))
    line = np.linspace(-reach, reach, _GRID)
    v = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    g = emulator.mean(inputs.decorrelate(v)).reshape(_GRID, _GRID)
    x, y = inputs.from_normals(v).T.reshape(2, _GRID, _GRID)

    figure, (axes,) = new_figure("The limit state among the inputs", height=5.6)
    if (g <= 0).any():
        axes.contourf(x, y, g, levels=[-np.inf, 0], colors=[FAILED], alpha=0.12)
    if (g <= 0).any() and (g > 0).any():
        axes.contour(x, y, g, levels=[0], colors="black", linewidths=1.2)
        axes.plot([], [], color="black", linewidth=1.2, label="surrogate's limit state")
    design = inputs.to_physical(observations.u)
    _draw_design(axes, design[:, 0], design[:, 1], observations)
    axes.set(xlabel=inputs.labels[0], ylabel=inputs.labels[1])
    legend_below(figure, axes)
    return figure


def _draw_design(axes: Axes, x: Array, y: Array, observations: Observations) -> None:
    first, answered = observations.purpose == observations.purpose[0], ~observations.failed
    for side, colour, fails in (("safe", SAFE, False), ("fails", FAILED, True)):
        for name, rows, marker, face in (
            ("first design", first, "o", "none"),
            ("added", ~first, "^", colour),
        ):
            if (chosen := rows & answered & ((observations.g <= 0) == fails)).any():
                style = {"markersize": 4.5, "markerfacecolor": face, "markeredgewidth": 0.8}
                axes.plot(x[chosen], y[chosen], marker, color=colour, label=f"{name}, {side}", **style)
    if not answered.all():
        axes.plot(x[~answered], y[~answered], "x", color=NEUTRAL, label="call gave no number")


def _cloud(u: Array, rng: np.random.Generator) -> Array:
    """Points (m, d) around the evaluated ones, which is where the surrogate has something to say."""
    centres = u[rng.integers(len(u), size=_CLOUD)]
    return np.asarray(centres * rng.uniform(0.6, 1.2, (_CLOUD, 1)) + 0.5 * rng.standard_normal(centres.shape))


def _crossings(emulator: Emulator, cloud: Array, g: Array, rng: np.random.Generator) -> Array:
    """Points (m, d) on the surrogate's limit state, by bisection between failing and safe points."""
    if not ((g <= 0).any() and (g > 0).any()):
        return cloud[:0]
    failing, safe = (rng.choice(cloud[side], _CROSSINGS) for side in (g <= 0, g > 0))
    for _ in range(_BISECTIONS):
        middle = (failing + safe) / 2
        fails = emulator.mean(middle)[:, None] <= 0
        failing, safe = np.where(fails, middle, failing), np.where(fails, safe, middle)
    return np.asarray((failing + safe) / 2)
