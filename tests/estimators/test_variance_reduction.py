"""Importance, line and cross-entropy sampling."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2, norm

import rarefy
from rarefy.errors import MethodError

EDGE = Path(__file__).parents[2] / "benchmarks" / "problems" / "edge"
each_method = pytest.mark.parametrize("method", ["importance_sampling", "line_sampling", "cross_entropy"])


def model_study(g, size):
    return {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}},
        "limit_state": {"python": g, "vectorized": True, "on_error": "bound"},
    }


def assert_near(result, exact):
    """Within the interval's whole width, which is four standard errors."""
    assert result.converged
    assert result.interval[1] - result.interval[0] <= 0.1001 * result.pf
    assert abs(result.pf - exact) <= result.interval[1] - result.interval[0]


@each_method
@pytest.mark.parametrize("name", sorted(path.stem for path in EDGE.glob("*.yml")))
def test_an_edge_case_is_right_or_has_a_bound(name, method):
    study = rarefy.load_study(EDGE / f"{name}.yml")
    result = rarefy.estimate(study, method)
    json.dumps(result.to_dict(), allow_nan=False)
    if name == "never_fails":
        assert (result.pf, result.converged) == (0, False)
        assert result.interval == pytest.approx([0, 3.7e-3], abs=8e-4)
        assert "only an upper bound" in result.warnings[-1]
    else:
        assert_near(result, study.reference.pf)


@each_method
@pytest.mark.parametrize(
    ("g", "size", "exact"),
    [
        (lambda u: 4 - u.sum(axis=1) / 200**0.5, 200, norm.sf(4)),
        (lambda u: 3.5 - np.abs(u[:, 0]), 20, 2 * norm.sf(3.5)),
        (lambda u: np.abs(u[:, 0] - 3.1) - 0.1, 3, norm.sf(3) - norm.sf(3.2)),
        (lambda u: np.minimum(1 - u[:, 0] / 4, 30 * (3.5 - u[:, 1])), 3, norm.sf(4) + norm.sf(3.5)),
        (lambda u: 25 - (u**2).sum(axis=1), 6, chi2.sf(25, 6)),
    ],
    ids=["plane", "two sides", "band", "hidden mode", "sphere"],
)
def test_closed_forms(g, size, exact, method):
    assert_near(rarefy.estimate(model_study(g, size), method), exact)


@each_method
def test_the_interval_holds_the_truth_about_95_times_in_100(method):
    study = rarefy.load_study("breitung_5d")
    runs = [rarefy.estimate(study, method, seed=seed, tolerance=0.15) for seed in range(30)]
    assert sum(run.interval[0] <= 9.7327e-3 <= run.interval[1] for run in runs) >= 25  # fewer: 0.3%
    estimates = np.array([run.pf for run in runs])
    assert abs(estimates.mean() - 9.7327e-3) < 4 * estimates.std() / 30**0.5


@each_method
@pytest.mark.parametrize("limit", [17, 6], ids=["rare", "the origin fails"])
def test_the_curve_of_beta_against_the_threshold_is_that_of_the_response(method, limit):
    variables = {"load": {"distribution": "normal", "mean": 2.5, "std": 1, "size": 4}}
    limit_state = {"formula": "sum(load)", "fails_above": limit}
    study = rarefy.load_study({"variables": variables, "limit_state": limit_state})
    curves = [rarefy.estimate(study, method, seed=seed).details["curve"] for seed in range(12)]
    shares = []
    for curve in curves:
        threshold, beta, low, high = np.array([(r["threshold"], r["beta"], *r["interval"]) for r in curve]).T
        exact = norm.sf(threshold, 10, 2)
        assert (np.diff(threshold) < 0).all() and (np.diff(beta) < 0).all()
        assert (np.abs(norm.sf(beta) - exact) <= high - low).all()
        shares.append(np.mean((low <= exact) & (exact <= high)))
    assert np.mean(shares) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(curves))  # as if a curve's rows were one
    assert np.median([len(curve) for curve in curves]) >= (3 if method == "line_sampling" else 10)


@each_method
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_curve_holds_both_readings_of_calls_that_give_no_number(method):
    study = model_study(lambda u: np.where(u[:, 0] > 2.8, np.nan, 2.5 - u[:, 0]), 2)
    row = rarefy.estimate(study, method, max_calls=8000).details["curve"][-1]
    either = norm.sf(2.5 - row["g"])
    assert row["interval"][0] < either - norm.sf(2.8) < either < row["interval"][1]


def test_lines_give_a_plane_exactly():
    result = rarefy.estimate(EDGE / "unused_inputs.yml", "line_sampling")
    assert result.pf == pytest.approx(norm.sf(3.6), rel=1e-4)
    assert list(result.importance.values()) == pytest.approx([0.36, 0.64, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("method", ["importance_sampling", "line_sampling"])
def test_both_design_points_are_sampled_about(method):
    points = rarefy.estimate(EDGE / "flat_at_origin.yml", method).details["design_points"]
    assert sorted(point["design_point"]["a"] for point in points) == pytest.approx([-2, 2], abs=0.02)


@each_method
@pytest.mark.parametrize("budget", [1, 7, 40, 300])
def test_a_short_budget_is_kept_and_owned_up_to(method, budget):
    made = []

    def g(u):
        made.append(len(u))
        return 3 - u[:, 0] - 0.1 * u[:, 1] ** 2

    try:
        result = rarefy.estimate(model_study(g, 3), method, max_calls=budget, tolerance=0.01)
    except MethodError as error:
        assert "max_calls" in str(error)
    else:
        assert (result.calls, result.converged) == (sum(made), False)
        assert any("max_calls" in warning for warning in result.warnings)
    assert sum(made) <= budget


@each_method
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_interval_holds_both_readings_of_calls_that_give_no_number(method):
    study = model_study(lambda u: np.where(u[:, 0] > 2.8, np.nan, 2.5 - u[:, 0]), 2)
    result = rarefy.estimate(study, method, max_calls=8000)
    assert result.interval == pytest.approx([norm.sf(2.5) - norm.sf(2.8), norm.sf(2.5)], rel=0.2)


@each_method
def test_the_same_seed_gives_the_same_result(method):
    first, second, other = (rarefy.estimate("oscillator", method, seed=seed) for seed in (4, 4, 5))
    assert first.to_dict() == second.to_dict()
    assert first.pf != other.pf


@each_method
def test_on_a_surrogate_it_costs_only_the_design(method):
    study = model_study(lambda u: 2 - u[:, 0] + 0 * u[:, 1], 2)
    design = {"kind": "latin_hypercube", "size": 20, "spread": 2}
    result = rarefy.estimate(study, method, design=design, surrogate="gp")
    assert result.calls == 20
    assert "curve" not in result.details
    assert_near(result, norm.sf(2))
