import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.core.layout import Layout
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Problem
from rarefy.estimators.moments import Moments, describe, predicted_responses
from rarefy.reporting.response import response_density

VARIABLES = {
    "a": {"distribution": "normal", "mean": 500, "std": 3},
    "b": {"distribution": "normal", "mean": 0, "std": 4},
}


def study(**state):
    state = state if {"formula", "python"} & state.keys() else {"formula": "a + b", **state}
    threshold = {} if "fails_above" in state else {"threshold": "none"}
    return rarefy.load_study({"variables": VARIABLES, "limit_state": {**state, **threshold}})


def assert_holds(result, mean, std):
    """Within 1.7 times the 95% intervals, which is 3.3 standard errors."""
    response = result.details["response"]
    for name, exact in (("mean", mean), ("std", std)):
        assert response[name] == pytest.approx(exact, abs=0.85 * np.ptp(response[f"{name}_interval"]))


def stub(std):
    return SimpleNamespace(predict=lambda u: Prediction(3 * u[:, 0], np.full(len(u), std)))


def test_the_variance_splits_as_in_equation_4_35():
    rng = np.random.default_rng(0)
    emulator = SimpleNamespace(problem=Problem(study(fails_above=10)), surrogates=[stub(4.0)], outputs=())
    response = describe(*predicted_responses(emulator, rng.standard_normal((200_000, 2)), rng))
    found = [response[key] for key in ("mean", "aleatory_std", "epistemic_std", "std")]
    assert found == pytest.approx([10, 3, 4, 5], abs=0.03)
    edges = response["density"]["edges"]
    for part, std in (("aleatory", 3), ("total", 5)):
        exact = np.diff(stats.norm.cdf(edges, 10, std)) / np.diff(edges)
        assert response["density"][part] == pytest.approx(exact, abs=0.004)
    assert response["fractiles"]["0.95"] == pytest.approx(stats.norm.ppf(0.95, 10, 5), abs=0.08)


def test_the_errors_of_named_outputs_pass_through_the_formula():
    rng, problem = np.random.default_rng(0), Problem(study(python=lambda a, b: {}, formula="2*p - q"))
    emulator = SimpleNamespace(
        problem=problem, surrogates=[stub(1.5), stub(4.0)], outputs=("p", "q"), layout=Layout.of_numbers("pq")
    )
    response = describe(*predicted_responses(emulator, rng.standard_normal((50_000, 2)), rng))
    assert (response["aleatory_std"], response["epistemic_std"]) == pytest.approx((3, 5), rel=0.012)


def test_the_sampling_intervals_cover():
    rng = np.random.default_rng(0)
    found = np.array([Moments.of(1e200 * rng.gumbel(size=500)) for _ in range(1000)]) / 1e200
    covered = np.abs(found[:, :2] - [np.euler_gamma, np.pi / 6**0.5]) <= found[:, 2:]
    assert covered.mean(axis=0) == pytest.approx([0.95, 0.95], abs=0.023)


@pytest.fixture(scope="module")
def by_default():
    return rarefy.estimate(study())


def test_the_default_method_needs_few_calls(by_default):
    assert_holds(by_default, 500, 5)
    assert by_default.converged
    assert by_default.calls < 60
    assert by_default.warnings == []
    assert by_default.details["holdout_mean_relative_error"] < 1e-4


def test_the_result_prints_no_pf_and_survives_json(by_default):
    assert [line.split()[0] for line in str(by_default).splitlines()[1:3]] == ["mean", "std"]
    assert "nan" not in str(by_default)
    record = json.loads(json.dumps(by_default.to_dict(), allow_nan=False))
    assert (record["pf"], record["beta"], record["interval"]) == (None, None, None)
    again = rarefy.Result.from_dict(record)
    assert math.isnan(again.pf)
    assert str(again) == str(by_default)


def test_the_figure_shows_a_density(by_default):
    heights, edges, _ = response_density(study(), by_default).axes[0].patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.002)


def test_monte_carlo_stops_at_the_tolerance():
    result = rarefy.estimate(study(), "monte_carlo")
    assert_holds(result, 500, 5)
    assert result.converged
    assert result.calls == result.details["response"]["samples"] == pytest.approx(1537, rel=0.05)


def test_with_a_threshold_the_same_calls_give_pf_too():
    result = rarefy.estimate(study(fails_above=505), "monte_carlo", estimator="propagation")
    assert_holds(result, 500, 5)
    assert result.pf == pytest.approx(stats.norm.sf(1), rel=0.085)
    assert result.calls == result.details["response"]["samples"]


def test_a_response_that_no_surrogate_can_learn_falls_back_on_the_calls():
    rough = study(formula="sin(1000*a*b)")
    result = rarefy.estimate(rough, "ak_mcs", tolerance=0.2, sampling={"size": 2000}, batch_size=50)
    assert result.details["response"]["source"] == "model"
    assert_holds(result, 0, 0.5**0.5)


@pytest.mark.parametrize(("method", "calls"), [("monte_carlo", 200), ("ak_mcs", 14)])
def test_a_short_budget_is_owned_up_to(method, calls):
    result = rarefy.estimate(study(), method, max_calls=calls)
    assert (result.calls, result.converged) == (calls, False)
    assert "Raise max_calls" in " ".join(result.warnings)


def test_calls_without_a_number_are_left_out_with_a_warning():
    model = study(python=lambda a, b: np.where(b < 6, a, np.nan), vectorized=True)
    result = rarefy.estimate(model, "monte_carlo")
    assert_holds(result, 500, 3)
    assert "no finite response" in " ".join(result.warnings)


def test_a_constant_response_is_pointed_out():
    result = rarefy.estimate(study(formula="0.1 + 0*a"), "monte_carlo")
    assert (result.details["response"]["mean"], result.details["response"]["std"]) == (0.1, 0)
    assert "same at every point" in str(result)


@pytest.mark.parametrize(
    ("state", "settings", "message"),
    [
        ({}, {"method": "form"}, "estimates Pf"),
        ({}, {"method": "ak_mcs", "enrichment": "learning_function"}, "estimates Pf"),
        ({"on_error": "fail"}, {}, "no meaning"),
    ],
)
def test_what_needs_a_threshold_is_refused(state, settings, message):
    with pytest.raises(rarefy.SettingsError, match=message):
        rarefy.estimate(study(**state), **settings)


def test_the_pipelines_run_without_a_threshold(project):
    file = project.study(
        variables=VARIABLES, limit_state={"formula": "a + b", "threshold": "none"}, reference=None
    )
    printed = project.rarefy("run", file, "--method", "ak_mcs")
    assert "aleatory std" in printed
    assert "could not be drawn" not in printed
    assert project.result()["details"]["response"]["std"] == pytest.approx(5, abs=0.04)
    assert list(project.folder.glob("data/**/response_density.png"))
