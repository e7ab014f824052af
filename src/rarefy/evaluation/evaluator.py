"""The one door to the true model: it counts, budgets, stores and parallelises every call."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from rarefy.arrays import Array, Mask, Record
from rarefy.core.observations import Observations
from rarefy.core.options import RunSettings
from rarefy.core.progress import Progress
from rarefy.core.purpose import REUSES, Purpose
from rarefy.errors import MethodError
from rarefy.evaluation.batch import Batch
from rarefy.evaluation.chain_rule import NO_GRADIENT
from rarefy.evaluation.flights import Flights
from rarefy.evaluation.gradient_check import compare
from rarefy.evaluation.history import History
from rarefy.evaluation.ledger import Ledger
from rarefy.evaluation.model import BARE, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.notes import note, notes_of
from rarefy.evaluation.runner import Runner
from rarefy.evaluation.table import Table, sparseness
from rarefy.evaluation.tally import Tally
from rarefy.evaluation.workers import Workers
from rarefy.study import Study

_AT_ONCE = 1 << 22  # values that a sample's outputs may hold at a time: 32 MB
_FIRST_PIECE = 128  # points of a sample, until it is known how many values a call gives


class Evaluator:
    """Gives g at points of standard normal space. Use it in a `with`, which ends its workers.

    Args:
        ledger: the SQLite file in which calls are kept and looked up.
        workdir: where a command's calls get their folders; None takes the temporary folder.
        lineage: runs that share it may take up each other's batches, through `recall`.
        earlier: the calls of the run's earlier stages, which count against the budget.
        budget_is_default: the user has not set `max_calls`, so a larger table may raise it.
        workers: the run's, which may be kept from an earlier stage.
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
        workers: Workers | None = None,
    ) -> None:
        state = study.limit_state
        earlier = Observations.empty(study.dimension) if earlier is None else earlier
        reused = np.isin(earlier.purpose, REUSES)
        self._study, self._kind, self._earlier = study, state.kind, earlier[~reused]
        self._may_grow, self._reuses = budget_is_default, settings.reuse_calls
        cheap = state.kind == "formula" or state.vectorized
        stores = bool(ledger) and (not cheap if settings.store_calls is None else settings.store_calls)
        self._needs = Needs((BARE,)) if state.kind == "formula" else Needs.of(study, stores)
        if set(self._needs.names) <= set(earlier.names):
            self._needs.sizes.update(earlier.layout.only(self._needs.names).size_of)
        self._tally = Tally(study, settings.max_calls, self._earlier, progress or Progress())
        self._failures, self._checked, self._width = self._tally.failures, False, 0
        self.matches: tuple[str, ...] = ()  # where the patterns matched in the latest call
        # Whether the model's gradients have passed their test; None until they have had one.
        self.trusts_gradients = None if earlier.gradients is None else earlier.has_gradients
        if not len(earlier):
            notes_of(study).clear()
        elif self.trusts_gradients is False and not notes_of(study):
            note(study, "The model's gradients failed their test, and are not used. See `rarefy check`.")
        self._source: Runner | Table
        if state.kind == "table":
            self._source = Table(study, self._needs, lineage)
            if budget_is_default and len(earlier):
                self._tally.max_calls = max(self.max_calls, len(earlier))
        else:
            kept = Ledger(ledger) if ledger and stores else None
            self._source = Runner(
                study, settings, self._needs, kept, workdir, self._earlier, workers or Workers()
            )
        self._history = History(self._source, study.inputs, lineage, self._earlier.u, earlier.u)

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
        return self._tally.remaining

    @property
    def calls(self) -> int:
        return self._tally.calls

    @property
    def max_calls(self) -> int:
        return self._tally.max_calls

    @property
    def new_calls(self) -> int:
        return self._tally.new_calls

    @property
    def repeated_calls(self) -> int:
        return self._tally.repeated_calls

    @cached_property
    def flights(self) -> Flights:
        """For calls that are not waited for. The model must take one point at a time."""
        assert isinstance(self._source, Runner)
        return Flights(self._source, self._tally, self._history, self._batch, self._study.dimension)

    @property
    def failed_calls(self) -> int:
        return self._failures.count

    @property
    def warnings(self) -> list[str]:
        """What the user must know of the calls so far."""
        warnings = self._failures.warnings(self.calls) + list(notes_of(self._study).values())
        if isinstance(self._source, Table):
            warnings += self._source.warnings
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

    @property
    def received(self) -> Mask:
        """(d,): the columns of x that reach the model. Points that differ only in others are paid once."""
        every = np.arange(self._study.dimension)
        return np.isin(every, self._source.received if isinstance(self._source, Runner) else every)

    def __call__(self, u: Array) -> Array:
        """g (n,) at the points u (n, d)."""
        batches = (Batch(self._study, self._needs, piece) for piece in self.pieces(u))
        return np.concatenate([self._ask(batch, None)[0] for batch in batches])

    def pieces(self, u: Array) -> Iterator[Array]:
        """A sample (n, d) in parts whose outputs fit in memory. Run each before taking the next."""
        start, may_be_wide = 0, self._kind in ("python", "command")
        while not start or start < len(u):
            unknown = not self._width and self._study.limit_state.formula
            size = _FIRST_PIECE if unknown else max(_AT_ONCE // max(self._width, 1), 16)
            stop = start + size if may_be_wide else max(len(u), 1)
            yield u[start:stop]
            start = stop

    def observe(
        self, u: Array, purpose: Purpose, gradients: bool | None = None, check: str | None = None
    ) -> Observations:
        """Run the model at the points u (n, d), as one batch.

        A failed call that is a probe gives NaN and stops nothing, whatever `on_error` says.

        Args:
            gradients: whether to give the model's; by default once they are trusted, and not for a sample.
            check: the one whose g is wanted, in place of the whole study's.
        """
        if gradients is None:
            gradients = bool(self.trusts_gradients) and purpose != Purpose.ESTIMATOR
        batch = Batch(self._study.checks[check] if check else self._study, self._needs, u, gradients)
        return batch.observations(*self._ask(batch, purpose), purpose)

    def test_gradients(self, calls: Observations, check: str | None = None) -> tuple[Observations, str]:
        """Test the gradients that these calls came with, and say what was seen.

        Gives the calls followed by those of the test, with no gradient unless it has passed.
        """

        def call(u: Array) -> Observations | None:
            nonlocal calls
            new = self.observe(u, Purpose.SLOPE, True, check) if self.remaining else None
            calls = calls + new if new else calls
            return new

        agree, words = compare(self._study.inputs, calls, call)
        self.trusts_gradients = bool(agree)
        if agree:
            return calls, words
        if agree is False or NO_GRADIENT not in notes_of(self._study):
            note(self._study, f"{words}. The run goes on with values alone.")
        return replace(calls, gradients=np.full(calls.u.shape, np.nan)), words

    def earlier_calls(self, rng: np.random.Generator, most: int) -> Observations:
        """The latest `most` calls that other runs of this model have stored, and that this run lacks.

        They are not counted. Only calls from before this lineage's first run are seen, so that the same
        command always gets the same rows. Inputs that the model does not receive are drawn from `rng`.
        """
        if not (self._reuses and (taken := self._history.of_others(rng, most))):
            return Observations.empty(self._study.dimension)
        batch = self._batch(*taken)
        g = batch.margin()
        return batch.observations(g, np.isnan(g), Purpose.REUSED)[~np.isnan(g)]

    def write_earlier_calls(self, target: Path) -> bool:
        """Write a ledger from which a new run takes up what this lineage did. False if that was nothing."""
        return self._reuses and self._history.write_taken(target)

    def given(self) -> Observations | None:
        """The rows that the user brought in a table, counted as calls."""
        if not isinstance(self._source, Table) or not len(self._source.given[0]):
            return None
        u, outcomes = self._source.given
        if self._may_grow:
            self._tally.max_calls = max(self.max_calls, self.calls + len(u))
        return self._tally.observed(
            self._batch(u[: self.remaining], outcomes[: self.remaining]), Purpose.DESIGN
        )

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
        if not (found := self._history.recall(instead_of, self._tally.asked, self.remaining)):
            return None
        return self._tally.observed(self._batch(*found[:2]), found[2])

    def _ask(self, batch: Batch, purpose: Purpose | None) -> tuple[Array, Mask]:
        self._tally.require(len(u := batch.u))
        study, source, probe = self._study, self._source, purpose == Purpose.PROBE
        if self._kind == "formula" and not source.ledger:
            batch.paid[:] = 1
            return self._tally.count(study.margin(study.response({}, batch.x)), batch, purpose)
        if source.ledger and len(u):
            self._history.note(u, purpose, self.calls)
            found = source.stored(u, batch.x, probe)
            batch.add_each(found)
            self._width = max([self._width, *(each.width for each in found if each and each.outputs)])
        if not batch.done.all():
            made = int(batch.done.sum())
            for rows, outcome in source.obtain(u, batch.x, np.flatnonzero(~batch.done), batch.paid, probe):
                batch.add(rows, outcome)
                self.matches, self._width = (
                    outcome.matches,
                    max(self._width, outcome.width * bool(outcome.outputs)),
                )
                self._tally.show(made := made + len(rows))
                # Outputs that the study cannot use should show after the first calls, not after the design.
                if not self._checked and len(rows) < len(u) and batch.worked.any():
                    self._checked = True
                    batch.margin()
        return self._tally.count(batch.margin(), batch, purpose)

    def _batch(self, u: Array, outcomes: Iterable[Outcome | None] = ()) -> Batch:
        batch = Batch(self._study, self._needs, u, bool(self.trusts_gradients))
        batch.add_each(outcomes)
        return batch
