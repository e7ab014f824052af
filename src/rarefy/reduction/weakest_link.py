"""The worst place of a random field, as a feature.

A slope slides, or a member yields, where its fields are worst. Then y is the least or the greatest, over the
points, of one smooth function of the local values and the coordinates. That has few parameters, whereas in
the terms of the expansion each point is a failure mode of its own. The function is a polynomial, fitted by
turns: least squares at each call's governing point, and the governing points of that fit.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.study import Field, Inputs

_MOST_POINTS = 200  # the feature is evaluated at millions of samples
_MOST_TERMS = 40  # of the polynomial, which a hundred calls can fit
_STARTS, _TURNS = 6, 12
_UNEXPLAINED = 0.15  # of y's spread: a larger error shows that y is not of this kind
_RIDGE = 1e-4  # keeps terms that the governing points do not determine near zero


@dataclass(frozen=True)
class Places:
    """The polynomial's terms, for the fields that share the first one's points, and the other inputs."""

    inputs: Inputs

    @cached_property
    def fields(self) -> list[tuple[slice, Field]]:
        found = [(each.columns, each.field) for each in self.inputs.variables if each.field]
        return [pair for pair in found if np.array_equal(pair[1].points, found[0][1].points)]

    @cached_property
    def others(self) -> Indices:
        every = np.arange(self.inputs.dimension)
        return np.setdiff1d(every, np.concatenate([every[columns] for columns, _ in self.fields]))

    @cached_property
    def _coordinates(self) -> Array:
        """(axes, points), from -1 to 1."""
        points = self.fields[0][1].points
        points = points[:, np.ptp(points, axis=0) > 0]
        return np.asarray(2 * (points - points.min(axis=0)) / np.ptp(points, axis=0) - 1).T

    @cached_property
    def powers(self) -> list[tuple[int, ...]]:
        """The factors of each term, lowest degree first: fields by their number, and then the axes."""
        factors = range(len(self.fields) + len(self._coordinates))
        each = [[*combinations_with_replacement(factors, degree)] for degree in range(4)]
        return [own for terms in each[: 4 if sum(map(len, each)) <= _MOST_TERMS else 3] for own in terms]

    @property
    def is_usable(self) -> bool:
        return (
            bool(self.fields)
            and len(self.fields[0][1].points) <= _MOST_POINTS
            and len(self.powers) + len(self.others) <= _MOST_TERMS
        )

    def normals(self, v: Array) -> Array:
        """Each field's underlying normals (fields, n, points)."""
        return np.array(
            [
                v[:, columns] @ field.modes.reshape(field.terms, -1)
                + (0 if field.centre is None else field.centre)
                for columns, field in self.fields
            ]
        )

    def terms(self, v: Array, z: Array) -> Array:
        """(n, points, terms), with the other inputs last."""
        factors = np.array(np.broadcast_arrays(*self.normals(v), *self._coordinates))
        columns = [factors[list(own)].prod(axis=0) for own in self.powers]
        return np.stack(np.broadcast_arrays(*columns, *z.T[self.others, :, None]), axis=-1)

    def least(self, weights: Array, v: Array, z: Array) -> Array:
        """The least (n,) of `terms` times the weights, with each product of the fields formed only once."""
        count, by_fields = len(self.fields), dict[tuple[int, ...], Array]()
        for own, weight in zip(self.powers, weights, strict=False):
            local = weight * self._coordinates[[k - count for k in own if k >= count]].prod(axis=0)
            key = tuple(k for k in own if k < count)
            by_fields[key] = by_fields.get(key, 0.0) + local
        normals = self.normals(v)

        def horner(key: tuple[int, ...]) -> Array:
            longer = [(*key, k) for k in range(key[-1] if key else 0, count)]
            return sum((normals[own[-1]] * horner(own) for own in longer if own in by_fields), by_fields[key])

        return np.asarray(horner(()).min(axis=1) + z[:, self.others] @ weights[len(self.powers) :])


def fit_weakest_link(places: Places, v: Array, z: Array, y: Array, earlier: Array | None) -> Array | None:
    """The weights whose `least` is y or -y, standardised. None unless that explains y better than a plane."""
    if (
        len(y) < 1.5 * (len(places.powers) + len(places.others))
        or not (scale := np.quantile(np.abs(y - np.median(y)), 0.9)) > 0
    ):
        return None
    terms, y = places.terms(v, z), (y - np.median(y)) / scale
    # Calls far from the others must not decide the fit where they lie.
    trust = 1 / (1 + y**2) / np.maximum((v**2).mean(axis=1), 1.0)
    count, size = len(places.fields), terms.shape[2]
    linear = np.array([len(own) < 2 for own in places.powers] + [True] * len(places.others))

    def by_turns(weights: Array, target: Array, stages: list[Array]) -> tuple[float, Array]:
        for used in stages:
            for _ in range(_TURNS):
                rows = terms[np.arange(len(y)), (terms @ weights).argmin(axis=1)] * used * trust[:, None]
                weights = np.linalg.solve(rows.T @ rows + _RIDGE * np.eye(size), rows.T @ (target * trust))
        return _error(((terms @ weights).min(axis=1) - target) * trust, size), weights

    starts = np.zeros((_STARTS, size))
    starts[:, 1 : 1 + count] = (
        np.random.default_rng(0).standard_normal((_STARTS // 2, count)).repeat(2, axis=0)
    )
    starts[::2] *= -1
    quadratic = linear | np.array([len(own) < 3 for own in places.powers] + [True] * len(places.others))
    stages = [linear, quadratic, np.ones(size)]
    fits = [by_turns(start, side * y, stages) for start in starts for side in (1, -1)]
    fits += [by_turns(earlier, side * y, stages[-1:]) for side in (1, -1) if earlier is not None]
    error, weights = min(fits, key=lambda each: each[0])
    plane = np.column_stack([np.ones(len(y)), z]) * trust[:, None]
    rival = _error(plane @ np.linalg.lstsq(plane, y * trust)[0] - y * trust, plane.shape[1])
    return weights if error < min(_UNEXPLAINED, rival) else None


def _error(residuals: Array, fitted: int) -> float:
    spare = len(residuals) - fitted
    return float(np.sqrt(residuals @ residuals / spare)) if spare > 0 else np.inf
