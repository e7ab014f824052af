"""The fitted elements together: each one's mean, and the size and correlation of their errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.reduction import Reducer
from rarefy.surrogates.ensemble.ensemble import points_of
from rarefy.surrogates.ensemble.kernel import Scaled
from rarefy.surrogates.vector.basis import Basis, Block
from rarefy.surrogates.vector.element import Element
from rarefy.surrogates.vector.scales import Scales
from rarefy.surrogates.vector.terms import products

_BLOCK = 2**19  # numbers in the widest array of a block, which then stays in cache


@dataclass(frozen=True)
class Surface:
    """k elements on their latent scales.

    Attributes:
        u, y: (n, d) the calls, and (n, k) their latent values.
        own: by column, the elements that have a kernel of their own. The others use the shared one.
    """

    basis: Basis
    reducer: Reducer
    u: Array
    scales: Scales
    y: Array
    own: dict[int, Element]

    def only(self, columns: Indices) -> "Surface":
        own = {place: self.own[column] for place, column in enumerate(columns.tolist()) if column in self.own}
        return replace(self, scales=self.scales.of(columns), y=self.y[:, columns], own=own)

    @cached_property
    def _shared_weights(self) -> Array:
        return self.basis.shared.weights(self.y)

    @cached_property
    def _own_weights(self) -> tuple[Array, Array]:
        weights = np.column_stack([each.weights for each in self.own.values()])
        return weights, np.stack([each.group_slopes for each in self.own.values()], axis=2).transpose(
            1, 0, 2
        ).copy()

    @cached_property
    def _errors(self) -> tuple[Array, Array, Array]:
        """From leaving each call out: the errors (n, k) of length 1, their amplitudes and their sizes."""
        plausible = self.basis.shared.wideness <= np.median(self.basis.shared.wideness)
        errors, deviation = self.basis.shared.left_out(self._shared_weights)
        amplitude = np.sqrt((errors[plausible] ** 2).mean(axis=0))
        typical = amplitude * np.median(deviation[plausible])
        for column, element in self.own.items():
            errors[:, column], deviation = element.left_out()
            typical[column] = np.median(deviation[plausible])
        errors = errors[plausible]
        return errors / np.maximum(np.linalg.norm(errors, axis=0), np.finfo(float).tiny), amplitude, typical

    @property
    def typical(self) -> Array:
        """(k,) each element's usual deviation."""
        return self._errors[2]

    def blocks(self, u: Array) -> Iterator[Block]:
        size = max(16, _BLOCK // max(*self.y.shape, 3 * u.shape[1]))
        return (self._block(u[start : start + size]) for start in range(0, max(len(u), 1), size))

    def _block(self, u: Array) -> Block:
        return self.basis.block(points_of(self.basis.terms.inputs, self.reducer, u))

    def mean(self, block: Block) -> Array:
        """(m, k)."""
        rows, (n, k) = block.rows, self.y.shape
        mean = np.empty((len(block.x), k))
        if len(self.own) < k:
            np.matmul(self.basis.shared.cross(block.scaled, block.stationary), self._shared_weights, out=mean)
        if self.own:
            weights, slopes = self._own_weights
            first = rows.terms.shape[1]
            on_terms, on_products, on_curved = np.split(weights[:-1], [first, len(weights) - 1 - 2 * n])
            own = (
                rows.terms @ on_terms + (rows.curved @ on_curved.reshape(2, n, -1)).sum(axis=0) + weights[-1]
            )
            sums = rows.terms[:, : slopes.shape[1]] @ slopes
            mean[:, list(self.own)] = own + sum(
                each * weight for each, weight in zip(products(sums), on_products, strict=True)
            )
        return mean

    def directions(self, slopes: Array) -> Array:
        """(m, r), whose Gram matrix is the usual covariance of sums of errors with these slopes (m, k)."""
        used = np.flatnonzero(slopes.any(axis=0))
        return np.asarray((slopes[:, used] * self.typical[used]) @ self._errors[0][:, used].T)

    def leaders(self, slopes: Array) -> Indices:
        """(m,) the element whose error weighs most in each sum."""
        return np.asarray(np.abs(slopes * self.typical).argmax(axis=1))

    def usual_deviation(self, slopes: Array) -> Array:
        return np.asarray(np.linalg.norm(self.directions(slopes), axis=1))

    def deviation(self, block: Block, slopes: Array, rows: Indices) -> Array:
        """Of those sums, at these rows of the block. It varies with the point as the leader's does."""
        leaders, exact = self.leaders(slopes), np.empty(len(rows))
        for column, some in self._by_kernel(leaders):
            at = rows[some]
            if column is None:
                scaled = Scaled(*(each[at] for each in block.scaled))
                exact[some] = self._errors[1][leaders[some]] * self.basis.shared.deviation(
                    scaled, block.stationary[at]
                )
            else:
                exact[some] = self.own[column].deviation(block.rows.only(at))
        usual = self.usual_deviation(slopes)
        return np.asarray(usual * exact / np.maximum(self.typical[leaders], np.finfo(float).tiny))

    def correlation(self, u: Array, leaders: Indices) -> Array:
        """(m, m) between the points u (m, d), as the kernels of their leading elements have it."""
        block, shared, found = self._block(u), self.basis.shared, np.empty((len(u), len(u)))
        stationary, curved = self.basis.among(block)
        for column, some in self._by_kernel(leaders):
            if column is None:
                found[some] = shared.correlation(block.scaled, block.stationary, stationary)[some]
            else:
                found[some] = self.own[column].correlation(block.rows, some, curved)
        return np.asarray((found + found.T).clip(-2, 2) / 2)

    def _by_kernel(self, leaders: Indices) -> Iterator[tuple[int | None, Indices]]:
        """The rows of each leader that has its own kernel, and with None the other rows."""
        is_own = np.isin(leaders, list(self.own))
        if not is_own.all():
            yield None, np.flatnonzero(~is_own)
        for column in np.unique(leaders[is_own]).tolist():
            yield column, np.flatnonzero(leaders == column)
