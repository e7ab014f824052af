"""Each random field at the most likely failure point, with its readings marked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.reporting.style import FAILED, NEUTRAL, SAFE, legend_below, new_figure, shortened
from rarefy.reporting.tables import likely_points
from rarefy.result import Result
from rarefy.study import Field, Study

_MOST_FIELDS = 3
_BAND = 1.645  # deviations to the 5% and 95% fractiles
_NEAR = 0.5  # correlation lengths from a section, within which a reading is drawn on it


def failing_fields(study: Study, result: Result, observations: Observations) -> Figure | None:
    """Of many fields, the most important."""
    fields = [(each, each.field) for each in study.inputs.variables if each.field]
    if not fields or (x := _failure_point(study, result, observations)) is None:
        return None
    shares = {name: own.get("importance", 0.0) for name, own in result.details.get("fields", {}).items()}
    fields = sorted(fields, key=lambda pair: -shares.get(pair[0].name, 0.0))[:_MOST_FIELDS]
    figure, panels = new_figure("The most likely failing shape of each field", len(fields))
    for axes, (variable, field) in zip(panels, fields, strict=True):
        draw = _along_line if len(field.names) == 1 else _over_plane
        where = draw(axes, field, x[variable.columns])
        share = f", {shares[variable.name]:.0%} of the importance" if shares.get(variable.name) else ""
        axes.set_title(f"{shortened(variable.name)}{where}{share}", fontsize="medium", loc="left")
    if any(axes.get_legend_handles_labels()[0] for axes in panels):
        legend_below(figure, *panels)
    return figure


def _failure_point(study: Study, result: Result, observations: Observations) -> Array | None:
    """x (d,) at the leading design point or, for a method that has none, at the mean of the failures."""
    if points := likely_points(result.details):
        return np.array([points[0]["point"][label] for label in study.inputs.labels], dtype=float)
    if mean := result.details.get("mean_failure_point"):
        return np.array([mean[label] for label in study.inputs.labels], dtype=float)
    failing = observations.u[observations.g <= 0]
    return study.inputs.to_physical(failing.mean(axis=0)) if len(failing) else None


def _along_line(axes: Axes, field: Field, terms: Array) -> str:
    order = np.argsort(field.points[:, 0])
    middle, spread = field.normals(np.zeros(field.terms)), np.linalg.norm(field.modes, axis=0)
    low, median, high = (field.from_normals(middle + k * spread)[order] for k in (-_BAND, 0, _BAND))
    places = field.points[order, 0]
    axes.fill_between(places, low, high, color=SAFE, alpha=0.15, linewidth=0, label="5% to 95%")
    axes.plot(places, median, color=SAFE, linewidth=1, label="median")
    axes.plot(places, field.values(terms)[order], color=FAILED, label="at failure")
    if len(field.readings):
        axes.plot(*field.readings.T, "o", color=NEUTRAL, markersize=4, label="readings")
    axes.set(xlabel=field.names[0])
    return ""


def _over_plane(axes: Axes, field: Field, terms: Array) -> str:
    """Three axes are cut across the second, where the field is farthest from its median."""
    values, points, readings, where = field.values(terms), field.points, field.readings, ""
    shown = [0, len(field.names) - 1]
    if len(field.names) == 3:
        depth = points[np.abs(field.normals(terms) - field.normals(0 * terms)).argmax(), 1]
        cut = np.flatnonzero(points[:, 1] == depth)[0]
        level = field.prior.points[cut, 1]
        readings = readings[np.abs(field.prior.places[:, 1] - level) <= _NEAR]
        kept = points[:, 1] == depth if field.axes else np.abs(field.prior.points[:, 1] - level) <= _NEAR
        values, points, where = values.ravel()[kept], points[kept], f" at {field.names[1]} = {depth:.4g}"
    if field.axes:
        across, up = (field.axes[k] for k in shown)
        drawn = axes.pcolormesh(across, up, values.reshape(len(across), -1).T, rasterized=True)
        axes.figure.colorbar(drawn, ax=axes)
    else:
        axes.figure.colorbar(axes.scatter(points[:, 0], points[:, -1], c=values, s=12), ax=axes)
    if len(readings):
        axes.plot(*readings[:, shown].T, "o", color="white", mec="black", markersize=4, label="readings")
    axes.set(xlabel=field.names[0], ylabel=field.names[-1])
    return where
