"""The count of a run's calls, against its budget."""

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.observations import Observations
from rarefy.core.progress import Progress
from rarefy.core.purpose import Purpose
from rarefy.evaluation.batch import Batch
from rarefy.evaluation.failures import Failures
from rarefy.study import Study

_NO_NUMBER = "The formula gave NaN, as from the root or the logarithm of a negative number."


class Tally:
    """`calls` counts the points, and `max_calls` bounds it, together with those that are `pending`.

    The model has been run `new_calls + repeated_calls` times: once for each new point, and again for retries
    and in the search for a batch's bad points.
    """

    def __init__(self, study: Study, max_calls: int, earlier: Observations, progress: Progress) -> None:
        self._is_formula, self._progress = study.limit_state.kind == "formula", progress
        self.failures = Failures(study, earlier)
        self.calls, self.max_calls = len(earlier), max_calls
        self.new_calls = self.repeated_calls = self.pending = 0
        self._charge(earlier.paid)

    @property
    def asked(self) -> int:
        return self.calls + self.pending

    @property
    def remaining(self) -> int:
        return max(0, self.max_calls - self.asked)

    def require(self, count: int) -> None:
        if count > self.remaining:
            raise RuntimeError(f"A method asked for {count} calls with {self.remaining} left.")

    def show(self, uncounted: int = 0) -> None:
        self._progress.calls(self.calls + uncounted, self.max_calls)

    def count(self, g: Array, batch: Batch, purpose: Purpose | None) -> tuple[Array, Mask]:
        """g (n,) with the meaning that `on_error` gives to failed calls, and which those are."""
        self.calls += len(g)
        self._charge(batch.paid)
        self.show()
        reason = batch.reason if batch.reason and not self._is_formula else _NO_NUMBER
        return g, self.failures.judge(batch.u, g, purpose, reason, batch.interrupted)

    def observed(self, batch: Batch, purpose: Purpose) -> Observations:
        """Count a batch whose outcomes have all come."""
        return batch.observations(*self.count(batch.margin(), batch, purpose), purpose)

    def _charge(self, paid: Indices) -> None:
        new = int(np.count_nonzero(paid))
        self.new_calls += new
        self.repeated_calls += int(paid.sum()) - new
