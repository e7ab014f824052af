"""Running a model at some points, and again where it has failed."""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.evaluation.model import Model, Outcome
from rarefy.evaluation.needs import Needs

Part = tuple[Indices, Outcome]  # rows of a batch, and what they gave

# Against halves, this repeats each point a third as often, for a third more calls of the function.
_PIECES = 8
_per_point: WeakKeyDictionary[Model, set[str]] = WeakKeyDictionary()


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
    if needs.vectorized and not needs.names and outcome.outputs:
        outcome = _response_alone(model, outcome, x, rows, paid)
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


def _response_alone(model: Model, outcome: Outcome, x: Array, rows: Indices, paid: Indices) -> Outcome:
    """A list of three times looks like an output of three points, but not in a batch of another size."""
    numbers = {name for name, column in outcome.outputs.items() if column.ndim == 1}
    names = numbers & _per_point.get(model, numbers) if len(numbers) > 1 else numbers
    if len(names) > 1:
        own = rows[[0] if len(rows) > 1 else [0, 0]]
        paid[own[0]] += len(own)
        names = names & {name for name, each in model.run(x[own]).outputs.items() if each.ndim == 1} or names
    if not names:
        return outcome
    _per_point[model] = names
    return replace(outcome, outputs={k: v for k, v in outcome.outputs.items() if k not in numbers - names})
