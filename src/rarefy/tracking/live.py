"""Sends a run's progress to MLflow as it goes, from a thread, so that no round waits for the server."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence

from rarefy.tracking.metrics import Point, round_metrics

logger = logging.getLogger(__name__)

_SECONDS = 2.0  # between requests: quick rounds then share one


class Live:
    """A watcher for `Progress`. What could not be sent is kept for the next time."""

    def __init__(self, send: Callable[[Sequence[Point], Mapping[str, str]], None]) -> None:
        self._send = send
        self._points: list[Point] = []
        self._made = self._budget = self._told = self._sent = 0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, daemon=True)
        self._thread.start()

    def calls(self, made: int, budget: int) -> None:
        self._made, self._budget = made, budget

    def estimate(self, pf: float, interval: Sequence[float] | None) -> None:
        self._points.extend(round_metrics(self._made, pf, interval))

    def close(self) -> list[Point]:
        """Returns what has not been sent. A request that waits for the server is not waited for."""
        self._stop.set()
        self._thread.join(_SECONDS)
        return self._points[self._sent :]

    def _keep_sending(self) -> None:
        while not self._stop.wait(_SECONDS):
            made, count = self._made, len(self._points)
            if (made, count) == (self._told, self._sent):
                continue
            try:
                calls = {"rarefy.calls": f"{made:,} of at most {self._budget:,}"}
                self._send(self._points[self._sent : count], calls)
                self._told, self._sent = made, count
            except Exception as error:
                logger.debug("MLflow did not take the run's progress: %s", error)
