"""A model's gradients for an estimator that searches the true model."""

import numpy as np

from rarefy.arrays import Array, GradientFn
from rarefy.core.purpose import Purpose
from rarefy.evaluation.evaluator import Evaluator

_FARTHEST = 6.0  # standard deviations; a nearly flat g must not send the test to absurd inputs
_LEAST_CALLS = 10  # the test takes five, and a search as many


def tested_gradient(evaluator: Evaluator, dimension: int, check: str | None = None) -> GradientFn | None:
    """None unless it passes its test, at the origin and at the limit state as linearised there."""

    def function(u: Array) -> tuple[Array, Array]:
        if len(u) == 1 and not u.any():
            return origin.g.copy(), slopes.copy()
        calls = evaluator.observe(u, Purpose.ESTIMATOR, True, check)
        assert calls.gradients is not None
        return calls.g, calls.gradients

    if evaluator.remaining < _LEAST_CALLS:
        return None
    calls = origin = evaluator.observe(np.zeros((1, dimension)), Purpose.ESTIMATOR, True, check)
    assert origin.gradients is not None
    slopes = origin.gradients
    if (steepness := float(np.linalg.norm(slopes))) > 0:
        distance = np.clip(origin.g[0] / steepness, -_FARTHEST, _FARTHEST)
        calls += evaluator.observe(-distance * slopes / steepness, Purpose.PROBE, True, check)
    evaluator.test_gradients(calls, check)
    return function if evaluator.trusts_gradients else None
