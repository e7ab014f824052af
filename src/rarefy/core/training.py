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
    has_vectors = any(observations.layout.only(names).sizes)
    if names and not signed and not has_vectors and not _is_g_in_other_units(problem, names, good):
        return [Training(good.u, good.layout.split(good.outputs)[name], good.purpose, name) for name in names]
    known = observations[~np.isnan(observations.g)]
    finite = known.g[np.isfinite(known.g)]
    size = float(np.median(np.abs(finite))) or 1.0
    return [Training(known.u, np.nan_to_num(known.g, posinf=size, neginf=-size), known.purpose)]


def _is_g_in_other_units(problem: Problem, names: tuple[str, ...], good: Observations) -> bool:
    """One output decides g, and monotonically. Learning g loses nothing then, and shows the limit state."""
    if len(names) > 1:
        return False
    seen = good.layout.split(good.outputs)[names[0]]
    span = float(np.abs(seen).max()) * np.logspace(-3, 2, 32)
    values = np.sort(np.concatenate([seen[:32], span, -span]))
    x = problem.inputs.to_physical(good.u[np.arange(len(values)) % len(good)])
    g, moved = (problem.combine(names, values[:, None], each) for each in (x, np.roll(x, 1, axis=0)))
    steps = np.diff(g[np.isfinite(g)])
    is_monotone = (
        bool((steps >= 0).all() or (steps <= 0).all()) and int(np.count_nonzero(steps)) > len(steps) / 2
    )
    return is_monotone and np.array_equal(g, moved, equal_nan=True)
