import numpy as np
import pytest

import rarefy
from rarefy.reporting.failing_fields import failing_fields

AXES = {"x": [0, 4, 5], "y": [0, 3, 4], "z": [0, 2, 3]}


def study_on(axes):
    field = {
        "grid": {name: AXES[name] for name in axes},
        **{"correlation": "exponential", "length": 20, "terms": 4},
        "readings": [dict.fromkeys(axes, 1) | {"value": 9}],
    }
    variables = {
        "f": {"distribution": "normal", "mean": 10, "std": 3, "field": field},
        "S": {"distribution": "normal", "mean": 5, "std": 1},
    }
    return rarefy.load_study({"variables": variables, "limit_state": {"formula": "mean(f) - S"}})


@pytest.mark.parametrize("axes", ["z", "xy", "xyz"])
def test_the_reading_is_marked_and_the_importance_is_that_of_the_whole(axes):
    study = study_on(axes)
    result = rarefy.estimate(study, method="form")
    share = result.details["fields"]["f"]["importance"]
    assert share == pytest.approx(1 - result.importance["S"]) and f"f {share:.0%}" in str(result)
    lines = {line.get_label(): line for line in failing_fields(study, result, None).axes[0].lines}
    assert lines["readings"].get_xydata().tolist() == [[1, 9 if axes == "z" else 1]]
    if axes == "z":
        assert np.mean(lines["at failure"].get_ydata()) == pytest.approx(
            result.details["design_point"]["S"], abs=1e-3
        )


def test_a_method_without_a_design_point_draws_the_mean_of_its_failures():
    study = study_on("x")
    result = rarefy.estimate(study, method="subset", seed=0, tolerance=0.5)
    lines = {line.get_label(): line.get_ydata() for line in failing_fields(study, result, None).axes[0].lines}
    assert lines["at failure"].mean() < result.details["mean_failure_point"]["S"] < lines["median"].mean()
