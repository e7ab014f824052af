"""The data from which one reducer and one surrogate learn one quantity."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rarefy.arrays import Array, Mask
from rarefy.core.layout import Layout
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.errors import MethodError

_FEW_OUTPUTS = 8  # up to here each can have a surrogate of its own, at about 0.05 s a call for each
_REGION_OF_CRASHES = 3  # fewer may be accidents; so many are a way to fail, which only g's sign can show


@dataclass(frozen=True)
class Training:
    """Finite values of g, or of one named output.

    Attributes:
        u: (n, d) points in standard normal space.
        y: (n,) the values to learn.
        purpose: (n,) why each call was made.
        output: the output's name, or None when y is g, so that y = 0 is the limit state.
        outputs: (n, k) beside g, for a surrogate that learns them together.
        layout: of all the outputs that are learned.
        gradients: (n, d) dg/du from the model, with a row of NaN where it gave none.
    """

    u: Array
    y: Array
    purpose: NDArray[np.str_]
    output: str | None = None
    outputs: Array | None = None
    layout: Layout = field(default_factory=Layout)
    gradients: Array | None = None


def training_sets(problem: Problem, observations: Observations) -> list[Training]:
    """One set for each output that the formula combines; or one for g, with the outputs if they are many."""
    good = observations[~observations.failed]
    if np.isfinite(good.g).sum() < 2:
        raise MethodError(
            f"Only {np.isfinite(good.g).sum()} of {len(observations)} calls gave a number, too few to train "
            "a surrogate. Raise max_calls, or mend the model."
        )
    layout, shared = layout_to_learn(problem, observations), len(problem.events) > 1
    # A gradient tells more than all the outputs do, but it is that of g alone.
    g_itself = observations.has_gradients or signed_crashes(observations).sum() >= _REGION_OF_CRASHES
    if layout.names and (shared or not g_itself):
        # An element that is not always a number is one that no formula reads.
        outputs = good.select(layout)
        outputs = np.where(np.isfinite(outputs).all(axis=0), outputs, 0.0)
        if layout.width > _FEW_OUTPUTS and problem.jointly:
            return [Training(good.u, _finite(good.g), good.purpose, None, outputs, layout)]
        if shared or not _is_g_in_other_units(problem, layout, good):
            return [
                Training(good.u, y, good.purpose, layout.label(k), layout=layout)
                for k, y in enumerate(outputs.T)
            ]
    known = observations[~np.isnan(observations.g)]
    return [Training(known.u, _finite(known.g), known.purpose, gradients=known.gradients)]


def layout_to_learn(problem: Problem, observations: Observations) -> Layout:
    """The outputs that the formula reads; none if they are long vectors that cannot be learned together."""
    layout = observations.layout.only(problem.outputs_to_learn(observations.names))
    return layout if problem.jointly or layout.width <= max(_FEW_OUTPUTS, len(layout.names)) else Layout()


def signed_crashes(observations: Observations) -> Mask:
    """The failed calls that are to count as failure or as safety. They have a sign, but no outputs."""
    return np.asarray(observations.failed & np.isinf(observations.g))


def _finite(g: Array) -> Array:
    size = float(np.median(np.abs(g[np.isfinite(g)]))) or 1.0
    return np.nan_to_num(g, posinf=size, neginf=-size)


def _is_g_in_other_units(problem: Problem, layout: Layout, good: Observations) -> bool:
    """One output decides g, and monotonically. Learning g loses nothing then, and shows the limit state."""
    if layout.width > 1:
        return False
    seen = good.select(layout)[:, 0]
    span = float(np.abs(seen).max()) * np.logspace(-3, 2, 32)
    values = np.sort(np.concatenate([seen[:32], span, -span]))
    x = problem.inputs.to_physical(good.u[np.arange(len(values)) % len(good)])
    g, moved = (problem.combine(layout, values[:, None], each) for each in (x, np.roll(x, 1, axis=0)))
    steps = np.diff(g[np.isfinite(g)])
    is_monotone = (
        bool((steps >= 0).all() or (steps <= 0).all()) and int(np.count_nonzero(steps)) > len(steps) / 2
    )
    return is_monotone and np.array_equal(g, moved, equal_nan=True)
