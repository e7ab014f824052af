"""A random field: its values from the terms of its expansion."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array, Record
from rarefy.study import karhunen_loeve
from rarefy.study.field_entries import axis_names
from rarefy.study.kriging import Kriging, Prior
from rarefy.study.marginals import Columns, Marginal
from rarefy.study.nataf import own_normal_correlation
from rarefy.study.statements import stated_marginal
from rarefy.study.trends import marginals_at, named_place
from rarefy.study.values import Refusal, at

_BLOCK = 15_000
_STEP = 1e-5  # of a central difference in a standard normal
_IMPOSSIBLE = 30.0  # deviations of a reading from the field's median


@dataclass(frozen=True, eq=False)
class Field:
    """A random field. Methods see its terms, and models its values.

    Attributes:
        shape: Of the values: a count for each axis of a grid, so that [i, j] lies at x[i], y[j]; else (n,).
        axes: A grid's coordinates along each axis; empty for points.
        points: Where the values lie (n, axes), in the order of the flattened values.
        modes: (terms, *shape). The underlying normal field is `centre` plus their sum, weighted by the terms.
        shares: Each term's share of that field's variance (terms,), as far as the readings leave any.
        marginal: The distribution at each point, were there no readings and no term left out. With a
            trend, that at a point of middling mean.
        fingerprint: SHA-256 of all that decides the values for given terms.
        names: Of the axes.
        readings: Their coordinates and values (m, axes + 1).
        prior: The underlying normal field before the readings.
        trend: The distributions at all points, if they differ.
        centre: What readings make of the normal field's mean (n,).
        doubt: A warning about the readings, or nothing.
        is_joint: Another field's readings have a part in it.
    """

    shape: tuple[int, ...]
    axes: tuple[Array, ...]
    points: Array
    modes: Array
    shares: Array
    marginal: Marginal
    fingerprint: str
    names: tuple[str, ...]
    readings: Array
    prior: Prior
    trend: Columns | None = None
    centre: Array | None = None
    doubt: str = ""
    is_joint: bool = False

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
        given = "" if self.centre is None else f", given {len(self.readings)} readings"
        given += " and those of the fields that it is correlated with" * self.is_joint
        share = f"{self.share:.1%} of its variance{given}"
        return f"A field on {size} points, whose {self.terms} terms hold {share}."

    def normals(self, terms: Array) -> Array:
        """The underlying normal field (..., *shape) from terms (..., terms)."""
        # BLAS would round a point differently in batches of different sizes.
        flat = np.einsum("...k,kp->...p", terms, self.modes.reshape(self.terms, -1))
        if self.centre is not None:
            flat += self.centre
        return flat.reshape(*flat.shape[:-1], *self.shape)

    def values(self, terms: Array) -> Array:
        """The field (..., *shape) in physical units, from terms (..., terms)."""
        return self.from_normals(self.normals(terms))

    def peaks(self, terms: Array) -> Array:
        """The normal field's greatest distance (n,) from its mean, at a few hundred of the points."""
        modes = self.modes.reshape(self.terms, -1)[:, :: 1 + len(self.points) // 500]
        return np.asarray(np.abs(terms @ modes).max(axis=1, initial=0.0))

    def from_normals(self, normals: Array) -> Array:
        """Values from the normal field (..., *shape), which is overwritten."""
        return self._pointwise(normals, "from_normal")

    def to_normals(self, values: Array) -> Array:
        return self._pointwise(np.array(values), "to_normal")

    def _pointwise(self, array: Array, direction: str) -> Array:
        flat = array.reshape(-1, len(self.points)) if self.trend else array.reshape(-1)
        step = max(_BLOCK // len(self.points), 1) if self.trend else _BLOCK
        transform = getattr(self.trend or self.marginal, direction)
        with np.errstate(all="ignore"):
            for start in range(0, len(flat), step):
                flat[start : start + step] = transform(flat[start : start + step])
        return flat.reshape(array.shape)

    def pull_back(self, terms: Array, slopes: Array) -> Array:
        """A function's derivatives by the terms (n, terms), from those by the values (n, points)."""
        if self.marginal.levels:
            return np.zeros(terms.shape)
        normals = self.normals(terms)
        rise = self.from_normals(normals + _STEP) - self.from_normals(normals - _STEP)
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


def build_field(spec: Record, given: Record, fitted: Marginal | None) -> Field:
    """The field of a variable, from its whole entry, its parameters, and the marginal of any measurements."""
    entry, names = spec["field"], axis_names(spec["field"])
    axes = tuple(np.linspace(*entry["grid"][name]) for name in names) if "grid" in entry else ()
    if axes:
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    else:
        points = np.array(entry["points"])
    readings = np.reshape([list(each.values()) for each in entry.get("readings", ())], (-1, len(names) + 1))
    if any(isinstance(value, str) for value in given.values()):
        local = marginals_at(spec, given, names, np.vstack([points, readings[:, :-1]]))
        at_points, at_readings = local[: len(points)], local[len(points) :]
        marginal = sorted(at_points, key=lambda each: each.stated or each.parameters)[len(points) // 2]
        with np.errstate(all="ignore"):
            trend = Columns(at_points)
    else:
        marginal, trend = fitted or stated_marginal(spec, given), None
        at_readings = [marginal] * len(readings)
    with at("field"):
        prior = _prior(entry, marginal, axes, points, readings, at_readings)
        none = np.empty(0)
        field = Field(
            prior.shape, axes, points, none, none, marginal, _digest(spec), names, readings, prior, trend
        )
        if len(readings):
            return conditioned(field, Kriging([prior], np.eye(1)), 0)
        if axes:
            modes, shares = karhunen_loeve.on_grid(prior.shape, prior.spacing, prior.kernel, prior.cut)
        else:
            modes, shares = karhunen_loeve.on_points(prior.points, prior.kernel, prior.cut)
        return replace(field, modes=modes.reshape(-1, *prior.shape), shares=shares)


def conditioned(field: Field, kriging: Kriging, position: int, others: Any = None) -> Field:
    """The field given the readings. `others` stands for the fields that are conditioned with it."""
    centre = kriging.mean(position)
    modes, shares = kriging.expansion(position)
    field = replace(field, modes=modes.reshape(-1, *field.shape), shares=shares, centre=centre)
    if others:
        field = replace(field, fingerprint=_digest([position, others]), is_joint=True)
    return replace(field, doubt="" if position else kriging.doubt)


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _prior(
    entry: Record,
    marginal: Marginal,
    axes: tuple[Array, ...],
    points: Array,
    readings: Array,
    at_readings: list[Marginal],
) -> Prior:
    if marginal.is_fixed:
        raise Refusal("A field needs scatter. Give it some, or remove field.")
    kernel = stated = partial(correlation, entry["correlation"], entry.get("smoothness"))
    if entry.get("correlation_of") != "normal":
        if not math.isfinite(marginal.moments[1]):
            raise Refusal(
                "The distribution has no finite variance, so its values have no Pearson correlation. "
                "Truncate it, or add correlation_of: normal."
            )
        kernel = partial(_of_normals, own_normal_correlation(marginal), stated)
    cut, lengths = karhunen_loeve.Cut(entry.get("terms"), entry.get("variance")), np.array(entry["length"])
    with np.errstate(over="ignore"):
        if not (np.ptp(np.vstack([points, readings[:, :-1]]), axis=0) / lengths < 1e100).all():
            raise Refusal("The length is nothing beside the field's extent. Give both in one unit.", "length")
    spacing = np.array([axis[1] - axis[0] for axis in axes]) / lengths if axes else np.empty(0)
    if axes and stated(spacing).min() < 0.01:
        raise Refusal(
            "Neighbours on the grid are all but independent. Give the length in the grid's units, "
            "refine the grid, or use a vector with size instead.",
            "length",
        )
    labels = [f"{row[-1]:g} at {named_place(axis_names(entry), row[:-1])}" for row in readings]
    scores, noise = _in_normals(readings[:, -1], entry.get("reading_std", 0.0), at_readings, labels)
    scaled, places = ((each - points[0]) / lengths for each in (points, readings[:, :-1]))
    shape = tuple(map(len, axes)) or (len(points),)
    return Prior(kernel, scaled, shape, spacing.tolist(), cut, places, scores, noise, labels)


def _in_normals(
    values: Array, std: float, marginals: list[Marginal], labels: list[str]
) -> tuple[Array, Array]:
    """The readings' standard normals (m,), and their errors there, by the marginal's slope at each."""
    if not len(values):
        return values, values
    if marginals[0].levels:
        raise Refusal("A discrete field cannot take readings. Use a continuous distribution.", "readings")
    with np.errstate(all="ignore"):
        columns = Columns(marginals)
        scores = columns.to_normal(values[None])
        noise = std * 2 * _STEP / (columns.from_normal(scores + _STEP) - columns.from_normal(scores - _STEP))
    for k in np.flatnonzero(~(np.abs(scores[0]) < _IMPOSSIBLE))[:1].tolist():
        raise Refusal(
            f"The reading {labels[k]} lies outside the field's distribution, or far out in its tail. "
            "Check it and its unit, or change the distribution.",
            *("readings", k),
        )
    return scores[0], np.nan_to_num(noise[0], posinf=1e6)


def _of_normals(convert: Callable[[Array], Array], stated: Callable[[Array], Array], r: Array) -> Array:
    return convert(stated(r))
