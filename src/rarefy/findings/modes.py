"""Each named output's share of failure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.layout import Layout
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem

_MOST_KEPT = 200_000
_NUDGE, _FAR = 1e-6, 1e3  # of an output's size: too little to change the governing mode, and enough to end it


def mode_shares(
    problem: Problem, names: Sequence[str], u: Array, outputs: Array, seen: Observations
) -> dict[str, float]:
    """Shares of Pf, from the outputs (m, k) at equally weighted failure points u (m, d).

    They sum to 1, less the share of failures in which no output has a part. An output's usual value is its
    median over the safe calls among `seen`.
    """
    safe = seen[(seen.g > 0) & ~seen.failed]
    if len(names) < 2 or not len(safe) or not len(u):
        return {}
    usual = np.median(safe.select(Layout.of_numbers(names)), axis=0)
    x, layout = problem.inputs.to_physical(u), Layout.of_numbers(names)
    fails = problem.combine(layout, outputs, x) <= 0
    if not fails.any():
        return {}
    with np.errstate(all="ignore"):
        blamed = _blame(lambda values: problem.combine(layout, values, x[fails]), outputs[fails], usual)
    shares = (blamed / np.maximum(blamed.sum(axis=1, keepdims=True), 1)).mean(axis=0)
    return dict(zip(names, shares.tolist(), strict=True)) if shares.any() else {}


def _blame(g: Callable[[Array], Array], outputs: Array, usual: Array) -> Mask:
    """The outputs (m, k) among which each failure is split: those of the first test below that names any."""
    own, ordinary = np.eye(len(usual), dtype=bool), np.broadcast_to(usual, outputs.shape)
    size = np.maximum(np.abs(outputs), np.abs(usual))
    size[size == 0] = 1.0

    def each_at(values: Array, others: Array = outputs) -> Array:
        return np.column_stack([g(np.where(one, values, others)) for one in own])

    def tests() -> Iterator[Mask]:
        yield each_at(ordinary) > 0  # the point would be safe without it
        yield (each_at(outputs, ordinary) <= 0) & (g(ordinary) > 0)[:, None]  # it would fail the point alone
        # An input that the formula reads itself, such as a strength, can fail a point at the usual outputs.
        # That failure belongs to the outputs that govern g there or, if g is flat, that could undo it.
        now = g(outputs)[:, None]
        yield np.any([each_at(outputs + way * _NUDGE * size) > now for way in (-1, 1)], axis=0)
        yield np.any([each_at(far * size) > 0 for far in (-_FAR, 0.0, _FAR)], axis=0)

    blamed = np.zeros(outputs.shape, dtype=bool)
    for named in tests():
        blamed = np.where(blamed.any(axis=1, keepdims=True), blamed, named)
        if blamed.any(axis=1).all():
            break
    return blamed


class Witness:
    """For an estimator on the true model. It keeps the outputs of the calls that fail the limit state."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._first = Observations.empty(problem.dimension)
        self._outputs: dict[int, Array] = {}

    def note(self, calls: Observations) -> None:
        read = calls.layout.only(self._problem.outputs_to_learn(calls.names))
        if len(read.names) < 2 or any(read.sizes):  # vectors have shares by element
            return
        calls = replace(calls, outputs=calls.select(read), names=read.names, sizes=read.sizes)
        if not (self._first.g > 0).any():
            self._first = calls[:1000]
        for row in np.flatnonzero((calls.g <= 0) & ~calls.failed)[: _MOST_KEPT - len(self._outputs)]:
            self._outputs[hash(calls.u[row].tobytes())] = calls.outputs[row].copy()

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
