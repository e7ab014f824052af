"""The map between independent standard normals u and the inputs' own standard normals v."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.study.copulas import Copula
from rarefy.study.discrete import Levels, Rearranged
from rarefy.study.nataf import Pairs, cholesky_factor
from rarefy.study.values import Refusal

_BLOCK = 8000  # points at a time, so that a copula's temporaries stay in the processor's cache
_STEP = 1e-5  # of a central difference in a standard normal


def selector(columns: Sequence[int]) -> slice | Indices:
    """Rising columns as a slice where they are adjacent, since that copies nothing."""
    adjacent = columns[-1] - columns[0] + 1 == len(columns)
    return slice(columns[0], columns[-1] + 1) if adjacent else np.array(columns, dtype=np.intp)


class Dependence:
    """One Gaussian copula, v = u L^T, and other copulas of other columns, each by Rosenblatt's transform.

    Args:
        pairs: The correlations of the normals, by column.
        choices: Discrete columns whose levels may lie in another order in u, if they are independent.
    """

    def __init__(
        self, labels: Sequence[str], pairs: Pairs, copulas: Sequence[Copula], choices: Mapping[int, Levels]
    ) -> None:
        self._dimension, self.copulas = len(labels), tuple(copulas)
        self._blocks: list[tuple[list[int], Copula]] = []
        correlated, pairs = {column for pair in pairs for column in pair}, dict(pairs)
        for position, copula in enumerate(copulas):
            columns = [labels.index(label) for label in copula.inputs]
            for column in sorted(correlated.intersection(columns)):
                raise Refusal(
                    f"{labels[column]} has both a copula and a correlation, which no one joint distribution "
                    "follows from. Keep one, or name the other input in the copula too.",
                    *("copulas", position),
                )
            if copula.maps:
                self._blocks.append((columns, copula))
            elif copula.rho:
                pairs |= dict.fromkeys(itertools.combinations(sorted(columns), 2), copula.rho)
        try:
            self._linked, self._factor = cholesky_factor(pairs, labels) if pairs else ([], np.eye(0))
        except Refusal as refusal:
            raise Refusal(str(refusal), "correlation") from None
        dependent = {*self._linked, *(column for columns, _ in self._blocks for column in columns)}
        self._maps: list[tuple[list[int], Any]] = [(columns, each.maps) for columns, each in self._blocks]
        for column, levels in choices.items():
            if column not in dependent and (moved := Rearranged.if_needed(levels)):
                self._maps.append(([column], moved))

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "cholesky"}

    @property
    def is_none(self) -> bool:
        return not (self._linked or self._maps)

    @property
    def is_linear(self) -> bool:
        return not self._maps

    @cached_property
    def cholesky(self) -> Array | None:
        if self.is_none:
            return None
        factor = np.eye(self._dimension)
        factor[np.ix_(self._linked, self._linked)] = self._factor
        for columns, copula in self._blocks:
            matrix = copula.rho + (1 - copula.rho) * np.eye(len(columns))
            factor[np.ix_(columns, columns)] = np.linalg.cholesky(matrix)
        factor.flags.writeable = False
        return factor

    def correlate(self, u: Array) -> Array:
        v = np.array(u, order="K" if self.is_linear else "C")
        if self._linked:
            linked = selector(self._linked)
            v[..., linked] = v[..., linked] @ self._factor.T
        return self._through_copulas(v, "correlate")

    def decorrelate(self, v: Array) -> Array:
        from scipy.linalg import solve_triangular

        u = np.array(v, order="K" if self.is_linear else "C")
        if self._linked:
            linked = selector(self._linked)
            u[..., linked] = solve_triangular(
                self._factor, u[..., linked].T, lower=True, check_finite=False
            ).T
        return self._through_copulas(u, "decorrelate")

    def jacobian(self, u: Array) -> Array | None:
        """dv/du (d, d) at one point (d,); None for the identity."""
        if self.cholesky is None or self.is_linear:
            return self.cholesky
        jacobian = self.cholesky.copy()
        for columns, _ in self._blocks:
            steps = np.zeros((len(columns), self._dimension))
            steps[np.arange(len(columns)), columns] = _STEP
            jacobian[:, columns] = (self.correlate(u + steps) - self.correlate(u - steps)).T / (2 * _STEP)
        return jacobian

    def _through_copulas(self, points: Array, direction: str) -> Array:
        """In place."""
        for columns, maps in self._maps:
            rows, transform = points.reshape(-1, self._dimension), getattr(maps, direction)
            with np.errstate(all="ignore"):
                for start in range(0, len(rows), _BLOCK):
                    block = rows[start : start + _BLOCK]
                    # A column at a time, since NumPy is slow along short rows.
                    mapped = transform(np.array([block[:, column] for column in columns]).T)
                    for column, own in zip(columns, mapped.T, strict=True):
                        block[:, column] = own
        return points
