"""What runs on a Dask worker."""

import asyncio
import logging
import pickle
import shutil
import threading
import weakref
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
from distributed import Worker

from rarefy.arrays import Array, Indices
from rarefy.evaluation.attempts import attempt
from rarefy.evaluation.failures import FIRST_CALLS
from rarefy.evaluation.files import within
from rarefy.evaluation.model import Model, Outcome
from rarefy.evaluation.needs import Needs

LOOPBACK = "127.0.0.1"
OWN_CLUSTER = {
    # A model may hold the interpreter for an hour, and its worker is then silent but not dead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.tick.limit": "1000 hours",
    # Nobody reads Dask's own measurements here, and they take the processor from the solver.
    "distributed.admin.tick.interval": "10 s",
    "distributed.admin.tick.cycle": "60 s",
    "distributed.admin.system-monitor.interval": "60 s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "60 s",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}
_BROUGHT_BACK = 20_000_000  # bytes of a failed call's files, from a worker of the user's


class Answer(NamedTuple):
    """Attributes:
    parts: rows, their outcome, and the files of a failed call.
    paid: (n,) how often each point was run.
    """

    parts: list[tuple[Indices, Outcome, dict[str, bytes]]]
    paid: Indices


class Task:
    """The model on a worker. Each thread has a copy of its own, which is closed when the run is over."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._loaded: dict[int, tuple[Model, Needs, int, bool]] = {}

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Task, (self._packed,)

    def load(self) -> tuple[Model, Needs, int, bool]:
        if (thread := threading.get_ident()) not in self._loaded:
            self._loaded[thread] = pickle.loads(self._packed)
            weakref.finalize(self, self._loaded[thread][0].close)
        return self._loaded[thread]


def work(task: Task, x: Array) -> Answer:
    model, needs, retries, remote = task.load()
    parts, paid, worked = [], np.zeros(len(x), dtype=np.intp), False
    for rows, outcome in attempt(model, x, np.arange(len(x)), needs, retries, paid):
        parts.append((rows, outcome, _collect(Path(outcome.folder)) if remote and outcome.folder else {}))
        worked |= not needs.unmet(outcome, len(rows)).all()
        if not worked and len(parts) >= FIRST_CALLS:
            break  # the sender decides whether the rest is worth running
    return Answer(parts, paid)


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

    async def live() -> None:
        async with Worker(
            address,
            nthreads=1,
            host=LOOPBACK,
            dashboard=False,
            dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,
            local_directory=scratch,
            death_timeout=60,
        ) as worker:
            await worker.finished()

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(OWN_CLUSTER):
        asyncio.run(live())
