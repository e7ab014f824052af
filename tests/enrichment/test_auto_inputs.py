"""`auto` and `subset` on discrete inputs and on fields, against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import rarefy
from rarefy.reduction.weakest_link import Places, fit_weakest_link
from rarefy.study import Inputs

LOAD = {"distribution": "normal", "mean": 0, "std": 1}
SOIL = {"distribution": "discrete", "values": [1, 2, 3], "probabilities": [0.6, 0.0002, 0.3998]}
# The rare level lies between two others, which give no hint of it.
POCKET = {
    "variables": {"soil": SOIL, "S": LOAD},
    "limit_state": {"formula": "interp(soil, [1, 2, 3], [4.5, 0.5, 5]) - S"},
}
POCKET_PF = ndtr([-4.5, -0.5, -5]) @ SOIL["probabilities"]


def test_a_hidden_level_is_moved_into_a_tail_with_its_probability():
    inputs, u = Inputs({"soil": SOIL}), np.linspace(-6, 6, 240_001)[:, None]
    x, weights = inputs.to_physical(u)[:, 0], np.exp(-(u[:, 0] ** 2) / 2)
    assert x[0] == 2 and inputs.quantile(0.01) == 1
    shares = [weights[x == value].sum() / weights.sum() for value in SOIL["values"]]
    assert shares == pytest.approx(SOIL["probabilities"], rel=1e-3)
    assert np.abs(inputs.decorrelate(inputs.correlate(u)) - u).max() < 1e-6


def test_auto_finds_a_rare_level_that_carries_the_failures():
    result = rarefy.estimate(POCKET, seed=0, max_calls=100)
    assert result.converged and result.pf == pytest.approx(POCKET_PF, rel=0.05)
    scores = ndtri([0.3, 0.6001])  # that halve the first two levels, between which g falls by 4
    slope = 4 / (scores[1] - scores[0])
    assert result.importance["soil"] == pytest.approx(0.95 * slope**2 / (slope**2 + 1), abs=0.1)


def test_subset_does_not_vouch_for_a_level_that_it_cannot_have_drawn():
    result = rarefy.estimate(POCKET, method="subset", seed=0, max_calls=40_000, tolerance=0.9)
    assert not result.converged and any("too rare" in each for each in result.warnings)


@pytest.mark.parametrize("extreme", [np.min, np.max])
def test_the_weakest_link_of_two_fields_is_recovered_and_a_sum_is_left_alone(extreme):
    field = {"grid": {"x": [0, 1, 15]}, "correlation": "exponential", "length": 0.3, "terms": 15}
    inputs = Inputs({"a": LOAD | {"field": field}, "b": LOAD | {"field": field}, "S": LOAD})
    u, places = np.random.default_rng(0).standard_normal((160, 31)), Places(inputs)
    named = inputs.split(u)
    local = named["a"] - 0.5 * named["b"] + 0.1 * named["a"] ** 2 + np.linspace(0, 1, 15)
    y = extreme(local, axis=1) - 0.3 * named["S"]
    weights = fit_weakest_link(places, u[:60], u[:60], y[:60], None)
    assert abs(np.corrcoef(places.least(weights, u[60:], u[60:]), y[60:])[0, 1]) > 0.999
    assert fit_weakest_link(places, u[:60], u[:60], named["a"].sum(axis=1)[:60], None) is None
