"""The calls of an adaptive run, within its budget and with those of earlier runs taken up."""

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.evaluation import Evaluator
from rarefy.reduction.planes import SLOPE, STENCIL


class Interrupted(Exception):
    """A move cannot go on: the budget is spent, or stored calls came in place of the asked ones."""


class Journal:
    def __init__(self, observations: Observations, evaluator: Evaluator, batch_size: int | None) -> None:
        self.observations, self._evaluator, self.batch = observations, evaluator, batch_size or 1

    @property
    def budget(self) -> int:
        return self._evaluator.max_calls

    @property
    def remaining(self) -> int:
        return self._evaluator.remaining

    @property
    def ordinary(self) -> int:
        """The number of calls that a surrogate can learn from: all but the finite differences."""
        return len(self.observations) - self.count(STENCIL, SLOPE)

    def count(self, *purposes: str) -> int:
        return int(np.isin(self.observations.purpose, purposes).sum())

    def ask(self, u: Array, purpose: str) -> Array:
        """g (n,) at the points u (n, d), as one batch."""
        if not self.remaining:
            raise Interrupted
        affordable = u[: self.remaining]
        recalled = self._evaluator.recall(instead_of=affordable)
        new = self._evaluator.observe(affordable, purpose) if recalled is None else recalled
        self.observations += new
        if recalled is not None or len(affordable) < len(u):
            raise Interrupted
        return new.g
