"""Points on their way to the model, and the contract of whatever runs them."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from rarefy.arrays import Array, Indices
from rarefy.evaluation.attempts import Part, attempt
from rarefy.evaluation.model import Model
from rarefy.evaluation.needs import Needs

_PAUSE_SECONDS = 0.05  # between looks at the calls that other runs are making


@dataclass(eq=False)
class Order:
    """Physical points x (n, d) that were asked for together.

    Attributes:
        paid: (n,) counts each run of a point.
        twins: for a row, the later ones that the model cannot tell from it.
    """

    x: Array
    paid: Indices
    probe: bool = False
    twins: dict[int, list[int]] = field(default_factory=dict)


@dataclass(eq=False)
class Job:
    """The ascending rows of an order that one worker runs. Unless the model is vectorized, there is one."""

    order: Order
    rows: Indices
    deaths: int = 0


Finished = tuple[Job, Iterable[Part]]


class Executor(Protocol):
    @property
    def running(self) -> int:
        """The jobs that were started, and not yet given back."""

    @property
    def width(self) -> int:
        """Into how many jobs a vectorized batch should be cut."""

    def has_room(self) -> bool: ...

    def start(self, job: Job) -> None: ...

    def finished(self) -> Iterator[Finished]:
        """Those that have ended, after a short wait. Rows that come with no outcome must be started again."""

    def close(self) -> None: ...


class Inline:
    """Runs one job at a time in this process, while its parts are being read."""

    width = 1

    def __init__(self, model: Model, needs: Needs, retries: int) -> None:
        self._model, self._needs, self._retries = model, needs, retries
        self._jobs: list[Job] = []

    @property
    def running(self) -> int:
        return len(self._jobs)

    def has_room(self) -> bool:
        return not self._jobs

    def start(self, job: Job) -> None:
        self._jobs.append(job)

    def finished(self) -> Iterator[Finished]:
        if not self._jobs:
            time.sleep(_PAUSE_SECONDS)
            return
        job = self._jobs.pop()
        yield job, attempt(self._model, job.order.x, job.rows, self._needs, self._retries, job.order.paid)

    def close(self) -> None:
        pass
