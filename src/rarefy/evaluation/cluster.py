"""Calls on a Dask cluster: one of our own on this machine, or the user's, which needs no shared disk."""

import asyncio
import logging
import math
import pickle
import queue
import shutil
import subprocess
import tempfile
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import dask
from distributed import Client, Future, KilledWorker, LocalCluster, Worker

from rarefy.arrays import Array, Indices
from rarefy.core.options import RunSettings
from rarefy.errors import ModelError, RarefyError, SettingsError
from rarefy.evaluation.failures import FIRST_CALLS
from rarefy.evaluation.files import within, writing
from rarefy.evaluation.model import Model, Needs, Outcome, attempt
from rarefy.evaluation.processes import ProcessTree
from rarefy.evaluation.python import serialised

logger = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.25
_BROUGHT_BACK = 20_000_000  # bytes of a failed call's files, from a worker of the user's
_DEATHS = 8  # for each worker of our own, without one result in between
# A model may hold the interpreter for an hour, and its worker is then silent but not dead.
_OWN = {"distributed.scheduler.worker-ttl": None, "distributed.admin.tick.limit": "1000 hours"}

Parts = list[tuple[int, int, Outcome, dict[str, bytes]]]


class Cluster:
    """It starts no more calls than there are workers, so a run that must stop can let them all finish."""

    def __init__(
        self, model: Model, needs: Needs, retries: int, settings: RunSettings, workdir: Path | None
    ) -> None:
        self._settings, self._workdir, self._deaths = settings, workdir, 0
        self._workers: list[ProcessTree] = []
        remote = bool(settings.scheduler)
        task = serialised((model.packed() if remote else model, needs, retries, remote))
        with ExitStack() as stack:
            self._client = stack.enter_context(self._connect(stack))
            # The result of a task is made again if its worker dies, and scattered data are not.
            self._task = self._client.submit(_Task, task, key=f"rarefy-model-{uuid.uuid4().hex}")
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def run(
        self, x: Array, rows: Indices, in_batches: bool, halted: Callable[[], bool]
    ) -> Iterator[tuple[Indices, Outcome]]:
        """Yield rows of x with their outcome, as they finish. Once `halted`, no further call is started."""
        slots = self._slots()
        size = math.ceil(len(rows) / slots) if in_batches else 1
        jobs = deque(rows[start : start + size] for start in range(0, len(rows), size))
        running: dict[str, tuple[Future, Indices]] = {}
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        fault = None
        while True:
            while jobs and len(running) < slots and not (fault or halted()):
                job, key = jobs.popleft(), f"rarefy-call-{uuid.uuid4().hex}"
                running[key] = self._client.submit(_work, self._task, x[job], key=key), job
                running[key][0].add_done_callback(finished.put)
            if not running:
                break
            try:
                future, job = running.pop(str(finished.get(timeout=_POLL_SECONDS).key))
            except queue.Empty:
                slots = self._slots()
                continue
            try:
                parts = self._result(future, len(job))
            except RarefyError as error:
                fault, parts = fault or error, []
            if parts is None:
                running[str(future.key)] = future, job
                future.add_done_callback(finished.put)
            for first, count, outcome, files in parts or ():
                yield job[first : first + count], self._keep(outcome, files)
        if fault:
            raise fault

    def _result(self, future: Future, count: int) -> Parts | None:
        """None if the result was lost with its worker, and is being made again."""
        try:
            parts: Parts = future.result(timeout=30)
        except TimeoutError:
            return None
        except RarefyError:
            raise
        except KilledWorker:
            error = "Each worker that took this call died. If the model crashes Python, give it a timeout."
            parts = [(0, count, Outcome(error=error, doubtful=bool(self._settings.scheduler)), {})]
        except Exception as error:
            raise ModelError(
                f"The Dask cluster could not make a call ({type(error).__name__}: {error}). Check that it is "
                "still up, and that its workers have this version of Rarefy and the model's packages."
            ) from None
        self._deaths = 0
        return parts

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
        with dask.config.set(_OWN):
            cluster = LocalCluster(
                n_workers=0,
                host=_LOOPBACK,
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            )
        self._address = stack.enter_context(cluster).scheduler_address
        stack.callback(self._end_workers)
        self._workers = [self._start_worker() for _ in range(self._settings.workers)]
        return Client(self._address, set_as_default=False)

    def _start_worker(self) -> ProcessTree:
        return ProcessTree.python(__name__, self._address, self._scratch, stdin=subprocess.DEVNULL)

    def _end_workers(self) -> None:
        for worker in self._workers:
            worker.end()

    def _slots(self) -> int:
        """How many calls can run at once. Workers of our own that have died are replaced."""
        if self._settings.scheduler:
            try:
                return max(sum(self._client.nthreads().values()), self._settings.workers)
            except Exception as error:
                raise ModelError(f"The Dask scheduler is gone ({error}). Start it, and run again.") from None
        for index, worker in enumerate(self._workers):
            if worker.process.poll() is not None:
                worker.end()
                self._deaths += 1
                if self._deaths > _DEATHS * len(self._workers):
                    raise ModelError("The workers keep dying. See their messages above, or try workers=1.")
                self._workers[index] = self._start_worker()
        return len(self._workers)


class _Task:
    """The model on a worker. Each thread has a copy of its own, which is closed when the run is over."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._loaded: dict[int, tuple[Model, Needs, int, bool]] = {}

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Task, (self._packed,)

    def load(self) -> tuple[Model, Needs, int, bool]:
        if (thread := threading.get_ident()) not in self._loaded:
            self._loaded[thread] = pickle.loads(self._packed)
            weakref.finalize(self, self._loaded[thread][0].close)
        return self._loaded[thread]


def _work(task: _Task, x: Array) -> Parts:
    model, needs, retries, remote = task.load()
    parts: Parts = []
    worked = False
    for first, count, outcome in attempt(model, x, needs, retries):
        parts.append(
            (first, count, outcome, _collect(Path(outcome.folder)) if remote and outcome.folder else {})
        )
        worked |= not needs.unmet(outcome, count).all()
        if not worked and len(parts) >= FIRST_CALLS:
            break  # the sender decides whether the rest is worth running
    return parts


def _collect(folder: Path) -> dict[str, bytes]:
    """A failed call's files, smallest first. The worker's disk may be gone before anyone looks at it."""
    files, room = {}, _BROUGHT_BACK
    for size, path in sorted((path.stat().st_size, path) for path in within(folder) if path.is_file()):
        if (room := room - size) >= 0:
            files[path.relative_to(folder).as_posix()] = path.read_bytes()
    if room >= 0:
        shutil.rmtree(folder, ignore_errors=True)
    return files


def serve(address: str, scratch: str) -> None:
    """One worker of our own."""

    async def work() -> None:
        async with Worker(
            address,
            nthreads=1,
            host=_LOOPBACK,
            dashboard=False,
            dashboard_address=f"{_LOOPBACK}:0",
            memory_limit=0,
            local_directory=scratch,
            death_timeout=60,
        ) as worker:
            await worker.finished()

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(_OWN):
        asyncio.run(work())
