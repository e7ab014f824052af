"""The data from which one reducer and one surrogate learn one quantity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.errors import MethodError


@dataclass(frozen=True)
class Training:
    """Finite values of g, or of one named output.

    Attributes:
        u: (n, d) points in standard normal space.
        y: (n,) the values to learn.
        purpose: (n,) why each call was made.
        output: the output's name, or None when y is g, so that y = 0 is the limit state.
    """

    u: Array
    y: Array
    purpose: NDArray[np.str_]
    output: str | None = None


def training_sets(problem: Problem, observations: Observations) -> list[Training]:
    """One set for each output that the formula combines, or else one for g."""
    names = problem.outputs_to_learn(observations.names)
    good = observations[~observations.failed]
    if np.isfinite(good.g).sum() < 2:
        raise MethodError(
            f"Only {np.isfinite(good.g).sum()} of {len(observations)} calls gave a number, too few to train "
            "a surrogate. Raise max_calls, or mend the model."
        )
    # A failed call that is to count as failure or as safety has a sign but no outputs.
    signed = bool(np.isinf(observations.g[observations.failed]).any())
    if names and not signed:
        return [
            Training(good.u, good.outputs[:, good.names.index(name)], good.purpose, name) for name in names
        ]
    known = observations[~np.isnan(observations.g)]
    finite = known.g[np.isfinite(known.g)]
    size = float(np.median(np.abs(finite))) or 1.0
    return [Training(known.u, np.nan_to_num(known.g, posinf=size, neginf=-size), known.purpose)]
