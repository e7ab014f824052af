"""What a run leaves in the ledger of its own path, and what it takes up of other runs' calls."""

from functools import cached_property
from pathlib import Path

import numpy as np

from rarefy.arrays import Array
from rarefy.core.purpose import Purpose
from rarefy.evaluation.lineage import Lineage
from rarefy.evaluation.model import Outcome
from rarefy.evaluation.reuse import stored_calls, write_taken
from rarefy.evaluation.runner import Runner
from rarefy.evaluation.table import Table
from rarefy.study import Inputs

_NEVER_RECALLED = (None, Purpose.ESTIMATOR)


class History:
    """Without a ledger there is none.

    Args:
        lineage: runs that share it may take up each other's batches.
        own: (n, d) the points of the run's earlier stages.
        known: (m, d) those, and the ones that it has from other runs.
    """

    def __init__(
        self, source: Runner | Table, inputs: Inputs, lineage: str, own: Array, known: Array
    ) -> None:
        self._source, self._inputs, self.name, self._own, self._known = source, inputs, lineage, own, [known]

    def note(self, u: Array, purpose: Purpose | None, position: int) -> None:
        """Before the batch u (n, d) is run, after `position` other calls."""
        if self._lineage and (purpose not in _NEVER_RECALLED or isinstance(self._source, Table)):
            self._lineage.note(u, purpose, position)
            self._known.append(u)

    def recall(
        self, instead_of: Array, position: int, most: int
    ) -> tuple[Array, list[Outcome], Purpose] | None:
        """The stored batch that comes next, where the method has left its earlier path."""
        if not (self._lineage and most):
            return None
        for u, purpose in self._lineage.instead_of(instead_of, position):
            found = self._source.stored(u, self._inputs.to_physical(u), purpose == Purpose.PROBE)
            if rows := [row for row, outcome in enumerate(found) if outcome][:most]:
                self._lineage.take(u[rows])
                self._known.append(u[rows])
                return u[rows], [each for each in found if each][:most], purpose
        return None

    def of_others(self, rng: np.random.Generator, most: int) -> tuple[Array, list[Outcome]] | None:
        if not (isinstance(self._source, Runner) and self._lineage):
            return None
        taken = stored_calls(self._source.memory, self._inputs, self.name, np.vstack(self._known), rng, most)
        self._known.append(taken[0])
        return taken

    def write_taken(self, target: Path) -> bool:
        source = self._source
        if isinstance(source, Runner) and source.ledger and source.ledger.has_taken():
            return write_taken(source.memory, self.name, target)
        return False

    @cached_property
    def _lineage(self) -> Lineage | None:
        ledger = self._source.ledger
        if ledger and isinstance(self._source, Runner):
            ledger.horizon(self._source.scope, self.name)  # before this run adds calls of its own
        return Lineage(ledger, self._source.scope, self.name, self._own) if ledger else None
