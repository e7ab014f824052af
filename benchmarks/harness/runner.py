"""Runs jobs in parallel, each in a process of its own that is watched and stopped at its time limit."""

import contextlib
import multiprocessing
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from multiprocessing.connection import wait
from multiprocessing.context import BaseContext

import psutil

from benchmarks.harness.records import Job, Measured, Store, current_commit
from benchmarks.harness.worker import work

_POLL_SECONDS = 0.25
# A run that uses no CPU for this long is stuck, and would never reach its limit.
_STALL_SECONDS = 600


def process_context(preload: Sequence[str] = ()) -> BaseContext:
    """Fork from a server that has imported `preload`; where there is no fork, spawn."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([work.__module__, *preload])
    return context


class _Running:
    """A job's process, and what has been seen of it from outside."""

    def __init__(self, job: Job, context: BaseContext) -> None:
        self.job = job
        self.pipe, far_end = context.Pipe(duplex=False)
        self._calls = context.RawValue("q", 0)
        self._imports = context.RawValue("d", 0.0)
        self._process = context.Process(target=work, args=(job, self._calls, self._imports, far_end))
        self._process.start()
        far_end.close()
        self._seconds, self._memory_mb, self._last_active = 0.0, 0.0, time.monotonic()

    def poll(self) -> Measured | None:
        """The outcome, once the run has ended or has been stopped."""
        if self.pipe.poll():
            try:
                outcome = self.pipe.recv()
            except EOFError:
                self._process.join(5)
                return self._lost("crashed", f"The process ended with code {self._process.exitcode}.")
            self.stop()
            # The verdict must not depend on when the process was last looked at.
            if outcome.seconds > self.job.time_limit:
                outcome = Measured(status="timed out", calls=outcome.calls, seconds=outcome.seconds)
            return replace(outcome, memory_mb=max(outcome.memory_mb or 0.0, self._memory_mb))
        self._measure()
        if self._seconds > self.job.time_limit:
            return self._lost("timed out", None)
        if time.monotonic() - self._last_active > _STALL_SECONDS:
            return self._lost("crashed", f"The process was idle for {_STALL_SECONDS} s.")
        return None

    def stop(self) -> None:
        for process in self._family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self._process.join()
        self.pipe.close()

    def _family(self) -> list[psutil.Process]:
        if not self._process.is_alive():
            return []
        try:
            parent = psutil.Process(self._process.pid)
            return [parent, *parent.children(recursive=True)]
        except psutil.Error:
            return []

    def _measure(self) -> None:
        seconds, resident = -self._imports.value, 0
        for process in self._family():
            with contextlib.suppress(psutil.Error):
                seconds += sum(process.cpu_times()[:4])
                resident += process.memory_info().rss
        self._memory_mb = max(self._memory_mb, resident / 1e6)
        if self._imports.value and seconds > self._seconds:
            self._seconds, self._last_active = seconds, time.monotonic()

    def _lost(self, status: str, error: str | None) -> Measured:
        self.stop()
        return Measured(
            status=status,
            error=error,
            calls=self._calls.value,
            seconds=self._seconds,
            memory_mb=self._memory_mb,
        )


def run_jobs(
    jobs: Sequence[Job],
    store: Store,
    context: BaseContext,
    processes: int,
    report: Callable[[Job, Measured], None],
) -> None:
    """Run the jobs that have no record yet, in their order.

    Once a method has timed out on a problem, its further seeds there are recorded as "not tried".
    """
    commit = current_commit()
    waiting: deque[Job] = deque()
    too_slow: set[str] = set()

    def series(job: Job) -> str:
        return replace(job, seed=0).key

    def record(job: Job, outcome: Measured) -> None:
        outcome = replace(outcome, time_limit=job.time_limit, commit=commit)
        if outcome.status == "timed out":
            too_slow.add(series(job))
        store.save(job, outcome)
        report(job, outcome)

    for job in jobs:
        if not store.is_done(job):
            waiting.append(job)
        elif store.load(job).status == "timed out":
            too_slow.add(series(job))

    running: list[_Running] = []
    try:
        while waiting or running:
            while waiting and len(running) < processes:
                job = waiting.popleft()
                if series(job) in too_slow:
                    record(job, Measured(status="not tried"))
                else:
                    running.append(_Running(job, context))
            if running:
                wait([each.pipe for each in running], _POLL_SECONDS)
            for each in list(running):
                if (outcome := each.poll()) is not None:
                    running.remove(each)
                    record(each.job, outcome)
    finally:
        for each in running:
            each.stop()
