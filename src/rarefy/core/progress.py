"""A progress bar with the calls and the current Pf, shown only on long work."""

from collections.abc import Sequence
from typing import Any, Protocol

_QUIET_SECONDS = 2.0


class Watcher(Protocol):
    def calls(self, made: int, budget: int) -> None: ...

    def estimate(self, pf: float, interval: Sequence[float] | None) -> None: ...


class Progress:
    """Told of calls and estimates as they come; draws them if `shown`, and tells its `watcher`."""

    def __init__(self, shown: bool | None = False) -> None:
        """`shown=None` draws the bar only on a terminal."""
        self._shown = shown
        self._bar: Any = None
        self.watcher: Watcher | None = None

    def calls(self, made: int, budget: int) -> None:
        if self.watcher:
            self.watcher.calls(made, budget)
        if self._shown is False:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                total=budget,
                delay=_QUIET_SECONDS,
                leave=False,
                miniters=0,
                disable=None if self._shown is None else False,
                bar_format="{n} of at most {total} calls |{bar:20}| {elapsed}{postfix}",
            )
        self._bar.update(made - self._bar.n)

    def estimate(self, pf: float, interval: Sequence[float] | None = None) -> None:
        if self.watcher:
            self.watcher.estimate(pf, interval)
        if self._bar is not None:
            self._bar.set_postfix_str(f"Pf = {pf:.3g}", refresh=False)
            self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
