"""Each named output's share of failure."""

from collections.abc import Sequence

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.evaluation import Evaluator

_MOST_KEPT = 200_000


def mode_shares(
    problem: Problem, names: Sequence[str], u: Array, outputs: Array, seen: Observations
) -> dict[str, float]:
    """Shares that sum to 1, from the outputs (m, k) at equally weighted failure points u (m, d).

    A point is split among the outputs without which it would be safe, or else among those that would fail it
    alone. "Without" puts an output back to its median over the safe calls among `seen`.
    """
    safe = seen[(seen.g > 0) & ~seen.failed]
    if len(names) < 2 or not len(safe) or not len(u):
        return {}
    usual = np.median(safe.outputs[:, [safe.names.index(name) for name in names]], axis=0)
    x, own = problem.inputs.to_physical(u), np.eye(len(names), dtype=bool)
    needed = np.column_stack([problem.combine(names, np.where(each, usual, outputs), x) > 0 for each in own])
    enough = np.column_stack([problem.combine(names, np.where(each, outputs, usual), x) <= 0 for each in own])
    blamed = np.where(needed.any(axis=1, keepdims=True), needed, enough)
    blamed = blamed[blamed.any(axis=1) & (problem.combine(names, outputs, x) <= 0)]
    if not len(blamed):
        return {}
    shares = (blamed / blamed.sum(axis=1, keepdims=True)).mean(axis=0)
    return dict(zip(names, shares.tolist(), strict=True))


class Witness:
    """g for an estimator on the true model. It keeps the outputs of the calls that fail the limit state."""

    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        self._problem, self._evaluator = problem, evaluator
        self._first = Observations.empty(problem.dimension)
        self._outputs: dict[int, Array] = {}

    def __call__(self, u: Array) -> Array:
        calls = self._evaluator.observe(u, "estimator")
        if not (self._first.g > 0).any():
            self._first = calls[:1000]
        for row in np.flatnonzero((calls.g <= 0) & ~calls.failed)[: _MOST_KEPT - len(self._outputs)]:
            self._outputs[hash(u[row].tobytes())] = calls.outputs[row].copy()
        return calls.g

    def mode_shares(self, failures: Array | None) -> dict[str, float]:
        known = [
            point
            for point in (() if failures is None else failures)
            if hash(point.tobytes()) in self._outputs
        ]
        names = self._problem.outputs_to_learn(self._first.names)
        if not known or not names:
            return {}
        outputs = np.array([self._outputs[hash(point.tobytes())] for point in known])
        columns = [self._first.names.index(name) for name in names]
        return mode_shares(self._problem, names, np.array(known), outputs[:, columns], self._first)
