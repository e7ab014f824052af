"""The random inputs of a study, and the maps between their three spaces.

u is independent and standard normal, v = u L^T is correlated and standard normal, and x is physical.
Points are arrays (n, d). In all three, the columns of a random field are the terms of its expansion.
"""

import copy
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from rarefy.arrays import Array, Indices, Mask, Record
from rarefy.study import sheets
from rarefy.study.marginals import Columns, centre_and_spread
from rarefy.study.nataf import cholesky_factor, read_correlation
from rarefy.study.values import at
from rarefy.study.variables import Variable, read_variables

_BLOCK = 15_000  # numbers at a time, so that temporaries stay in the processor's cache
_LEAST_SHARE = 0.9
_SUSPECT_COV = 3.0  # more likely a percentage
_STATE = ("variables", "labels", "_marginals", "_correlation", "_linked", "_factor", "_tables")


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array


def _selector(columns: Sequence[int]) -> slice | Indices:
    """Rising columns as a slice where they are adjacent, since that copies nothing."""
    adjacent = columns[-1] - columns[0] + 1 == len(columns)
    return slice(columns[0], columns[-1] + 1) if adjacent else np.array(columns, dtype=np.intp)


class Inputs:
    """The joint distribution: marginals joined by a Gaussian copula.

    Args:
        variables: The `variables` section of a study.
        correlation: Its `correlation` section.
        folder: What the paths in them are relative to.
    """

    def __init__(self, variables: Any, correlation: Any = (), folder: Path | None = None) -> None:
        folder = folder or Path.cwd()
        with at("variables"), sheets.recording() as self._tables:
            named, self._marginals = read_variables(variables, folder)
        self.variables: tuple[Variable, ...] = tuple(named)
        self.labels: tuple[str, ...] = tuple(label for variable in named for label in variable.labels)
        with at("correlation"), sheets.recording(self._tables):
            self._correlation, normal = read_correlation(correlation, self.labels, self._marginals, folder)
            self._linked, self._factor = cholesky_factor(normal, self.labels) if normal else ([], np.eye(0))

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
        return _frozen(np.array([m.family == "normal" and not m.truncated for m in self._marginals]))

    @cached_property
    def cholesky(self) -> Array | None:
        """L (d, d), or None if the inputs are independent."""
        if not self._linked:
            return None
        factor = np.eye(self.dimension)
        factor[np.ix_(self._linked, self._linked)] = self._factor
        return _frozen(factor)

    def correlate(self, u: Array) -> Array:
        """v from u; u itself if the inputs are independent."""
        if not self._linked:
            return u
        v, linked = np.array(self._points(u)), _selector(self._linked)
        v[..., linked] = v[..., linked] @ self._factor.T
        return v

    def decorrelate(self, v: Array) -> Array:
        """u from v; v itself if the inputs are independent."""
        if not self._linked:
            return v
        from scipy.linalg import solve_triangular

        u, linked = np.array(self._points(v)), _selector(self._linked)
        u[..., linked] = solve_triangular(self._factor, u[..., linked].T, lower=True, check_finite=False).T
        return u

    def from_normals(self, v: Array) -> Array:
        """x from v, by the marginals alone."""
        return self._by_family(v, "from_normal")

    def to_physical(self, u: Array) -> Array:
        return self.from_normals(self.correlate(u))

    def to_normal(self, x: Array) -> Array:
        """u from x. A value on or outside its support gives an infinity or NaN."""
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
        """For a result: the `fields` and `fits` by variable, and the `tables` read, if any."""
        details: Record = {"tables": copy.deepcopy(self._tables)} if self._tables else {}
        for variable in self.variables:
            if field := variable.field:
                own = {"shape": list(field.shape), "terms": field.terms, "share": field.share}
                details.setdefault("fields", {})[variable.name] = own
            if fit := variable.fit:
                own = {**fit.parameters, "measurements": len(fit.measurements), "distance": fit.distance}
                details.setdefault("fits", {})[variable.name] = own
        return details

    @property
    def warnings(self) -> list[str]:
        """What to distrust in the inputs themselves."""
        warnings = []
        for variable in self.variables:
            if variable.fit and variable.fit.is_poor:
                warnings.append(
                    f"The {variable.distribution} distribution fits the measurements of {variable.name} "
                    f"poorly (Kolmogorov distance {variable.fit.distance:.2f}). "
                    "Pf rests on its tail, so try another distribution."
                )
            if (cov := float(np.max(variable.spec.get("cov", 0)))) >= _SUSPECT_COV:
                warnings.append(
                    f"The cov of {variable.name} is {cov:g}, that is {cov:.0%}. "
                    f"For {cov:g}%, write {cov / 100:g}. If it is meant, state std instead."
                )
            if variable.field and variable.field.share < _LEAST_SHARE:
                warnings.append(
                    f"The terms of the field {variable.name} hold only {variable.field.share:.1%} of its "
                    "variance, so its local extremes, and Pf with them, may be understated. Keep more terms."
                )
        return warnings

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
            other._groups = [*self._groups, (_selector([column % self.dimension]), Columns([moved]))]
        return other

    def to_mapping(self) -> Record:
        """The `variables` and `correlation` sections as the study stated them, with what their files held."""
        pairs = sorted(self._correlation.items())
        return {
            "variables": {variable.name: copy.deepcopy(variable.spec) for variable in self.variables},
            "correlation": [[self.labels[i], self.labels[j], rho] for (i, j), rho in pairs if rho],
        }

    @cached_property
    def _scaling(self) -> Array:
        return np.array([centre_and_spread(marginal) for marginal in self._marginals]).T.copy()

    @cached_property
    def _groups(self) -> list[tuple[slice | Indices, Columns]]:
        members: dict[tuple[str, bool], list[int]] = {}
        for column, marginal in enumerate(self._marginals):
            members.setdefault((marginal.family, marginal.truncated), []).append(column)
        groups: list[list[int]] = []
        for own in members.values():
            # NumPy is slow along rows of a few numbers, so those go a column at a time.
            groups += [[column] for column in own] if len(own) <= 4 else [own]
        with np.errstate(all="ignore"):
            return [(_selector(own), Columns([self._marginals[k] for k in own])) for own in groups]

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
