"""The true model as an enrichment sees it."""

from dataclasses import dataclass
from typing import Protocol

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.purpose import Purpose


@dataclass(frozen=True)
class Request:
    """One batch of points u (n, d).

    Attributes:
        replaceable: calls that an earlier run of this method and seed has paid for may come in its place.
        awaited: the answer must hold these calls. If not, an asynchronous oracle answers once a worker is
            free, with whichever calls have arrived.
    """

    u: Array
    purpose: Purpose
    replaceable: bool = False
    awaited: bool = True


class Oracle(Protocol):
    """Owns the budget, the recall of stored calls, and the history."""

    @property
    def budget(self) -> int:
        """The most calls of the whole run."""

    @property
    def batch(self) -> int:
        """The least size of a request that leaves no worker idle."""

    @property
    def remaining(self) -> int: ...

    @property
    def observations(self) -> Observations:
        """Every call of the run so far, the design's among them."""

    @property
    def pending(self) -> Observations:
        """The calls that were sent and have not been given back, with NaN for g."""
        return Observations.empty(self.observations.u.shape[1])

    def settle(self) -> None:
        """Wait for the pending calls, which join the observations. An awaited request does so too."""
        return

    def observe(self, request: Request) -> Observations:
        """The new calls. Of a request beyond the budget, only the first points are run."""
