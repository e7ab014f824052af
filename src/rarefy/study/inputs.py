"""The random inputs of a study, and the maps between their three spaces.

u is independent and standard normal, v holds each input's own standard normal, and x is physical.
Points are arrays (n, d). In all three, the columns of a random field are the terms of its expansion.
"""

import copy
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array, Indices, Mask, Record
from rarefy.study import sheets
from rarefy.study.copulas import Copula, read_copulas
from rarefy.study.correlations import Names, read_correlation, read_kind
from rarefy.study.cross_fields import join_fields
from rarefy.study.dependence import Dependence, selector
from rarefy.study.discrete import Levels
from rarefy.study.input_notes import details_of, warnings_of
from rarefy.study.marginals import Columns, centre_and_spread
from rarefy.study.values import at
from rarefy.study.variables import Variable, read_variables, with_fields

_BLOCK = 15_000  # numbers at a time, so that temporaries stay in the processor's cache
_MOST_CHOICES = 24  # a longer list is a histogram of a quantity
_STATE = (
    *("variables", "fixed", "labels", "correlation_kind"),
    *("_marginals", "_correlation", "_dependence", "_tables"),
)


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array


class Inputs:
    """The joint distribution: marginals joined by copulas.

    Args:
        variables: The `variables` section of a study.
        correlation: Its `correlation` section.
        folder: What the paths in them are relative to.
        correlation_kind: What those correlations are of.
        copulas: Its `copulas` section.
    """

    def __init__(
        self,
        variables: Any,
        correlation: Any = (),
        folder: Path | None = None,
        correlation_kind: Any = "pearson",
        copulas: Any = (),
    ) -> None:
        folder = folder or Path.cwd()
        with at("variables"), sheets.recording() as self._tables:
            named, marginals, self.fixed = read_variables(variables, folder)
        names = Names(named, marginals, self.fixed)
        with at("correlation_kind"):
            self.correlation_kind = read_kind(correlation_kind)
        with at("correlation"), sheets.recording(self._tables):
            self._correlation, normal = read_correlation(correlation, self.correlation_kind, names, folder)
            of_fields = {pair: normal.pop(pair) for pair in list(normal) if pair[0] in names.fields}
            fields, blocks = join_fields({each.name: each for each in named}, of_fields)
        named, self._marginals = with_fields(named, marginals, fields)
        self.variables: tuple[Variable, ...] = tuple(named)
        self.labels: tuple[str, ...] = tuple(label for variable in named for label in variable.labels)
        column = {label: k for k, label in enumerate(self.labels)} | {v.name: v.columns.start for v in named}
        pairs = {(column[a], column[b]): rho for (a, b), rho in normal.items()}
        for (a, b), block in blocks.items():
            pairs |= {(column[a] + i, column[b] + j): block[i, j] for i, j in np.argwhere(block).tolist()}
        with at("copulas"):
            joined = read_copulas(copulas, names.of_copula)
        self._dependence = Dependence(self.labels, pairs, joined, self.choices)

    def __getstate__(self) -> Record:
        return {key: getattr(self, key) for key in _STATE}

    def __repr__(self) -> str:
        return f"Inputs({', '.join(variable.name for variable in self.variables)}; d={self.dimension})"

    @property
    def dimension(self) -> int:
        return len(self.labels)

    @cached_property
    def mean(self) -> Array:
        """(d,), after truncation; inf or NaN where there is none."""
        return _frozen(np.array([marginal.moments[0] for marginal in self._marginals]))

    @cached_property
    def std(self) -> Array:
        """(d,), after truncation; inf or NaN where there is none."""
        return _frozen(np.array([marginal.moments[1] for marginal in self._marginals]))

    @cached_property
    def is_normal(self) -> Mask:
        """(d,): the columns in which `standardise` gives v."""
        return _frozen(np.array([m.family == "normal" and m.is_plain for m in self._marginals]))

    @cached_property
    def levels(self) -> dict[int, Levels]:
        """Of each discrete column."""
        return {column: own for column, m in enumerate(self._marginals) if (own := m.levels)}

    @cached_property
    def choices(self) -> dict[int, Levels]:
        """Of each column that is a switch or a grade: a few listed values, which may be mere labels."""
        listed = ("discrete", "scipy.bernoulli")
        return {
            k: own
            for k, own in self.levels.items()
            if self._marginals[k].family in listed and len(own.values) <= _MOST_CHOICES
        }

    @cached_property
    def has_site_fields(self) -> bool:
        """Whether a field has readings, a trend or a correlation with another."""
        linked = {name for pair, rho in self._correlation.items() if rho for name in pair}
        fields = {each.name: each.field for each in self.variables if each.field}
        return any(name in linked or own.trend or own.centre is not None for name, own in fields.items())

    @property
    def copulas(self) -> tuple[Copula, ...]:
        return self._dependence.copulas

    @property
    def is_linear(self) -> bool:
        """Whether v = u L^T."""
        return self._dependence.is_linear

    @property
    def cholesky(self) -> Array | None:
        """L (d, d), or None if the inputs are independent.

        Unless `is_linear`, it is that of Gaussian copulas with the same tau, and only `jacobian` is exact.
        """
        return self._dependence.cholesky

    def jacobian(self, u: Array) -> Array | None:
        """dv/du (d, d) at the point u (d,), or None if the inputs are independent."""
        return self._dependence.jacobian(u)

    def correlate(self, u: Array) -> Array:
        """v from u; u itself if the inputs are independent."""
        return u if self._dependence.is_none else self._dependence.correlate(self._points(u))

    def decorrelate(self, v: Array) -> Array:
        """u from v; v itself if the inputs are independent."""
        return v if self._dependence.is_none else self._dependence.decorrelate(self._points(v))

    def moves_in_u(self, u: Array, moves: Array) -> Array:
        """To first order, the moves (k, d) in u that make these moves in v, from the point u (d,)."""
        if self.is_linear or (jacobian := self.jacobian(u)) is None:
            return self.decorrelate(moves)
        return np.asarray(np.linalg.solve(jacobian, moves.T).T)

    def on_levels(self, v: Array, step: Any = 0) -> Array:
        """v, with each discrete column at the score of its level, or of that so many (d,) levels higher."""
        if not self.levels:
            return v
        v, steps = np.array(v), np.broadcast_to(step, self.dimension)
        for column, own in self.levels.items():
            v[..., column] = own.scores.take(own.index(v[..., column]) + steps[column], mode="clip")
        return v

    def from_normals(self, v: Array) -> Array:
        """x from v, by the marginals alone."""
        return self._by_family(v, "from_normal")

    def to_physical(self, u: Array) -> Array:
        return self.from_normals(self.correlate(u))

    def to_normal(self, x: Array) -> Array:
        """u from x. A value on or outside its support, or between two levels, gives an infinity or NaN."""
        return self.decorrelate(self._by_family(x, "to_normal"))

    def standardise(self, x: Array) -> Array:
        """(x - mean) / std or, where those do not exist, the same by the median and the central 68%."""
        centre, spread = self._scaling
        z = self._points(x) - centre
        z /= spread
        return z

    def quantile(self, p: float) -> Array:
        """Each input's p-quantile (d,)."""
        if not 0 < p < 1:
            raise ValueError(f"A quantile needs a probability strictly between 0 and 1, not {p}.")
        return self.from_normals(np.full(self.dimension, special.ndtri(p)))

    def split(self, x: Array, only: Collection[str] | None = None) -> dict[str, Array]:
        """What a model receives, for all variables or only the named ones.

        A scalar (n,) and a vector (n, size) are views of x. A field is its values (n, *shape).
        """
        x, named = self._points(x), {}
        for variable in self.variables:
            if only is None or variable.name in only:
                own = x[..., variable.columns.start if variable.size is None else variable.columns]
                named[variable.name] = variable.field.values(own) if variable.field else own
        return named

    @property
    def details(self) -> Record:
        """For a result: the `fields` and `fits` by variable, the `copulas`, and the `tables` read, if any."""
        copulas = [copy.deepcopy(each.spec) | {"tau": each.tau, "theta": each.theta} for each in self.copulas]
        details = {"tables": copy.deepcopy(self._tables), "copulas": copulas}
        return {key: own for key, own in details.items() if own} | details_of(self.variables)

    @property
    def warnings(self) -> list[str]:
        """What to distrust in the inputs themselves."""
        return [warning for variable in self.variables for warning in warnings_of(variable)]

    def shifted(self, column: int, *, mean: float = 0.0, std: float = 0.0) -> "Inputs":
        """A copy for sensitivities, in which one input's stated mean and std are larger by these amounts.

        Truncation bounds and the correlation of the normals stay. Uniform and SciPy families move in location
        and scale. An exponential's std follows its mean, and changes alone by a move of its origin.
        """
        marginals = list(self._marginals)
        marginals[column] = moved = marginals[column].shifted(mean, std)
        other = object.__new__(Inputs)
        other.__dict__.update(self.__getstate__(), _marginals=marginals)
        # Later groups overwrite earlier ones, so the rest need not be built again.
        with np.errstate(all="ignore"):
            other._groups = [*self._groups, (selector([column % self.dimension]), Columns([moved]))]
        return other

    def to_mapping(self, remarks: bool = False) -> Record:
        """The sections as the study stated them, with what their files held.

        Without `remarks`, it holds only what decides the distribution.
        """
        named = {each.name: each for each in self.variables} | self.fixed
        mapping = {
            "variables": {name: own.spec | (own.remarks if remarks else {}) for name, own in named.items()},
            "correlation": [[*pair, rho] for pair, rho in self._correlation.items() if rho],
        }
        kind = {"correlation_kind": self.correlation_kind} if self.correlation_kind != "pearson" else {}
        copulas = {"copulas": [each.spec for each in self.copulas]} if self.copulas else {}
        return copy.deepcopy(mapping | kind | copulas)

    @cached_property
    def _scaling(self) -> Array:
        return np.array([centre_and_spread(marginal) for marginal in self._marginals]).T.copy()

    @cached_property
    def _groups(self) -> list[tuple[slice | Indices, Columns]]:
        members: dict[Any, list[int]] = {}
        for column, marginal in enumerate(self._marginals):
            members.setdefault(marginal.kind, []).append(column)
        groups: list[list[int]] = []
        for own in members.values():
            # NumPy is slow along rows of a few numbers, so those go a column at a time.
            groups += [[column] for column in own] if len(own) <= 4 else [own]
        with np.errstate(all="ignore"):
            return [(selector(own), Columns([self._marginals[k] for k in own])) for own in groups]

    def _points(self, points: Array) -> Array:
        points = np.asarray(points, dtype=np.float64)
        if points.shape[-1:] != (self.dimension,):
            raise ValueError(f"Points must have the shape (n, {self.dimension}), not {points.shape}.")
        return points

    def _by_family(self, points: Array, direction: str) -> Array:
        points = self._points(points)
        source = points.reshape(-1, self.dimension)
        result = np.empty(source.shape)
        step = max(_BLOCK // self.dimension, 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(source), step):
                rows = slice(start, start + step)
                for columns, group in self._groups:
                    result[rows, columns] = getattr(group, direction)(source[rows, columns])
        return result.reshape(points.shape)
