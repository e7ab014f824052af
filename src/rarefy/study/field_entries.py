"""The `field` entry of a variable, as JSON values."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rarefy.arrays import Record
from rarefy.errors import did_you_mean
from rarefy.study import limits, sheets, values
from rarefy.study.values import Refusal, at, show

KEYS = (
    *("grid", "points", "correlation", "smoothness", "length", "correlation_of", "terms", "variance"),
    *("readings", "reading_std"),
)
KERNELS = ("squared_exponential", "exponential", "matern")
SPACES = ("values", "normal")
AXES = ("x", "y", "z")

_ALIASES = {"gaussian": KERNELS[0], "squaredexponential": KERNELS[0], "matérn": KERNELS[2]}
_EXAMPLE = "{grid: {x: [0, 6, 61]}, correlation: exponential, length: 2, variance: 0.95}"
_READING = "[{x: 2, value: 52}, {x: 7, value: 41}]"


def axis_names(entry: Record) -> tuple[str, ...]:
    return (
        tuple(axis for axis in AXES if axis in entry["grid"])
        if "grid" in entry
        else AXES[: len(entry["points"][0])]
    )


def read_trend(value: Any) -> str | None:
    """The text of a parameter that is a formula of the coordinates."""
    is_trend = isinstance(value, str) and re.search(r"(?<![\w.])[xyz](?!\w)", value)
    return value.strip() if is_trend else None


def read_field(value: Any, folder: Path) -> Record:
    """The `field` entry as JSON values, with the points of a file written out."""
    entry = {key: item for key, item in values.mapping(value, _EXAMPLE).items() if item is not None}
    values.check_keys(entry, KEYS)
    for keys in (("grid", "points"), ("correlation",), ("length",), ("terms", "variance")):
        if (count := sum(key in entry for key in keys)) > 1:
            raise Refusal(f"Both {' and '.join(keys)} are given. Keep one.")
        if not count:
            raise Refusal(f"The field needs {' or '.join(keys)}. Write, for example, {_EXAMPLE}.")
    readers: dict[str, Callable[[Any], Any]] = {
        "grid": _grid,
        "points": lambda item: _points(item, folder),
        "correlation": lambda item: _choice(item, KERNELS),
        "smoothness": lambda item: _between(item, 0.1, 20.0, "1.5"),
        "length": lambda item: np.atleast_1d(values.number_or_list(item)).tolist(),
        "correlation_of": lambda item: _choice(item, SPACES),
        "terms": lambda item: values.whole_number(item, 1),
        "variance": lambda item: _between(item, 0.01, 1.0, "0.95"),
        "readings": lambda item: _readings(item, folder),
        "reading_std": lambda item: _between(item, 0.0, 1e150, "5"),
    }
    spec: Record = {}
    for key in filter(entry.__contains__, KEYS):
        with at(key):
            spec[key] = readers[key](entry[key])
    if (spec["correlation"] == "matern") != ("smoothness" in spec):
        raise Refusal("A matern correlation needs a smoothness, such as 1.5, and no other takes one.")
    axes = len(spec["grid"] if "grid" in spec else spec["points"][0])
    if len(spec["length"]) not in (1, axes) or min(spec["length"]) <= 0:
        raise Refusal(f"Give one positive length, or one for each axis; this field has {axes}.", "length")
    _check_readings(spec)
    return spec | {"length": spec["length"] * (axes // len(spec["length"]))}


def _choice(value: Any, known: tuple[str, ...]) -> str:
    word = re.sub(r"[\s_-]", "", values.text(value).lower())
    if (word := _ALIASES.get(word, word)) not in known:
        raise Refusal(f"{show(value)} is unknown. {did_you_mean(str(value), known)}")
    return word


def _between(value: Any, least: float, most: float, example: str) -> float:
    if not least <= (number := values.number(value)) <= most:
        raise Refusal(
            f"{number:g} does not fit. Give a number from {least:g} to {most:g}, such as {example}."
        )
    return number


def _grid(value: Any) -> Record:
    entry = values.mapping(value, "{x: [first, last, count], y: [first, last, count]}")
    values.check_keys(entry, AXES)
    grid = {}
    for axis in [axis for axis in AXES if axis in entry] or AXES[:1]:
        with at(axis):
            if len(given := values.items(entry.get(axis), "[first, last, count]")) != 3:
                raise Refusal("An axis is three numbers. Write [first, last, count], such as [0, 6, 61].")
            grid[axis] = [values.number(given[0]), values.number(given[1]), values.whole_number(given[2], 2)]
            if not 0 < grid[axis][1] - grid[axis][0] < math.inf:
                raise Refusal("The axis does not rise. Put the smaller coordinate first.")
    if math.prod(axis[2] for axis in grid.values()) > limits.GRID_POINTS:
        raise Refusal(f"The grid has over {limits.GRID_POINTS:,} points. Take a coarser one.")
    return grid


def _points(value: Any, folder: Path) -> list[list[float]]:
    rows = list(value) if values.is_list(value) else sheets.points(value, folder)
    if not 2 <= len(rows) <= limits.LOOSE_POINTS:
        raise Refusal(
            f"There are {len(rows):,} points. Give from 2 to {limits.LOOSE_POINTS:,}; "
            "for more, take a grid and let the model interpolate."
        )
    points: list[list[float]] = []
    for position, row in enumerate(rows):
        with at(position):
            points.append(np.atleast_1d(values.number_or_list(row)).tolist())
            if not len(points[0]) == len(points[-1]) <= 3:
                raise Refusal("Give every point the same number of coordinates: one, two or three.")
    return points


def _readings(value: Any, folder: Path) -> list[Record]:
    rows = list(value) if values.is_list(value) else sheets.readings(value, folder)
    if not 1 <= len(rows) <= limits.READINGS:
        raise Refusal(f"There are {len(rows):,} readings. Give from 1 to {limits.READINGS:,}.")
    readings: list[Record] = []
    for position, row in enumerate(rows):
        with at(position):
            given = values.mapping(row, _READING)
            values.check_keys(given, (*AXES, "value"))
            readings.append({key: values.number(given[key]) for key in (*AXES, "value") if key in given})
    return readings


def _check_readings(spec: Record) -> None:
    if "reading_std" in spec and "readings" not in spec:
        raise Refusal(f"There are no readings to have this error. Add readings: {_READING}.", "reading_std")
    wanted = (*axis_names(spec), "value")
    for position, reading in enumerate(spec.get("readings", ())):
        # Loose points keep no names, so those of a table with x and z are known by their order.
        if tuple(reading) != wanted and not (
            "points" in spec
            and len(reading) == len(wanted)
            and tuple(reading) == tuple(spec["readings"][0])
            and "value" in reading
        ):
            raise Refusal(
                f"A reading of this field needs {', '.join(wanted)}, and this one has {', '.join(reading)}.",
                *("readings", position),
            )
