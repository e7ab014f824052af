"""Calls on a Dask cluster: one of our own on this machine, or the user's, which needs no shared disk."""

import asyncio
import logging
import math
import queue
import subprocess
import tempfile
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import dask
from distributed import Client, Future, KilledWorker, LocalCluster

from rarefy.arrays import Array, Indices
from rarefy.core.options import RunSettings
from rarefy.errors import ModelError, RarefyError, SettingsError
from rarefy.evaluation.attempts import Part
from rarefy.evaluation.endings import ending, is_interruption
from rarefy.evaluation.files import writing
from rarefy.evaluation.model import Model, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.processes import ProcessTree
from rarefy.evaluation.python import serialised
from rarefy.evaluation.worker import LOOPBACK, OWN_CLUSTER, Answer, Task, work

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_LIVES = 3  # workers that may die under one call before it has failed
_DEATHS = 8  # for each worker of our own, without one result in between
_DIED = "Each worker that took this call died. If the model crashes Python, give it a timeout."

_Answers = queue.SimpleQueue[tuple[Future, Answer | BaseException]]


class _Job(NamedTuple):
    rows: Indices
    deaths: int = 0
    worker: str | None = None


class Cluster:
    """Each call goes to a worker that is idle, and whose last result is in our hands.

    A run that must stop can then let all its calls finish. And a call that kills its worker takes no other
    call's result with it, as it would if Dask moved it on by itself.
    """

    def __init__(
        self, model: Model, needs: Needs, retries: int, settings: RunSettings, workdir: Path | None
    ) -> None:
        self._settings, self._workdir, self._deaths = settings, workdir, 0
        self._workers: list[ProcessTree] = []
        self._was_killed = False  # the last of them to die, as when memory is short
        remote = bool(settings.scheduler)
        task = serialised((model.packed() if remote else model, needs, retries, remote))
        with ExitStack() as stack:
            self._client = stack.enter_context(self._connect(stack))
            # The result of a task is made again if its worker dies, and scattered data are not.
            self._task = self._client.submit(Task, task, key=f"rarefy-model-{uuid.uuid4().hex}")
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def run(
        self, x: Array, rows: Indices, paid: Indices, in_batches: bool, halted: Callable[[], bool]
    ) -> Iterator[Part]:
        """As `attempt`, in the order in which calls finish. Once `halted`, no further call is started."""
        threads, polled = self._threads(), time.monotonic()
        size = math.ceil(len(rows) / max(threads.total(), self._settings.workers)) if in_batches else 1
        jobs = deque(_Job(rows[start : start + size]) for start in range(0, len(rows), size))
        running: dict[Future, _Job] = {}
        finished: _Answers = queue.SimpleQueue()
        fault: RarefyError | None = None
        while running or (jobs and not (fault or halted())):
            for worker in [] if fault or halted() else self._idle(threads, running)[: len(jobs)]:
                job, key = jobs.popleft()._replace(worker=worker), f"rarefy-call-{uuid.uuid4().hex}"
                future = self._client.submit(work, self._task, x[job.rows], key=key, workers=worker)
                running[future] = job
                self._client.loop.add_callback(_fetch, future, finished)
            with suppress(queue.Empty):
                future, answer = finished.get(timeout=_POLL_SECONDS)
                if future in running:
                    own = running.pop(future).rows
                    if isinstance(answer, KilledWorker):
                        paid[own] += 1
                        yield own, self._died()
                    elif isinstance(answer, BaseException):
                        fault = fault or _explained(answer)
                    else:
                        self._deaths = 0
                        paid[own] += answer.paid
                        for part, outcome, files in answer.parts:
                            yield own[part], self._keep(outcome, files)
            if time.monotonic() - polled >= _POLL_SECONDS:
                threads, polled = self._threads(), time.monotonic()
                for future, job in list(running.items()):
                    if job.worker and job.worker not in threads and not future.done():
                        del running[future]
                        future.cancel()
                        paid[job.rows] += 1
                        if job.deaths + 1 < _LIVES:
                            jobs.appendleft(_Job(job.rows, job.deaths + 1))
                        else:
                            yield job.rows, self._died()
        if fault:
            raise fault

    def _idle(self, threads: Counter[str], running: dict[Future, _Job]) -> list[str | None]:
        """A worker for each call that may start. None leaves it to the scheduler, which can then scale up."""
        idle = list((threads - Counter(job.worker or "" for job in running.values())).elements())
        wanted = self._settings.workers if self._settings.scheduler else 0
        return [*idle, *[None] * wanted][: max(max(threads.total(), wanted) - len(running), 0)]

    def _died(self) -> Outcome:
        """The user's workers also die of their job's time limit, which says nothing of the point."""
        self._deaths = 0
        return Outcome(error=_DIED, doubtful=bool(self._settings.scheduler) or self._was_killed)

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

    def _connect(self, stack: ExitStack) -> Client:
        if address := self._settings.scheduler:
            try:
                client = Client(address, set_as_default=False)
            except (OSError, ValueError) as error:
                raise SettingsError(
                    f"No Dask scheduler answers at '{address}' ({error}). Start it, or correct `scheduler`."
                ) from None
            if not client.nthreads():
                logger.warning("The scheduler at %s has no worker yet. Waiting for one.", address)
            return client
        self._scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="rarefy-workers-"))
        # Where the program has a handler for logs, `silence_logs` does not reach it.
        chatter = logging.getLogger("distributed")
        stack.callback(chatter.setLevel, chatter.level)
        chatter.setLevel(logging.CRITICAL)
        with dask.config.set(OWN_CLUSTER):
            cluster = LocalCluster(
                n_workers=0,
                host=LOOPBACK,
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            )
        self._scheduler = stack.enter_context(cluster).scheduler
        stack.callback(self._end_workers)
        self._workers = [self._start_worker() for _ in range(self._settings.workers)]
        return Client(self._scheduler.address, set_as_default=False)

    def _start_worker(self) -> ProcessTree:
        return ProcessTree.python(
            work.__module__, self._scheduler.address, self._scratch, stdin=subprocess.DEVNULL
        )

    def _end_workers(self) -> None:
        for worker in self._workers:
            worker.end()

    def _threads(self) -> Counter[str]:
        """How many calls each worker can run at once. Workers of our own that have died are replaced."""
        for index, worker in enumerate(self._workers):
            if worker.process.poll() is not None:
                worker.end()
                self._deaths += 1
                self._was_killed = is_interruption(ending(worker.process.returncode))
                if self._deaths > _DEATHS * len(self._workers):
                    raise ModelError("The workers keep dying. See their messages above, or try workers=1.")
                self._workers[index] = self._start_worker()
        if self._workers:
            return Counter(list(self._scheduler.workers))
        try:
            return Counter(self._client.nthreads())
        except Exception as error:
            raise ModelError(f"The Dask scheduler is gone ({error}). Start it, and run again.") from None


async def _fetch(future: Future, finished: _Answers) -> None:
    """On the client's own loop, so that results travel side by side while earlier ones are stored."""
    try:
        finished.put((future, await future))
    except (Exception, asyncio.CancelledError) as error:
        finished.put((future, error))


def _explained(error: BaseException) -> RarefyError:
    if isinstance(error, RarefyError):
        return error
    return ModelError(
        f"The Dask cluster could not make a call ({type(error).__name__}: {error}). Check that it is "
        "still up, and that its workers have this version of Rarefy and the model's packages."
    )
