"""Workers of our own, on this machine."""

import subprocess
import tempfile
from collections import Counter
from contextlib import ExitStack

from distributed import Client

from rarefy.errors import ModelError
from rarefy.evaluation.endings import ending, is_interruption
from rarefy.evaluation.pools.pool import Pool, Roll, own_scheduler
from rarefy.evaluation.processes import ProcessTree
from rarefy.evaluation.worker import serve

_DEATHS = 8  # for each worker, without one result in between


class LocalPool(Pool):
    is_remote, was_killed = False, False

    def __init__(self, stack: ExitStack, size: int) -> None:
        super().__init__(size)
        self._scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="rarefy-workers-"))
        self._scheduler, self._deaths = own_scheduler(stack), 0
        self._workers: list[ProcessTree] = []
        stack.callback(self._end_workers)
        self._workers += (self._start_worker() for _ in range(size))
        self.client = stack.enter_context(Client(self._scheduler.address, set_as_default=False))

    def note_result(self) -> None:
        self._deaths = 0

    def _roll(self) -> Roll:
        for index, worker in enumerate(self._workers):
            if worker.process.poll() is not None:
                worker.end()
                self._deaths += 1
                self.was_killed = is_interruption(ending(worker.process.returncode))
                if self._deaths > _DEATHS * self.size:
                    raise ModelError("The workers keep dying. See their messages above, or try workers=1.")
                self._workers[index] = self._start_worker()
        return Roll(Counter(list(self._scheduler.workers)))

    def _start_worker(self) -> ProcessTree:
        return ProcessTree.python(
            serve.__module__, self._scheduler.address, self._scratch, stdin=subprocess.DEVNULL
        )

    def _end_workers(self) -> None:
        for worker in self._workers:
            worker.end()
