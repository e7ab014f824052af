"""The oracle of a run, behind which stands its evaluator."""

from rarefy.core.observations import Observations
from rarefy.core.oracle import Request
from rarefy.evaluation.evaluator import Evaluator


class ModelOracle:
    def __init__(self, evaluator: Evaluator, observations: Observations, batch: int | None = None) -> None:
        self._evaluator, self.observations, self.batch = evaluator, observations, batch or 1

    @property
    def budget(self) -> int:
        return self._evaluator.max_calls

    @property
    def remaining(self) -> int:
        return self._evaluator.remaining

    def observe(self, request: Request) -> Observations:
        u = request.u[: self.remaining]
        recalled = self._evaluator.recall(instead_of=u) if request.replaceable else None
        new = self._evaluator.observe(u, request.purpose) if recalled is None else recalled
        self.observations += new
        return new
