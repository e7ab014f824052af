"""The surrogate's limit state and the evaluated points, in the reduced space and in the inputs' own."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefy.arrays import Array, Record
from rarefy.core.differences import slopes, unit_rows
from rarefy.core.observations import Observations
from rarefy.reporting.calls import ordinary
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure, shortened
from rarefy.study import Inputs
from rarefy.surrogates.emulator import Emulator

_CLOUD, _CROSSINGS, _BISECTIONS, _GRID = 2000, 500, 12, 141
_PLAUSIBLE = 8.0  # standard deviations
_SECTION, _MOST_POINTS = 61, 3000
_ALONG: Record = {"color": "0.6", "linewidth": 1, "label": "surrogate along direction 1"}
_SLOPES = 12_000  # evaluations of the surrogate for its gradients


def reduced_space(emulator: Emulator, observations: Observations, rng: np.random.Generator) -> Figure | None:
    """The reducer's features where they are all that the surrogate sees, and few. Else its steepest plane."""
    if not emulator.problem.has_threshold:
        return None
    reducer, d = emulator.reduction.reducers[0], emulator.problem.dimension
    observations = ordinary(observations)
    observations = observations[:: 1 + len(observations) // _MOST_POINTS]
    is_whole = emulator.reduction.kind not in ("none", "subspace") and len(emulator.surrogates) == 1
    if is_whole and 0 < reducer.dimension <= 3:
        return _features(emulator, observations, rng)
    return None if d == 2 else _steepest_plane(emulator, observations, rng)


def _features(emulator: Emulator, observations: Observations, rng: np.random.Generator) -> Figure:
    """g against one feature, or each pair of features with the limit state."""
    reducer = emulator.reduction.reducers[0]
    shown = reducer.dimension
    is_latent = emulator.reduction.kind == "bottleneck"
    title = "The latent space" if is_latent else "The reduced space"
    names = [f"{'latent variable' if is_latent else 'feature'} {k + 1}" for k in range(shown)]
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

    head = getattr(reducer, "head", None) if emulator.kind == "network" and not emulator.outputs else None
    if shown == 2 and head:  # g is then known at any point of the latent space
        figure, (axes,) = new_figure(title, height=4.8)
        ends = zip(design.min(axis=0), design.max(axis=0), 0.08 * np.ptp(design, axis=0), strict=True)
        x, y = np.meshgrid(*(np.linspace(low - room, high + room, _GRID) for low, high, room in ends))
        _draw_limit_state(axes, x, y, head(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape))
        _draw_design(axes, design[:, 0], design[:, 1], observations)
        axes.set(xlabel=names[0], ylabel=names[1])
        legend_below(figure, axes)
        return figure

    crossings = _crossings(emulator, cloud, g, rng)
    boundary = reducer.transform(crossings) if len(crossings) else None
    pairs = list(combinations(range(shown), 2))
    figure, panels = new_figure(title, len(pairs), height=4.8 if shown == 2 else 4.2)
    for axes, (i, j) in zip(panels, pairs, strict=True):
        if boundary is not None:
            _draw_crossings(axes, boundary[:, [i, j]])
        _draw_design(axes, design[:, i], design[:, j], observations)
        axes.set(xlabel=names[i], ylabel=names[j])
    legend_below(figure, panels[0])
    return figure


def _steepest_plane(
    emulator: Emulator, observations: Observations, rng: np.random.Generator
) -> Figure | None:
    """The response along the direction of standard normal space in which the surrogate is steepest near the
    limit state, and the plane of that direction and the next (the active subspace; Constantine, 2015).
    """
    problem, d = emulator.problem, emulator.problem.dimension
    cloud = _cloud(observations.u, rng)
    crossings = _crossings(emulator, cloud, emulator.mean(cloud), rng)
    places = (crossings if len(crossings) else cloud)[: int(np.clip(_SLOPES // d, 12, 200))]
    gradients = unit_rows(slopes(emulator.mean, places))
    if not gradients.any():
        return None
    _, singular, rows = np.linalg.svd(gradients, full_matrices=False)
    basis = rows[:2].T * np.where(rows[:2] @ gradients.sum(axis=0) > 0, -1, 1)  # towards failure
    shares = singular**2 / (singular @ singular)
    names = [
        f"direction {k + 1} ({shares[k]:.1%} of the slope){_mostly(problem.inputs, direction)}"
        for k, direction in enumerate(basis.T)
    ]
    # Probes far beyond any plausible point would shrink all else to a dot.
    distance = np.abs(observations.u @ basis).max(axis=1)
    far = distance > max(_PLAUSIBLE, 1.3 * float(np.quantile(distance, 0.75)))
    observations = observations[~far]
    design = observations.u @ basis
    reach = np.maximum(1.08 * np.abs(design).max(axis=0), 4.0)

    title = "The reduced space" + (f": 2 directions among {d} inputs" if d > 1 else "")
    if far.any():
        title += f" ({far.sum()} far call{'s' if far.sum() > 1 else ''} not shown)"
    figure, (along, *across) = new_figure(title, basis.shape[1], height=4.2)
    line = np.linspace(design[:, 0].min() - 0.3, design[:, 0].max() + 0.3, _GRID)
    along.plot(line, problem.response(emulator.mean(line[:, None] * basis[:, 0])), **_ALONG)
    threshold = float(problem.response(np.array(0.0)))
    along.axhline(threshold, color="black", linewidth=1, linestyle="--", label="threshold")
    heights = problem.response(np.where(np.isfinite(observations.g), observations.g, 0.0))
    _draw_design(along, design[:, 0], heights, observations)
    is_margin = problem.response(np.array([0.0, 1.0])).tolist() == [0, 1]
    along.set(xlabel=names[0], ylabel="g" if is_margin else "response")
    for axes in across:
        # A section through the origin misleads where the other directions matter too.
        on_plane = emulator.mean(design @ basis.T)
        off = np.abs(on_plane - emulator.mean(observations.u))
        if np.quantile(off, 0.8) <= 0.1 * np.ptp(on_plane):
            x, y = np.meshgrid(*(np.linspace(-each, each, _SECTION) for each in reach))
            g = [emulator.mean(np.column_stack(row) @ basis.T) for row in zip(x, y, strict=True)]
            _draw_limit_state(axes, x, y, np.array(g))
        elif len(crossings):
            _draw_crossings(axes, crossings @ basis)
        _draw_design(axes, design[:, 0], design[:, 1], observations)
        axes.set(xlabel=names[0], ylabel=names[1])
    legend_below(figure, *across, along)
    return figure


def _mostly(inputs: Inputs, direction: Array) -> str:
    """A line that names the variable which moves most along a direction (d,), if one stands out."""
    moves = inputs.correlate(direction) ** 2
    leader = max(inputs.variables, key=lambda each: moves[each.columns].sum())
    stands_out = len(inputs.variables) > 1 and moves[leader.columns].sum() > 0.6 * moves.sum()
    return f"\nmostly {shortened(leader.name)}" if stands_out else ""


def input_space(emulator: Emulator, observations: Observations) -> Figure | None:
    """With two inputs: the limit state and the design in physical units."""
    inputs = emulator.problem.inputs
    if inputs.dimension != 2 or not emulator.problem.has_threshold:
        return None
    observations = ordinary(observations)
    reach = max(4.0, 1.08 * float(np.abs(inputs.correlate(observations.u)).max()))
    line = np.linspace(-reach, reach, _GRID)
    v = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    g = emulator.mean(inputs.decorrelate(v)).reshape(_GRID, _GRID)
    x, y = inputs.from_normals(v).T.reshape(2, _GRID, _GRID)

    figure, (axes,) = new_figure("The limit state among the inputs", height=4.8)
    _draw_limit_state(axes, x, y, g)
    design = inputs.to_physical(observations.u)
    _draw_design(axes, design[:, 0], design[:, 1], observations)
    axes.set(xlabel=shortened(inputs.labels[0]), ylabel=shortened(inputs.labels[1]))
    legend_below(figure, axes)
    return figure


def _draw_limit_state(axes: Axes, x: Array, y: Array, g: Array) -> None:
    if (g <= 0).any():
        axes.contourf(x, y, g, levels=[-np.inf, 0], colors=[FAILED], alpha=0.12)
    if (g <= 0).any() and (g > 0).any():
        axes.contour(x, y, g, levels=[0], colors="black", linewidths=1.2)
        axes.plot([], [], color="black", linewidth=1.2, label="surrogate's limit state")


def _draw_crossings(axes: Axes, points: Array) -> None:
    axes.plot(*points.T, ".", color="black", markersize=2, alpha=0.5, label="surrogate's limit state")


def _draw_design(axes: Axes, x: Array, y: Array, observations: Observations) -> None:
    first, answered = observations.purpose == observations.purpose[0], ~observations.failed
    for side, colour, fails in (("safe", SAFE, False), ("fails", FAILED, True)):
        kinds = ("first design", first, "o", "none"), ("added", ~first, "^", colour)
        for name, rows, marker, face in kinds:
            if (chosen := rows & answered & ((observations.g <= 0) == fails)).any():
                style: Record = {"markersize": 4.5, "markerfacecolor": face, "markeredgewidth": 0.8}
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
