"""The outcomes of one batch as they come in, gathered into arrays."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Indices, Mask
from rarefy.core.observations import Observations
from rarefy.core.purpose import Purpose
from rarefy.evaluation.chain_rule import slopes_by_u
from rarefy.evaluation.model import BARE, Outcome
from rarefy.evaluation.needs import Needs, sizes_of
from rarefy.study import Study
from rarefy.study.as_model import check_responses

_AGREEING = 3  # calls that settle the vectors' lengths. The first alone may be the one that was cut short.


class Batch:
    """The outputs at the points u (n, d).

    Attributes:
        done: (n,) an outcome has come. `worked` and `interrupted` say what it was, once it is settled.
        reason: why the first of the failed rows has failed.
        gradients: (n, d) of dg/du, if they were asked for.
    """

    def __init__(self, study: Study, needs: Needs, u: Array, gradients: bool = False) -> None:
        self._study, self._needs, self.u, self.x = study, needs, u, study.inputs.to_physical(u)
        self.done, self.worked, self.interrupted = np.zeros((3, len(u)), dtype=bool)
        self.paid = np.zeros(len(u), dtype=np.intp)
        self.outputs: dict[str, Array] = {}
        self.gradients = np.full(u.shape, np.nan) if gradients else None
        self.reason: str | None = None
        self._first_failed = len(u)
        self._waiting: list[tuple[Indices, Outcome]] = []
        self._votes: Counter[tuple[int | None, ...]] = Counter()

    def add(self, rows: Indices, outcome: Outcome) -> None:
        needs, self.done[rows] = self._needs, True
        outputs = needs.named(outcome.outputs)
        self._waiting.append((rows, replace(outcome, outputs=dict(outputs))))
        if needs.names and not needs.sizes:
            if worked := int((~needs.unmet(outcome, len(rows))).sum()):
                sizes = tuple(map(sizes_of(outputs).get, needs.names))
                self._votes[sizes] += worked if any(sizes) else _AGREEING
            if max(self._votes.values(), default=0) < _AGREEING:
                return
        self._settle()

    def add_each(self, outcomes: Iterable[Outcome | None]) -> None:
        for row, outcome in enumerate(outcomes):
            if outcome is not None:
                self.add(np.array([row]), outcome)

    def margin(self) -> Array:
        """g (n,), which is NaN where no call has worked."""
        self._settle()
        study, g = self._study, np.full(len(self.x), np.nan)
        if self.worked.any():
            rows = slice(None) if self.worked.all() else self.worked
            outputs = {name: column[rows] for name, column in self.outputs.items()}
            formula = study.limit_state.kind == "formula"
            g[rows] = study.margin(outputs[BARE] if formula else study.response(outputs, self.x[rows]))
        return g

    def observations(self, g: Array, failed: Mask, purpose: Purpose) -> Observations:
        """The outputs that the study lists come first. A formula has only those of its checks."""
        state = self._study.limit_state
        order = [*(name for name in state.outputs if name in self.outputs), *self.outputs]
        if state.kind == "formula":
            outputs = check_responses(self._study, self.x, failed)
        else:
            outputs = {name: self.outputs[name] for name in order}
        flat, sizes = (
            np.column_stack([np.empty((len(g), 0)), *outputs.values()]),
            (*sizes_of(outputs).values(),),
        )
        flat[failed] = np.nan
        if self.gradients is not None:
            self.gradients[failed] = np.nan
        purposes, sizes = np.full(len(g), purpose), sizes if any(sizes) else ()
        return Observations(self.u, g, flat, failed, self.paid, purposes, (*outputs,), sizes, self.gradients)

    def _settle(self) -> None:
        if self._votes and not self._needs.sizes:
            usual = max(self._votes, key=lambda sizes: (self._votes[sizes], [each or 1 for each in sizes]))
            self._needs.sizes.update(zip(self._needs.names, usual, strict=True))
        waiting, self._waiting = self._waiting, []
        for rows, outcome in waiting:
            self._place(rows, outcome)

    def _place(self, rows: Indices, outcome: Outcome) -> None:
        needs = self._needs
        failed = needs.unmet(outcome, len(rows))
        self.worked[rows], self.interrupted[rows] = ~failed, outcome.doubtful
        if failed.any() and rows[first := int(failed.argmax())] < self._first_failed:
            self._first_failed, self.reason = rows[first], needs.reason(outcome, first)
        if failed.all():
            return
        for name, column in outcome.outputs.items():
            if name not in self.outputs:
                self.outputs[name] = np.full((len(self.x), *column.shape[1:]), np.nan)
            self.outputs[name][rows] = column.reshape(len(rows), *self.outputs[name].shape[1:])
        if self.gradients is not None:
            self.gradients[rows] = slopes_by_u(self._study, outcome, self.u[rows], self.x[rows], ~failed)
