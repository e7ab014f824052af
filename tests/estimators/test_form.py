import copy

import numpy as np
import pytest

import rarefy

R_MINUS_S = {
    "variables": {
        "R": {"distribution": "normal", "mean": 30, "std": 3, "characteristic": 0.05},
        "S": {"distribution": "normal", "mean": 12, "std": 4, "characteristic": 0.98},
    },
    "limit_state": {"formula": "R - S"},
}
SKEWED = {
    "variables": {
        "a": {"distribution": "lognormal", "mean": 5, "std": 4},
        "b": {"distribution": "gumbel", "mean": 3, "std": 1},
        "c": {"distribution": "weibull", "mean": 60, "std": 9},
        "d": {"distribution": "normal", "mean": 2, "std": 0.3},
    },
    "limit_state": {"formula": "c - a - b*d"},
}


def test_a_linear_margin_gives_the_closed_forms():
    result = rarefy.estimate(R_MINUS_S, "form")
    assert result.beta == pytest.approx(3.6)
    assert (result.interval, result.warnings, result.converged) == (None, [], True)
    assert result.importance == pytest.approx({"R": 0.36, "S": 0.64})
    assert result.details["design_point"] == pytest.approx({"R": 23.52, "S": 23.52})
    assert result.details["sensitivities"]["mean"] == pytest.approx({"R": 0.2, "S": -0.2}, rel=1e-5)
    assert result.details["sensitivities"]["std"] == pytest.approx({"R": -0.432, "S": -0.576}, rel=1e-5)


def test_partial_factors_lead_from_characteristic_to_design_values():
    factors = rarefy.estimate(R_MINUS_S, "form").details["partial_factors"]
    assert (factors["R"]["role"], factors["S"]["role"]) == ("resistance", "load")
    assert factors["R"]["factor"] == pytest.approx((30 - 1.644854 * 3) / 23.52)
    assert factors["S"]["factor"] == pytest.approx(23.52 / (12 + 2.053749 * 4))


@pytest.mark.parametrize("order", ["RSx", "xSR"])
def test_importance_under_correlation_ignores_order_and_idle_inputs(order):
    variables = {**R_MINUS_S["variables"], "x": {"distribution": "gumbel", "mean": 1, "std": 1}}
    study = {
        **R_MINUS_S,
        "variables": {name: variables[name] for name in order},
        "correlation": [["R", "S", 0.5], ["x", "S", 0.6]],
    }
    result = rarefy.estimate(study, "form")
    assert result.beta == pytest.approx(18 / np.sqrt(9 + 16 - 12))
    assert result.importance == pytest.approx({"R": 0.36, "S": 0.64, "x": 0}, abs=1e-8)


@pytest.mark.parametrize("correlation", [[], [["a", "b", 0.6], ["a", "c", -0.3], ["b", "d", 0.4]]])
def test_sensitivities_equal_those_of_running_a_changed_study(correlation):
    def run(name="a", parameter="mean", change=0.0):
        study = copy.deepcopy({**SKEWED, "correlation": correlation})
        study["variables"][name][parameter] += change
        return rarefy.estimate(study, "form", estimator={"step": 1e-6, "probe": False})

    for parameter, derivatives in run().details["sensitivities"].items():
        for name, derivative in derivatives.items():
            std = SKEWED["variables"][name]["std"]
            change = 0.03 * std
            rerun = (run(name, parameter, change).beta - run(name, parameter, -change).beta) / (2 * change)
            # A derivative is as accurate as the direction of the design point, to about 1e-3.
            assert derivative == pytest.approx(rerun, rel=0.01, abs=1e-3 / std), (name, parameter)


def test_a_second_design_point_is_named_with_the_sum():
    study = {
        "variables": {"x": {"distribution": "normal", "mean": 10, "std": 2, "size": 16}},
        "limit_state": {"formula": "24 - abs(sum(x) - 160)"},
    }
    result = rarefy.estimate(study, "form")
    (other,) = result.details["other_design_points"]
    assert (result.beta, other["beta"]) == pytest.approx((3, 3))
    assert {round(each["design_point"]["x[0]"], 4) for each in (result.details, other)} == {8.5, 11.5}
    assert "second design point" in result.warnings[0]
    assert "0.0027 together" in result.warnings[0]


def test_it_warns_of_the_curvature_that_it_leaves_out():
    (warning,) = rarefy.estimate("lognormal_sum_40", "form").warnings
    assert "far too low" in warning
