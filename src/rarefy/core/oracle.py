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
    """

    u: Array
    purpose: Purpose
    replaceable: bool = False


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

    def observe(self, request: Request) -> Observations:
        """The new calls. Of a request beyond the budget, only the first points are run."""
