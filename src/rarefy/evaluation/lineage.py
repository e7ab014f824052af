"""The batches that earlier runs of one method and seed asked for, so that a later run can take them up."""

import hashlib
from collections.abc import Iterator

import numpy as np

from rarefy.arrays import Array
from rarefy.core.purpose import Purpose
from rarefy.evaluation.ledger import Batch, Ledger


def point_keys(u: Array, scope: str = "") -> list[str]:
    """A name for each of the points u (n, d), which rounding in the last bits leaves alone."""
    grid = np.rint(u * 2.0**30).astype("<i8")
    return [hashlib.sha256(scope.encode() + row.tobytes()).hexdigest()[:16] for row in grid]


class Lineage:
    """Args:
    scope: stands for the model and the inputs' distribution, which together give a point u its meaning.
    used: (n, d) the points that this run already has.
    """

    def __init__(self, ledger: Ledger, scope: str, name: str, used: Array) -> None:
        self._ledger, self._scope, self._name = ledger, scope, name
        batches = [batch for batch in ledger.batches(scope, used.shape[1]) if batch.lineage == name]
        self._unused = [(batch, point_keys(batch.u)) for batch in batches if batch.purpose]
        self._asked: dict[int, list[list[str]]] = {}
        for batch in batches:
            self._asked.setdefault(batch.position, []).append(point_keys(batch.u))
        self._used = set(point_keys(used))

    def note(self, u: Array, purpose: Purpose | None, position: int) -> None:
        """Called before a batch is run, so that half a batch can be found again too."""
        keys = point_keys(u)
        if not self._is_on_path(keys, position):
            self._ledger.add_batch(self._scope, Batch(self._name, position, purpose or "", u))
        self._used.update(keys)

    def take(self, u: Array) -> None:
        self._used.update(point_keys(u))

    def instead_of(self, u: Array, position: int) -> Iterator[tuple[Array, Purpose]]:
        """The points that this run lacks of each earlier batch, oldest first, with the batch's purpose.

        There are none while the run retraces an earlier one. That it asks for stored points is not enough for
        this: it must ask for them at the same position, or a repeated command would take another path.
        """
        keys = point_keys(u)
        if self._is_on_path(keys, position):
            return
        asked = set(keys)
        self._unused = [entry for entry in self._unused if not self._used.issuperset(entry[1])]
        for batch, own in self._unused:
            lacking = {key: row for row, key in enumerate(own) if key not in self._used}
            if not asked.issuperset(lacking):
                yield batch.u[list(lacking.values())], Purpose(batch.purpose)

    def _is_on_path(self, keys: list[str], position: int) -> bool:
        return any(earlier[: len(keys)] == keys for earlier in self._asked.get(position, ()))
