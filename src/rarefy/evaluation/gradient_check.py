"""Testing a model's gradients against the change of its value along a line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.study import Inputs

_STEPS = (0.03, 0.3)  # in standard deviations. The wider is for a solver that prints few digits.
_TOLERANCE = 0.02  # of the gradient; it turns a design point by about one degree
_MOST_HALVINGS = 8  # calls that may go into naming the input


class Finding(NamedTuple):
    """`agree` is None if the gradients could not be tested. `words` say what was seen, with no full stop."""

    agree: bool | None
    words: str


class _Line(NamedTuple):
    """The change of g over a move in the correlated normals, as measured and as the gradients give it."""

    move: Array
    measured: float
    promised: float
    allowed: float

    @property
    def error(self) -> float:
        return self.measured - self.promised


def compare(inputs: Inputs, points: Observations, call: Callable[[Array], Observations | None]) -> Finding:
    """Test the gradients at the first of the `points` and at that nearest the limit state, in three calls.

    A move that follows the gradient's signs shows a wrong scale, and one with random signs a wrong element.

    Args:
        call: runs the model at u (1, d), for value and gradient; None when the budget is spent.
    """
    assert points.gradients is not None
    rng, worst = np.random.default_rng(0), None  # the same lines in every run, so that their calls are stored
    if not len(rows := np.flatnonzero(np.isfinite(points.gradients).all(axis=1))):
        return Finding(None, "The model gave no gradient that could be tested")
    nearest = rows[np.abs(points.g[rows]).argmin()]
    for row, follows in ((rows[0], True), (nearest, True), (nearest, False)):
        at = points[np.array([row])]
        signs = rng.choice([-1.0, 1.0], inputs.dimension)
        if follows:
            signs = np.where(_by_normals(inputs, at.u[0], points.gradients[row]) < 0, -1.0, 1.0)
        direction = signs * rng.uniform(0.5, 1.5, len(signs)) / np.sqrt(len(signs))
        direction[list(inputs.levels)] = 0.0
        lines = []
        for step in _STEPS:
            if line := _measure(inputs, at, step * direction, call):
                lines.append(line)
                if abs(line.error) <= line.allowed:
                    worst = max(worst or 0.0, abs(line.error) / max(line.allowed / _TOLERANCE, 1e-300))
                    break
        else:
            if lines:
                line, name = _culprit(inputs, at, lines[-1], call)
                return Finding(
                    False,
                    f"The model's gradient{f' by {name}' if name else ''} is wrong: over a short step, g "
                    f"changes by {line.measured:.4g}, and the gradient gives {line.promised:.4g}",
                )
    if worst is None:
        return Finding(None, "No call was left, or gave a number, to test the model's gradient")
    return Finding(True, f"The gradient agrees with directional differences, to {worst:.1e} of its size")


def _by_normals(inputs: Inputs, u: Array, by_u: Array) -> Array:
    jacobian = inputs.jacobian(u)
    return np.asarray(by_u if jacobian is None else np.linalg.solve(jacobian.T, by_u))


def _measure(
    inputs: Inputs, at: Observations, move: Array, call: Callable[[Array], Observations | None]
) -> _Line | None:
    """By the trapezoidal rule, which is exact for a quadratic. At a kink, the truth lies between its ends."""
    step = inputs.moves_in_u(at.u[0], move[None])
    if (there := call(at.u + step)) is None or not np.isfinite(there.g[0]):
        return None
    assert at.gradients is not None and there.gradients is not None
    ends = np.vstack([at.gradients, there.gradients])
    ends = ends[np.isfinite(ends).all(axis=1)]
    changes, typical = ends @ step[0], np.linalg.norm(_by_normals(inputs, at.u[0], ends[0]) * move)
    allowed = _TOLERANCE * max(typical, np.abs(changes).max()) + np.ptp(changes) / 2 + 1e-12 * abs(at.g[0])
    return _Line(move, float(there.g[0] - at.g[0]), float(changes.mean()), float(allowed))


def _culprit(
    inputs: Inputs, at: Observations, line: _Line, call: Callable[[Array], Observations | None]
) -> tuple[_Line, str | None]:
    """Halve the variables: the errors of two halves add up, so one call tells which holds more."""
    suspects, whole, error = list(inputs.variables), line, line.error
    if len(suspects) > 2**_MOST_HALVINGS:
        return whole, None

    def along(count: int) -> _Line | None:
        move = np.zeros_like(whole.move)
        for variable in suspects[:count]:
            move[variable.columns] = whole.move[variable.columns]
        return _measure(inputs, at, move, call)

    last: _Line | None = line
    while len(suspects) > 1:
        if (last := along(half := len(suspects) // 2)) is None:
            return whole, None
        if abs(last.error) >= abs(error - last.error):
            suspects, error = suspects[:half], last.error
        else:
            suspects, error, last = suspects[half:], error - last.error, None
    last = last or along(1)
    return (last, suspects[0].name) if last and abs(last.error) > last.allowed else (whole, None)
