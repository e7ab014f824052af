"""Calls that have been sent, and that the method goes on without.

What it asks for next depends on which of them have arrived. The ledger keeps that for each state of the run,
so the same command takes the same path again, as far as an earlier run got.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.purpose import Purpose
from rarefy.evaluation.batch import Batch
from rarefy.evaluation.files import digest
from rarefy.evaluation.history import History
from rarefy.evaluation.jobs import Order
from rarefy.evaluation.lineage import point_keys
from rarefy.evaluation.model import Outcome
from rarefy.evaluation.runner import Runner
from rarefy.evaluation.tally import Tally


@dataclass(eq=False)
class _Flight:
    u: Array
    purpose: Purpose
    order: Order
    row: int


class Flights:
    """Args:
    new_batch: makes an empty one for the points u (n, d).
    """

    def __init__(
        self,
        runner: Runner,
        tally: Tally,
        history: History,
        new_batch: Callable[[Array], Batch],
        dimension: int,
    ) -> None:
        self._runner, self._tally, self._history, self._new_batch = runner, tally, history, new_batch
        self._none = Observations.empty(dimension)
        self._flights: list[_Flight] = []
        self._arrived: dict[tuple[Order, int], Outcome] = {}
        self._state = ""

    @property
    def pending(self) -> Observations:
        """In the order in which they were sent, with NaN for g."""
        if not self._flights:
            return self._none
        calls = Observations.of(
            np.array([each.u for each in self._flights]), np.full(len(self._flights), np.nan)
        )
        return replace(
            calls, failed=~calls.failed, purpose=np.array([each.purpose for each in self._flights])
        )

    def send(self, u: Array, purpose: Purpose) -> None:
        """Queue the points u (n, d) behind those that wait already."""
        self._tally.require(len(u))
        if not len(u):
            return
        batch = self._new_batch(u)
        order = Order(batch.x, batch.paid, purpose == Purpose.PROBE)
        self._history.note(u, purpose, self._tally.asked)
        found = self._runner.stored(u, order.x, order.probe) if self._runner.ledger else [None] * len(u)
        self._arrived |= {(order, row): outcome for row, outcome in enumerate(found) if outcome}
        if missing := [row for row, outcome in enumerate(found) if not outcome]:
            self._runner.submit(order, np.array(missing))
        self._flights += [_Flight(point, purpose, order, row) for row, point in enumerate(u)]
        self._tally.pending = len(self._flights)
        self._state = digest([self._state, purpose, point_keys(u)])

    def collect(self, leaving: int) -> Observations:
        """Wait until at most so many are pending, and give all that have arrived, in the order of sending."""
        self._state = digest([self._state, self._tally.calls, leaving])
        ledger = self._runner.ledger
        key = (self._runner.scope, self._history.name, self._state) if ledger else ("", "", "")
        if ledger and (places := ledger.arrivals(*key)) is not None:
            while not all(self._has_arrived(self._flights[place]) for place in places):
                self._advance(True)
        else:
            self._advance(False)
            while len(self._flights) - len(self._arrived) > leaving:
                self._advance(True)
            places = [place for place, each in enumerate(self._flights) if self._has_arrived(each)]
            if ledger:
                ledger.note_arrivals(*key, places)
        self._state = digest([self._state, places])
        return self._take(set(places))

    def _has_arrived(self, flight: _Flight) -> bool:
        return (flight.order, flight.row) in self._arrived

    def _advance(self, waits: bool) -> None:
        for order, (row,), outcome in self._runner.advance(waits):
            self._arrived[order, int(row)] = outcome
            self._tally.show(len(self._arrived))

    def _take(self, places: set[int]) -> Observations:
        taken = [each for place, each in enumerate(self._flights) if place in places]
        self._flights = [each for place, each in enumerate(self._flights) if place not in places]
        self._tally.pending, calls = len(self._flights), self._none
        for purpose, group in groupby(taken, lambda each: each.purpose):
            flights = list(group)
            batch = self._new_batch(np.array([each.u for each in flights]))
            batch.paid[:] = [each.order.paid[each.row] for each in flights]
            batch.add_each(self._arrived.pop((each.order, each.row)) for each in flights)
            calls += self._tally.observed(batch, purpose)
        return calls
