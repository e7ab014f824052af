"""What all kinds of Dask workers have in common."""

import logging
import time
from abc import ABC, abstractmethod
from collections import Counter
from contextlib import ExitStack
from typing import Any, NamedTuple

import dask
from distributed import Client, LocalCluster, Scheduler

from rarefy.errors import ModelError
from rarefy.evaluation.files import installed_digest
from rarefy.evaluation.worker import LOOPBACK, OWN_CLUSTER

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.25
_REMINDER_SECONDS = 600


class Roll(NamedTuple):
    """By address: the calls that each worker can run at once, and the workers that start none for now."""

    threads: Counter[str]
    paused: frozenset[str] = frozenset()


class Pool(ABC):
    """Attributes:
    size: the workers that were asked for.
    is_remote: they may have another disk, and may be ended by a queue.
    scales: the scheduler may add workers when it is offered more calls than it has workers for.
    was_killed: a worker's death says nothing of its call.
    """

    client: Client
    stack: ExitStack
    is_remote, scales, was_killed = True, False, True

    def __init__(self, size: int) -> None:
        self.size = size
        self._said: tuple[str, float] = "", 0.0
        self._programs: dict[str, str | None] = {}

    def close(self) -> None:
        self.stack.close()

    def roll(self) -> Roll:
        """Also replaces workers of our own that have ended, and says why a run has to wait."""
        roll = self._roll()
        now, words = time.monotonic(), self._trouble(roll)
        if words != self._said[0] or now - self._said[1] > _REMINDER_SECONDS:
            self._said = words, now
            if words:
                logger.warning("%s", words)
        return roll

    def note_result(self) -> None:
        """A call has been settled, so the workers are not dying to no purpose."""
        return

    def program_digest(self, name: str) -> str | None:
        """The hash of the program that a worker finds on its PATH."""
        if name not in self._programs:
            future = self.client.submit(installed_digest, name, pure=False)
            while not future.done():
                self.roll()
                time.sleep(POLL_SECONDS)
            try:
                self._programs[name] = future.result()
            except Exception as error:
                raise explained(error) from None
        return self._programs[name]

    @abstractmethod
    def _roll(self) -> Roll: ...

    def _trouble(self, roll: Roll) -> str:
        return ""


def own_scheduler(stack: ExitStack, **options: Any) -> Scheduler:
    """A quiet one with no dashboard, on 127.0.0.1 unless `options` name a host or an interface."""
    # Where the program has a handler for logs, `silence_logs` does not reach it.
    chatter = logging.getLogger("distributed")
    stack.callback(chatter.setLevel, chatter.level)
    chatter.setLevel(logging.CRITICAL)
    with dask.config.set(OWN_CLUSTER):
        cluster = LocalCluster(
            n_workers=0,
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            **options | ({} if options.get("host") or options.get("interface") else {"host": LOOPBACK}),
        )
    return stack.enter_context(cluster).scheduler


def explained(error: BaseException) -> ModelError:
    return ModelError(
        f"The Dask cluster could not make a call ({type(error).__name__}: {error}). Check that it is "
        "still up, and that its workers have this version of Rarefy and the model's packages."
    )
