"""Results of a model that Rarefy runs itself: from the ledger where it has them, and otherwise paid for."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.observations import Observations
from rarefy.core.options import RunSettings
from rarefy.errors import ModelError
from rarefy.evaluation.attempts import Part
from rarefy.evaluation.command import CommandModel
from rarefy.evaluation.dispatch import Arrival, Dispatcher
from rarefy.evaluation.failures import FIRST_CALLS, never_worked, stopped
from rarefy.evaluation.jobs import Executor, Inline, Order
from rarefy.evaluation.kinds import make_model
from rarefy.evaluation.ledger import Ledger
from rarefy.evaluation.memory import Memory
from rarefy.evaluation.model import Model, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.notes import note
from rarefy.evaluation.workers import Workers
from rarefy.study import Study

logger = logging.getLogger(__name__)


class Runner:
    """Nothing is loaded, opened or started before it is needed."""

    def __init__(
        self,
        study: Study,
        settings: RunSettings,
        needs: Needs,
        ledger: Ledger | None,
        workdir: Path | None,
        earlier: Observations,
        workers: Workers,
    ) -> None:
        self._study, self._settings, self._needs, self._workdir = study, settings, needs, workdir
        self.ledger, self._state = ledger, study.limit_state
        self._in_batches = self._state.vectorized or self._state.kind == "formula"
        self._workers, self._stack = workers, ExitStack()
        self._stack.enter_context(workers.kept())
        self._latest = np.zeros(1, dtype=np.intp), 0
        # Whether the model is alive: it has worked in this run, and has not failed too often since.
        self._proven = bool(earlier.paid[~earlier.failed].any())
        self._good = study.inputs.to_physical(earlier.u[~earlier.failed][:1])
        self._streak, self._patience, self._reason = 0, FIRST_CALLS, ""
        self._unconfirmed: list[int] = []
        self._stop: ModelError | None = None

    def close(self) -> None:
        with self._stack as stack:
            if "_model" in vars(self):
                stack.callback(self._model.close)
            if "_dispatcher" in vars(self):
                if self._dispatcher.executor.running:  # the run was stopped, and so are its calls
                    stack.callback(self._workers.end)
                self._dispatcher.close()

    @cached_property
    def memory(self) -> Memory:
        assert self.ledger
        settings = self._settings
        elsewhere = (
            (lambda name: self._workers.pool(settings).program_digest(name)) if settings.is_remote else None
        )
        return Memory(self._study, self._needs, self.ledger, lambda: self._model, elsewhere)

    @property
    def scope(self) -> str:
        return self.memory.scope

    @cached_property
    def received(self) -> Indices:
        """The columns of x that reach the model."""
        return self.memory.received if self.ledger else self._model.arguments.received(self._study.dimension)

    def stored(self, u: Array, x: Array, probe: bool) -> list[Outcome | None]:
        """What the ledger holds at each point, unless it is a failure that deserves another try."""
        found = self.memory.find(x, probe)
        for row, outcome in enumerate(found):
            if outcome and not self._needs.unmet(outcome, 1)[0]:
                self._good = x[row : row + 1]
        return found

    def obtain(self, u: Array, x: Array, rows: Indices, paid: Indices, probe: bool) -> Iterator[Part]:
        """Run the model at these rows of x, count each run in `paid` (n,), and yield each stored part."""
        self.submit(order := Order(x, paid, probe), rows)
        while self._dispatcher.is_busy:
            yield from ((own, outcome) for whose, own, outcome in self.advance() if whose is order)

    def submit(self, order: Order, rows: Indices) -> None:
        """Queue these rows behind those that wait already."""
        order.twins = self._twins(order.x, rows)
        self._dispatcher.add(order, np.array(list(order.twins)) if order.twins else rows, self._in_batches)

    def advance(self, waits: bool = True) -> Iterator[Arrival]:
        """Fill the idle workers, and yield what arrives within a moment, once it is stored."""
        if "_dispatcher" not in vars(self):
            return
        yield from self._start()
        # After an alarm no call starts, and those in flight are stored before anything is raised.
        while waits or self._is_alarmed():
            waits = False
            for order, rows, outcome in self._dispatcher.finished(self._is_alarmed):
                self._record(order.x, rows, outcome, order.probe)
                self._latest = order.paid, int(rows[-1])
                yield from _with_twins(order, rows, outcome)
            if self._is_alarmed() and not self._dispatcher.executor.running:
                paid, row = self._latest
                paid[row] += self._examine()  # charged to the failed call that led to it
        if self._settings.is_parallel:
            yield from self._start()

    def _start(self) -> Iterator[Arrival]:
        for arrival in () if self._is_alarmed() else self._dispatcher.start():
            yield from _with_twins(*arrival)

    def _twins(self, x: Array, rows: Indices) -> dict[int, list[int]]:
        """Points that the model cannot tell apart are paid for once. In a large sample there are none."""
        alike: dict[bytes, list[int]] = {}
        is_small = not self._in_batches or len(rows) <= 2 * x.shape[1] + 1
        for row in rows.tolist() if self.ledger or (is_small and len(self.received) < x.shape[1]) else ():
            alike.setdefault(x[row, self.received].tobytes(), []).append(row)
        return {first: others for first, *others in alike.values()}

    def _record(self, x: Array, rows: Indices, outcome: Outcome, probe: bool) -> None:
        """Failures are stored as doubtful until the model has shown, in this run, that it works at all."""
        failed: Mask = self._needs.unmet(outcome, len(rows))
        worked, numbers = not failed.all(), []
        if self.ledger:
            doubtful = outcome.doubtful or not (worked or self._proven)
            numbers = self.memory.keep(x[rows], replace(outcome, doubtful=doubtful))
        if worked:
            self._good = x[rows[failed.argmin()]][None]
            self._confirm()
        elif not outcome.doubtful:
            self._unconfirmed += numbers
        if probe or not failed.any():
            return
        first = int(failed.argmax())
        if not worked:
            self._reason = self._reason if self._streak else self._needs.reason(outcome) or ""
            self._streak += len(rows)
        if self._state.on_error == "stop" and not self._stop:
            self._stop = stopped(self._study, x[rows[first]], self._needs.reason(outcome, first) or "")

    def _confirm(self) -> None:
        if self.ledger and self._unconfirmed and not self._proven:
            self.ledger.doubt(self._unconfirmed, False)
        self._proven, self._streak, self._unconfirmed = True, 0, []

    def _is_alarmed(self) -> bool:
        """No more calls should start. With no ledger a stop would lose all, so a proven model runs on."""
        watched = not self._proven or (self.ledger is not None and not self._in_batches)
        return self._stop is not None or (watched and self._streak >= self._patience)

    def _examine(self) -> int:
        """Tell a region where the model fails from a model that has broken down. Gives the runs it took."""
        if self._stop:
            raise self._stop
        if not len(self._good):
            raise never_worked(self._streak, self._reason)
        logger.warning("%d calls in a row have failed. One that worked is repeated, as a test.", self._streak)
        outcome = self._dispatcher.repeat(Order(self._good, paid := np.zeros(1, dtype=np.intp)))
        if reason := self._needs.reason(outcome):
            if self.ledger:
                self.ledger.doubt(self._unconfirmed, True)
            raise ModelError(
                f"The model has stopped working: {self._streak} calls in a row failed, and then one that had "
                f"worked before:\n{reason}\nMend it. The same command then tries those calls again."
            )
        self._patience *= 2
        self._confirm()
        return int(paid[0])

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        work = self._model, self._needs, self._state.retries
        if self._state.kind == "formula" or not self._settings.is_parallel:
            executor: Executor = Inline(*work)
        else:
            executor = self._workers.executor(*work, self._settings, self._workdir)
        return Dispatcher(executor, self.memory if self.ledger else None)

    @cached_property
    def _model(self) -> Model:
        model = make_model(self._study, self._needs, self._workdir)
        for warning in model.warnings if isinstance(model, CommandModel) else ():
            note(self._study, warning)
        return model


def _with_twins(order: Order, rows: Indices, outcome: Outcome) -> Iterator[Arrival]:
    yield order, rows, outcome
    for index, row in enumerate(rows if order.twins else ()):
        for twin in order.twins[row]:
            yield order, np.array([twin]), outcome.row(index, len(rows))
