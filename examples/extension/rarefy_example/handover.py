"""What the enrichment leaves for the estimator."""

from dataclasses import dataclass

from rarefy.extend import Array, Handover


@dataclass(frozen=True)
class NearestFailure(Handover):
    """The failing point u (d,) nearest to the origin, by the surrogate."""

    # With this, Rarefy refuses an estimator that does not accept the handover.
    paid_for = "finding the nearest failure"

    u: Array
