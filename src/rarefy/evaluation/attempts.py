"""Running a model at some points, and again where it has failed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.evaluation.model import Model, Needs, Outcome

Part = tuple[Indices, Outcome]  # rows of a batch, and what they gave

# Against halves, this repeats each point a third as often, for a third more calls of the function.
_PIECES = 8


def attempt(
    model: Model, x: Array, rows: Indices, needs: Needs, retries: int, paid: Indices
) -> Iterator[Part]:
    """Run the model at these ascending rows of x (n, d), and add 1 to `paid` (n,) for each run of a point.

    A vectorized model that breaks down is run on pieces, so that one bad point does not fail its neighbours.
    """

    def run(own: Indices) -> Outcome:
        paid[own] += 1
        return model.run(x if len(own) == len(x) else x[own])

    outcome = run(rows)
    if outcome.error and len(rows) > 1:
        for piece in np.array_split(rows, min(_PIECES, len(rows))):
            yield from attempt(model, x, piece, needs, retries, paid)
    elif retries and (failed := needs.unmet(outcome, len(rows))).any():
        for index, own in enumerate(rows[:, None]):
            part = outcome.row(index, len(rows))
            while failed[index] and part.attempts <= retries and needs.reason(part):
                part = replace(run(own), attempts=part.attempts + 1)
            yield own, part
    else:
        yield rows, outcome
