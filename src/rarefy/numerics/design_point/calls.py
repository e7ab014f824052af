"""A limit state with a budget, which never pays twice for one point."""

import hashlib

import numpy as np

from rarefy.arrays import Array, GradientFn, LimitStateFn


class OutOfCalls(Exception):
    """A batch was larger than what is left of the budget. None of it was evaluated."""


class Calls:
    """Counts the evaluations of g, and keeps what a message needs to say of them.

    Attributes:
        made: the points evaluated so far.
        failed: those that gave no finite number.
        lowest, highest: the range of the finite values seen.
        nearest: of the points with a finite value, the failing one (True) and the safe one (False) that
            lie nearest to the origin.
    """

    def __init__(self, g: LimitStateFn, budget: int, gradient: GradientFn | None = None) -> None:
        """With `gradient`, each call that is remembered brings the model's own gradient."""
        self._g, self._budget, self._gradient = g, budget, gradient
        self._slopes: dict[bytes, Array] = {}
        self._known: dict[bytes, float] = {}
        self.made = self.failed = 0
        self.lowest, self.highest = np.inf, -np.inf
        self.nearest: dict[bool, Array] = {}

    @property
    def remaining(self) -> int:
        return self._budget - self.made

    def __call__(self, u: Array) -> Array:
        """g (n,) at the points u (n, d). The new ones among them are one batch."""
        keys = [_key(point) for point in u]
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        if new:
            values = self._paid(u[list(new.values())], self._keeping_slopes if self._gradient else self._g)
            self._known.update(zip(new, values.tolist(), strict=True))
        return np.array([self._known[key] for key in keys])

    def at(self, u: Array) -> float:
        return float(self(u[None])[0])

    @property
    def has_gradients(self) -> bool:
        return self._gradient is not None

    def slopes(self, u: Array) -> Array:
        """The model's own gradients (n, d) at the points u (n, d); NaN where it gives none."""
        if self._gradient:
            self(u)
        return np.array([self._slopes.get(_key(point), np.full(len(point), np.nan)) for point in u])

    def _keeping_slopes(self, u: Array) -> Array:
        assert self._gradient
        values, slopes = self._gradient(u)
        self._slopes.update(zip(map(_key, u), slopes, strict=True))
        return values

    def once(self, u: Array) -> Array:
        """Like calling, for large batches whose points will not come again."""
        return self._paid(u, self._g)

    def _paid(self, u: Array, g: LimitStateFn) -> Array:
        if len(u) > self.remaining:
            raise OutOfCalls
        values = np.asarray(g(u), dtype=float)
        self.made += len(u)
        self.failed += int((~np.isfinite(values)).sum())
        self._note(u, values)
        return values

    def remember(self, u: Array, values: Array, slopes: Array | None = None) -> None:
        """Take over values, and gradients, that an earlier stage has paid for."""
        self._slopes.update(zip(map(_key, u), slopes, strict=True) if slopes is not None else ())
        self._known.update(zip(map(_key, u), values.tolist(), strict=True))
        self._note(u, values)

    def _note(self, u: Array, values: Array) -> None:
        finite = values[np.isfinite(values)]
        self.lowest = float(finite.min(initial=self.lowest))
        self.highest = float(finite.max(initial=self.highest))
        squares = np.einsum("ij,ij->i", u, u)
        for fails in (True, False):
            rows = np.flatnonzero(np.isfinite(values) & ((values <= 0) == fails))
            known = self.nearest.get(fails)
            if len(rows) and (known is None or squares[rows].min() < known @ known):
                self.nearest[fails] = u[rows[squares[rows].argmin()]].copy()


def _key(point: Array) -> bytes:
    return hashlib.sha1((point + 0.0).tobytes(), usedforsecurity=False).digest()  # + 0.0 turns -0.0 into 0.0
