"""The jobs that wait for a worker, or for another run that is making the same call."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rarefy.arrays import Indices
from rarefy.evaluation.claims import Release
from rarefy.evaluation.jobs import Executor, Job, Order
from rarefy.evaluation.memory import Memory
from rarefy.evaluation.model import Outcome

Arrival = tuple[Order, Indices, Outcome]


class Dispatcher:
    def __init__(self, executor: Executor, memory: Memory | None) -> None:
        self.executor, self._memory = executor, memory
        self._waiting: deque[Job] = deque()
        self._claims: dict[Job, Release] = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting or self.executor.running)

    def close(self) -> None:
        self.executor.close()
        while self._claims:
            self._claims.popitem()[1]()

    def add(self, order: Order, rows: Indices, in_batches: bool) -> None:
        size = math.ceil(len(rows) / self.executor.width) if in_batches else 1
        self._waiting += (Job(order, rows[start : start + size]) for start in range(0, len(rows), size))

    def start(self) -> Iterator[Arrival]:
        """Fill the idle workers. Yields what other runs have stored since the points were asked for."""
        taken = []
        while self._waiting and self.executor.has_room():
            job = self._waiting.popleft()
            if self._memory:
                if not (release := self._memory.claim(job.order.x[job.rows])):
                    taken.append(job)
                    continue
                self._claims[job] = release
                found = self._memory.find(job.order.x[job.rows], job.order.probe)
                for row, outcome in zip(job.rows[:, None], found, strict=True):
                    if outcome:
                        yield job.order, row, outcome
                job.rows = job.rows[[outcome is None for outcome in found]]
            if len(job.rows):
                self.executor.start(job)
            else:
                self._claims.pop(job)()
        self._waiting.extendleft(reversed(taken))

    def finished(self, halted: Callable[[], bool]) -> Iterator[Arrival]:
        """The caller stores each before it takes the next. Once `halted`, no further point is run."""
        for job, parts in self.executor.finished():
            done = []
            for rows, outcome in parts:
                done.append(rows)
                yield job.order, rows, outcome
                if halted() and isinstance(parts, Iterator):  # whose rest has not been run
                    break
            if job in self._claims:
                self._claims.pop(job)()
            if sum(map(len, done)) < len(job.rows):
                left = np.setdiff1d(job.rows, np.concatenate([job.rows[:0], *done]))
                self._waiting.appendleft(replace(job, rows=left))

    def repeat(self, order: Order) -> Outcome:
        """Run one point that is stored already, while nothing else runs."""
        job = Job(order, np.arange(1))
        while True:
            if not self.executor.running and self.executor.has_room():
                self.executor.start(job)
            for _, parts in list(self.executor.finished()):
                for _, outcome in parts:
                    return outcome
