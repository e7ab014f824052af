"""Calls on the workers of a Dask cluster, which need no shared disk."""

import asyncio
import queue
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from distributed import Future, KilledWorker

from rarefy.errors import RarefyError
from rarefy.evaluation.attempts import Part
from rarefy.evaluation.files import writing
from rarefy.evaluation.jobs import Finished, Job
from rarefy.evaluation.model import Model, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.pools.pool import POLL_SECONDS, Pool, explained
from rarefy.evaluation.python import serialised
from rarefy.evaluation.worker import Answer, Task, work

_LIVES = 3  # workers that may die under one call before it has failed
_DYING_SECONDS = 5  # in which a worker whose solver got SIGTERM will have followed it, if its job is ending
_STUCK_POLLS = 4  # in one of fewer, a call on a paused worker may just have finished
_DIED = (
    "Each worker that took this call died. If the model crashes Python, give it a timeout. "
    "Under a queue, check that a job's time and memory are enough for a call."
)

_Answers = queue.SimpleQueue[tuple[Future, Answer | BaseException]]


class Cluster:
    """An executor. Each call goes to a worker that is idle, and whose last result is in our hands.

    A run that must stop can then let all its calls finish. And a call that kills its worker takes no other
    call's result with it, as it would if Dask moved it on by itself.
    """

    def __init__(self, pool: Pool, model: Model, needs: Needs, retries: int, workdir: Path | None) -> None:
        self._pool, self._client, self._workdir = pool, pool.client, workdir
        task = serialised((model.packed() if pool.is_remote else model, needs, retries, pool.is_remote))
        # The result of a task is made again if its worker dies, and scattered data are not.
        self._task = self._client.submit(Task, task, key=f"rarefy-model-{uuid.uuid4().hex}")
        self._running: dict[Future, tuple[Job, str | None]] = {}
        self._answers: _Answers = queue.SimpleQueue()
        self._roll, self._polled, self._is_news = pool.roll(), time.monotonic(), False
        self._dying: dict[str | None, float] = {}
        self._stuck: Counter[object] = Counter()
        self._fault: RarefyError | None = None

    @property
    def running(self) -> int:
        return len(self._running)

    @property
    def width(self) -> int:
        return max(self._roll.threads.total(), self._pool.size)

    def close(self) -> None:
        self._running.clear()
        self._task.release()

    def has_room(self) -> bool:
        self._poll()
        return not self._fault and bool(self._idle())

    def start(self, job: Job) -> None:
        worker, key = next(iter(self._idle()), None), f"rarefy-call-{uuid.uuid4().hex}"
        future = self._client.submit(work, self._task, job.order.x[job.rows], key=key, workers=worker)
        self._running[future] = job, worker
        assert self._client.loop
        self._client.loop.add_callback(_fetch, future, self._answers)

    def finished(self) -> Iterator[Finished]:
        with suppress(queue.Empty):
            future, answer = self._answers.get(timeout=POLL_SECONDS)
            while True:
                if future in self._running:
                    job, worker = self._running.pop(future)
                    yield job, self._parts(job, worker, answer)
                future, answer = self._answers.get_nowait()
        self._poll()
        if self._is_news:
            self._is_news = False
            yield from self._lost()
        if self._fault and not self._running:
            raise self._fault

    def _poll(self) -> None:
        if time.monotonic() - self._polled >= POLL_SECONDS:
            self._roll, self._polled, self._is_news = self._pool.roll(), time.monotonic(), True

    def _idle(self) -> list[str | None]:
        """A worker for each call that may start. None leaves it to the scheduler, which can then scale up."""
        now, (threads, paused) = time.monotonic(), self._roll
        free = threads - Counter(worker or "" for _, worker in self._running.values())
        idle = [each for each in free.elements() if each not in paused and self._dying.get(each, 0) < now]
        wanted = self._pool.size * self._pool.scales
        missing = [None] * (wanted - threads.total())
        return [*idle, *missing][: max(max(threads.total(), wanted) - len(self._running), 0)]

    def _parts(self, job: Job, worker: str | None, answer: Answer | BaseException) -> list[Part]:
        if isinstance(answer, KilledWorker):
            job.deaths = _LIVES
            return self._died(job)
        if isinstance(answer, BaseException):
            self._fault = self._fault or (answer if isinstance(answer, RarefyError) else explained(answer))
            return []
        self._pool.note_result()
        job.order.paid[job.rows] += answer.paid
        # At a job's time limit the queue signals the solver too, whose answer may still reach us.
        ended = self._pool.is_remote and any("SIGTERM" in (each.error or "") for _, each, _ in answer.parts)
        if ended and len(job.rows) == 1 and job.deaths + 1 < _LIVES:
            job.deaths += 1
            self._dying[worker] = time.monotonic() + _DYING_SECONDS
            return []
        return [(job.rows[part], self._keep(outcome, files)) for part, outcome, files in answer.parts]

    def _lost(self) -> Iterator[Finished]:
        """The jobs whose worker has died, or was paused before it began them."""
        for future, (job, worker) in list(self._running.items()):
            if not worker or future.done():
                continue
            is_dead = worker not in self._roll.threads
            if is_dead or (worker in self._roll.paused and self._is_stuck(future)):
                del self._running[future]
                future.cancel()
                yield job, self._died(job) if is_dead else []

    def _is_stuck(self, future: Future) -> bool:
        with suppress(Exception):  # the next roll will show a worker that has died meanwhile
            self._stuck[future.key] += not self._client.call_stack(keys=[future.key])
        return self._stuck[future.key] >= _STUCK_POLLS

    def _died(self, job: Job) -> list[Part]:
        job.order.paid[job.rows] += 1
        job.deaths += 1
        if job.deaths < _LIVES:
            return []
        self._pool.note_result()
        return [(job.rows, Outcome(error=_DIED, doubtful=self._pool.was_killed))]

    def _keep(self, outcome: Outcome, files: dict[str, bytes]) -> Outcome:
        if not files:
            return outcome
        with writing(self._workdir or tempfile.gettempdir()):
            if self._workdir:
                self._workdir.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="rarefy-call-", dir=self._workdir)).absolute()
            for name, data in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
        return replace(outcome, folder=str(folder))


async def _fetch(future: Future, answers: _Answers) -> None:
    """On the client's own loop, so that results travel side by side while earlier ones are stored."""
    try:
        answers.put((future, await future))
    except (Exception, asyncio.CancelledError) as error:
        answers.put((future, error))
