"""The one door to the true model: it counts, budgets, stores and parallelises every call."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from rarefy.arrays import Array, Indices, Mask, Record
from rarefy.core.observations import Observations
from rarefy.core.options import RunSettings
from rarefy.core.progress import Progress
from rarefy.core.purpose import Purpose
from rarefy.errors import MethodError
from rarefy.evaluation.failures import Failures
from rarefy.evaluation.ledger import Ledger
from rarefy.evaluation.lineage import Lineage
from rarefy.evaluation.model import BARE, Needs, Outcome
from rarefy.evaluation.runner import Runner
from rarefy.evaluation.table import Table, sparseness
from rarefy.study import Study
from rarefy.study.as_model import check_responses

_NEVER_RECALLED = (None, Purpose.ESTIMATOR)
_NO_NUMBER = "The formula gave NaN, as from the root or the logarithm of a negative number."

_Counted = tuple[Array, Mask, Indices, dict[str, Array]]  # g, failed, paid, and the outputs by name


class Evaluator:
    """Gives g at points of standard normal space. Use it in a `with`, which ends its workers.

    `calls` counts the points, and `max_calls` bounds it. The model has been run `new_calls + repeated_calls`
    times: once for each new point, and again for retries and in the search for a batch's bad points.

    Args:
        ledger: the SQLite file in which calls are kept and looked up.
        workdir: where a command's calls get their folders; None takes the temporary folder.
        lineage: runs that share it may take up each other's batches, through `recall`.
        earlier: the calls of the run's earlier stages, which count against the budget.
        budget_is_default: the user has not set `max_calls`, so a larger table may raise it.
    """

    def __init__(
        self,
        study: Study,
        settings: RunSettings,
        *,
        ledger: Path | None = None,
        workdir: Path | None = None,
        lineage: str = "",
        earlier: Observations | None = None,
        progress: Progress | None = None,
        budget_is_default: bool = False,
    ) -> None:
        state = study.limit_state
        earlier = Observations.empty(study.dimension) if earlier is None else earlier
        self._study, self._progress, self._kind = study, progress or Progress(), state.kind
        self._earlier, self._lineage_name, self._may_grow = earlier, lineage, budget_is_default
        self._needs = Needs((BARE,)) if state.kind == "formula" else Needs.of(study)
        self._failures, self._checked = Failures(study, earlier), False
        self.calls, self.max_calls = len(earlier), settings.max_calls
        self.new_calls = self.repeated_calls = 0
        self.matches: tuple[str, ...] = ()  # where the patterns matched in the latest call
        self._charge(earlier.paid)
        self._source: Runner | Table
        if state.kind == "table":
            self._source = Table(study, self._needs, lineage)
            if budget_is_default and len(earlier):
                self.max_calls = max(self.max_calls, len(earlier))
        else:
            cheap = state.kind == "formula" or state.vectorized
            stores = not cheap if settings.store_calls is None else settings.store_calls
            kept = Ledger(ledger) if ledger and stores else None
            self._source = Runner(study, settings, self._needs, kept, workdir, earlier)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        try:
            self._source.close()
        finally:
            if self._source.ledger:
                self._source.ledger.close()
        # A method that gives up on a model that has never worked does not know the solver's words.
        if kind is None or (issubclass(kind, MethodError) and self._kind != "formula"):
            self._failures.insist()

    @property
    def remaining(self) -> int:
        return max(0, self.max_calls - self.calls)

    @property
    def failed_calls(self) -> int:
        return self._failures.count

    @property
    def warnings(self) -> list[str]:
        """What the user must know of the calls so far."""
        warnings = self._failures.warnings(self.calls) + self._source.warnings
        if isinstance(self._source, Table):
            if len(self._earlier):
                warnings += sparseness(self._earlier.g)
            if (rows := len(self._source.given[0])) > self.max_calls and len(self._earlier):
                warnings.append(
                    f"Only {self.max_calls} of the table's {rows} results were used. Raise max_calls."
                )
        return warnings

    @property
    def tables(self) -> list[Record]:
        """What was taken from each file of results, and what was skipped."""
        return self._source.accounts if isinstance(self._source, Table) else []

    def __call__(self, u: Array) -> Array:
        """g (n,) at the points u (n, d)."""
        return self._ask(u, None)[0]

    def observe(self, u: Array, purpose: Purpose) -> Observations:
        """Run the model at the points u (n, d), as one batch.

        A failed call that is a probe gives NaN and stops nothing, whatever `on_error` says.
        """
        return _observations(u, purpose, *self._ask(u, purpose))

    def given(self) -> Observations | None:
        """The rows that the user brought in a table, counted as calls."""
        if not isinstance(self._source, Table) or not len(self._source.given[0]):
            return None
        u, outcomes = self._source.given
        if self._may_grow:
            self.max_calls = max(self.max_calls, self.calls + len(u))
        return self._free(u[: self.remaining], outcomes[: self.remaining], Purpose.DESIGN)

    def is_stored(self, u: Array) -> Mask:
        """Which points (n, d) would cost nothing."""
        if not self._source.ledger:
            return np.zeros(len(u), dtype=bool)
        found = self._source.stored(u, self._study.inputs.to_physical(u), False)
        return np.array([outcome is not None for outcome in found], dtype=bool)

    def recall(self, instead_of: Array) -> Observations | None:
        """The stored batch of this lineage that comes next, where the method has left its earlier path.

        It is counted as calls, and costs nothing. None means that the method should ask for its own points.
        """
        if not (self._lineage and self.remaining):
            return None
        for u, purpose in self._lineage.instead_of(instead_of, self.calls):
            found = self._source.stored(u, self._study.inputs.to_physical(u), purpose == Purpose.PROBE)
            if rows := [row for row, outcome in enumerate(found) if outcome][: self.remaining]:
                self._lineage.take(u[rows])
                return self._free(u[rows], [found[row] for row in rows], purpose)
        return None

    @cached_property
    def _lineage(self) -> Lineage | None:
        ledger = self._source.ledger
        return Lineage(ledger, self._source.scope, self._lineage_name, self._earlier.u) if ledger else None

    def _ask(self, u: Array, purpose: Purpose | None) -> _Counted:
        if len(u) > self.remaining:
            raise RuntimeError(f"A method asked for {len(u)} calls with {self.remaining} left.")
        study, source, probe = self._study, self._source, purpose == Purpose.PROBE
        batch = _Batch(self._needs, study.inputs.to_physical(u))
        if self._kind == "formula" and not source.ledger:
            batch.paid[:] = 1
            return self._count(u, study.margin(study.response({}, batch.x)), batch, purpose)
        if source.ledger and len(u):
            if (purpose not in _NEVER_RECALLED or self._kind == "table") and self._lineage:
                self._lineage.note(u, purpose, self.calls)
            batch.add_each(source.stored(u, batch.x, probe))
        if not batch.done.all():
            made = self.calls + int(batch.done.sum())
            for rows, outcome in source.obtain(u, batch.x, np.flatnonzero(~batch.done), batch.paid, probe):
                batch.add(rows, outcome)
                self.matches = outcome.matches
                self._progress.calls(made := made + len(rows), self.max_calls)
                # Outputs that the study cannot use should show after one call, not after the design.
                if not self._checked and len(rows) < len(u) and batch.worked[rows].any():
                    self._checked = True
                    self._margin(batch)
        return self._count(u, self._margin(batch), batch, purpose)

    def _free(self, u: Array, outcomes: Iterable[Outcome | None], purpose: Purpose) -> Observations:
        batch = _Batch(self._needs, self._study.inputs.to_physical(u))
        batch.add_each(outcomes)
        return _observations(u, purpose, *self._count(u, self._margin(batch), batch, purpose))

    def _margin(self, batch: "_Batch") -> Array:
        study, g = self._study, np.full(len(batch.x), np.nan)
        if batch.worked.any():
            rows = slice(None) if batch.worked.all() else batch.worked
            outputs = {name: column[rows] for name, column in batch.outputs.items()}
            formula = self._kind == "formula"
            g[rows] = study.margin(outputs[BARE] if formula else study.response(outputs, batch.x[rows]))
        return g

    def _charge(self, paid: Indices) -> None:
        new = int(np.count_nonzero(paid))
        self.new_calls += new
        self.repeated_calls += int(paid.sum()) - new

    def _count(self, u: Array, g: Array, batch: "_Batch", purpose: Purpose | None) -> _Counted:
        self.calls += len(u)
        self._charge(batch.paid)
        self._progress.calls(self.calls, self.max_calls)
        reason = batch.reason if batch.reason and self._kind != "formula" else _NO_NUMBER
        failed = self._failures.judge(u, g, purpose, reason, batch.interrupted)
        if self._kind == "formula":
            return g, failed, batch.paid, check_responses(self._study, batch.x, failed)
        for column in batch.outputs.values():
            column[failed] = np.nan
        order = [name for name in self._study.limit_state.outputs if name in batch.outputs]
        return g, failed, batch.paid, {name: batch.outputs[name] for name in (*order, *batch.outputs)}


class _Batch:
    """The outputs at the physical points x (n, d), as they come in. `reason` is the first failed row's."""

    def __init__(self, needs: Needs, x: Array) -> None:
        self._needs, self.x = needs, x
        self.done, self.worked = np.zeros(len(x), dtype=bool), np.zeros(len(x), dtype=bool)
        self.interrupted = np.zeros(len(x), dtype=bool)
        self.paid = np.zeros(len(x), dtype=np.intp)
        self.outputs: dict[str, Array] = {}
        self.reason: str | None = None
        self._first_failed = len(x)

    def add(self, rows: Indices, outcome: Outcome) -> None:
        failed = self._needs.unmet(outcome, len(rows))
        self.done[rows], self.worked[rows], self.interrupted[rows] = True, ~failed, outcome.doubtful
        if failed.any() and rows[first := int(failed.argmax())] < self._first_failed:
            self._first_failed, self.reason = rows[first], self._needs.reason(outcome, first)
        for name, column in () if failed.all() else self._needs.named(outcome.outputs).items():
            if name not in self.outputs:
                self.outputs[name] = np.full(len(self.x), np.nan)
            self.outputs[name][rows] = column

    def add_each(self, outcomes: Iterable[Outcome | None]) -> None:
        for row, outcome in enumerate(outcomes):
            if outcome is not None:
                self.add(np.array([row]), outcome)


def _observations(
    u: Array, purpose: Purpose, g: Array, failed: Mask, paid: Indices, outputs: dict[str, Array]
) -> Observations:
    columns = np.column_stack([np.empty((len(u), 0)), *outputs.values()])
    return Observations(u, g, columns, failed, paid, np.full(len(u), purpose), (*outputs,))
