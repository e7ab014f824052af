"""A random field: its entry in the study, and its values from the terms of its expansion."""

import hashlib
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array, Record
from rarefy.errors import did_you_mean
from rarefy.study import karhunen_loeve, limits, sheets, values
from rarefy.study.marginals import Marginal
from rarefy.study.nataf import own_normal_correlation
from rarefy.study.values import Refusal, at, show

KEYS = ("grid", "points", "correlation", "smoothness", "length", "correlation_of", "terms", "variance")
KERNELS = ("squared_exponential", "exponential", "matern")
SPACES = ("values", "normal")
AXES = ("x", "y")

_ALIASES = {"gaussian": KERNELS[0], "squaredexponential": KERNELS[0], "matérn": KERNELS[2]}
_EXAMPLE = "{grid: {x: [0, 6, 61]}, correlation: exponential, length: 2, variance: 0.95}"
_BLOCK = 15_000
_STEP = 1e-5  # of a central difference in a standard normal


@dataclass(frozen=True, eq=False)
class Field:
    """A stationary random field. Methods see its terms, and models its values.

    Attributes:
        shape: Of the values: (nx,) or (nx, ny) on a grid, so that [i, j] lies at x[i], y[j]; (n,) on points.
        axes: A grid's coordinates along each axis; empty for points.
        points: Where the values lie (n, axes), in the order of the flattened values.
        modes: (terms, *shape). The underlying normal field is their sum, weighted by the terms.
        shares: Each term's share of that field's variance (terms,).
        marginal: The distribution at each point, were no term left out.
        fingerprint: SHA-256 of all that decides the values for given terms.
    """

    shape: tuple[int, ...]
    axes: tuple[Array, ...]
    points: Array
    modes: Array
    shares: Array
    marginal: Marginal
    fingerprint: str

    def __repr__(self) -> str:
        return f"Field(shape={self.shape}, terms={self.terms}, share={self.share:.4f})"

    @property
    def terms(self) -> int:
        return len(self.shares)

    @property
    def share(self) -> float:
        """The share of the variance that the terms hold."""
        return min(float(self.shares.sum()), 1.0)

    @property
    def summary(self) -> str:
        size = " by ".join(map(str, self.shape))
        return f"A field on {size} points, whose {self.terms} terms hold {self.share:.1%} of its variance."

    def normals(self, terms: Array) -> Array:
        """The underlying normal field (..., *shape) from terms (..., terms)."""
        # BLAS would round a point differently in batches of different sizes.
        flat = np.einsum("...k,kp->...p", terms, self.modes.reshape(self.terms, -1))
        return flat.reshape(*flat.shape[:-1], *self.shape)

    def values(self, terms: Array) -> Array:
        """The field (..., *shape) in physical units, from terms (..., terms)."""
        normals = self.normals(terms)
        flat = normals.reshape(-1)
        for start in range(0, flat.size, _BLOCK):
            flat[start : start + _BLOCK] = self.marginal.from_normal(flat[start : start + _BLOCK])
        return flat.reshape(normals.shape)

    def pull_back(self, terms: Array, slopes: Array) -> Array:
        """A function's derivatives by the terms (n, terms), from those by the values (n, points)."""
        normals = self.normals(terms).reshape(-1)
        rise = self.marginal.from_normal(normals + _STEP) - self.marginal.from_normal(normals - _STEP)
        return (slopes * rise.reshape(slopes.shape) / (2 * _STEP)) @ self.modes.reshape(self.terms, -1).T


def correlation(kind: str, smoothness: float | None, r: Array) -> Array:
    """The correlation at distances r, which are in correlation lengths."""
    if smoothness is None:
        return np.exp(-r if kind == "exponential" else -r * r)
    z = np.clip(math.sqrt(2 * smoothness) * r, 1e-100, 800.0)
    if smoothness in (0.5, 1.5, 2.5):
        return (1 + z * (smoothness > 1) + z * z / 3 * (smoothness > 2)) * np.exp(-z)
    with np.errstate(all="ignore"):
        matern = 2 / math.gamma(smoothness) * (z / 2) ** smoothness * special.kv(smoothness, z)
    return np.where(r > 0, np.fmin(matern, 1.0), 1.0)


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
    for axis in AXES[: 1 + ("y" in entry)]:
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


def build_field(spec: Record, marginal: Marginal) -> Field:
    """The field of a variable, from its whole entry and the marginal that this states."""
    entry = spec["field"]
    kernel = stated = partial(correlation, entry["correlation"], entry.get("smoothness"))
    if entry.get("correlation_of") != "normal":
        if not math.isfinite(marginal.moments[1]):
            raise Refusal(
                "The distribution has no finite variance, so its values have no Pearson correlation. "
                "Truncate it, or add correlation_of: normal."
            )
        kernel = partial(_of_normals, own_normal_correlation(marginal), stated)
    cut, lengths = karhunen_loeve.Cut(entry.get("terms"), entry.get("variance")), np.array(entry["length"])
    axes = tuple(np.linspace(*axis) for axis in entry.get("grid", {}).values())
    if axes:
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    else:
        points = np.array(entry["points"])
    with np.errstate(over="ignore"):
        if not (np.ptp(points, axis=0) / lengths < 1e100).all():
            raise Refusal("The length is nothing beside the field's extent. Give both in one unit.", "length")
    shape = tuple(map(len, axes)) or (len(points),)
    if axes:
        spacing = np.array([axis[1] - axis[0] for axis in axes]) / lengths
        if stated(spacing).min() < 0.01:
            raise Refusal(
                "Neighbours on the grid are all but independent. Give the length in the grid's units, "
                "refine the grid, or use a vector with size instead.",
                "length",
            )
        modes, shares = karhunen_loeve.on_grid(shape, spacing.tolist(), kernel, cut)
    else:
        modes, shares = karhunen_loeve.on_points((points - points[0]) / lengths, kernel, cut)
    fingerprint = hashlib.sha256(json.dumps(spec, sort_keys=True).encode()).hexdigest()
    return Field(shape, axes, points, modes.reshape(-1, *shape), shares, marginal, fingerprint)


def _of_normals(convert: Callable[[Array], Array], stated: Callable[[Array], Array], r: Array) -> Array:
    return convert(stated(r))
