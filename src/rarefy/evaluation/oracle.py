"""The oracles of a run, behind which stands its evaluator."""

from dataclasses import replace

from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle, Request
from rarefy.evaluation.evaluator import Evaluator


class ModelOracle(Oracle):
    """Waits for every request."""

    def __init__(self, evaluator: Evaluator, observations: Observations, batch: int | None = None) -> None:
        self._evaluator, self._observations, self._batch = evaluator, observations, batch or 1

    @property
    def observations(self) -> Observations:
        return self._observations

    @property
    def batch(self) -> int:
        return self._batch

    @property
    def budget(self) -> int:
        return self._evaluator.max_calls

    @property
    def remaining(self) -> int:
        return self._evaluator.remaining

    def observe(self, request: Request) -> Observations:
        request = replace(request, u=request.u[: self.remaining])
        recalled = self._evaluator.recall(instead_of=request.u) if request.replaceable else None
        return self._run(request) if recalled is None else self._keep(recalled)

    def _run(self, request: Request) -> Observations:
        return self._keep(self._evaluator.observe(request.u, request.purpose))

    def _keep(self, new: Observations) -> Observations:
        self._observations += new
        return new


class AsynchronousOracle(ModelOracle):
    """Answers a request that is not awaited as soon as fewer than `batch` calls are under way."""

    @property
    def pending(self) -> Observations:
        return self._evaluator.flights.pending

    @property
    def batch(self) -> int:
        return max(self._batch - len(self.pending), 1)

    def settle(self) -> None:
        self._keep(self._evaluator.flights.collect(leaving=0))

    def _run(self, request: Request) -> Observations:
        flights, earlier = self._evaluator.flights, len(self.pending)
        flights.send(request.u, request.purpose)
        new = self._keep(flights.collect(leaving=0 if request.awaited else self._batch - 1))
        return new[earlier:] if request.awaited else new
