import numpy as np
import pytest
from scipy.special import expit, ndtr
from scipy.stats import kstest, truncnorm

import rarefy
from rarefy.enrichment.screening_chains import ScreenedStep, propose
from rarefy.errors import MethodError, SettingsError
from rarefy.reporting.classifier import confusion_matrices, samples_by_level

QUICK = {"design": {"size": 100}, "surrogate": {"epochs": 8, "learning_rate": 0.01}}


def study(text=None, **limit_state):
    variables = {"x": {"distribution": "normal", "mean": 0, "std": 1, "size": 3}}
    return {"variables": variables, "limit_state": {"formula": text} if text else limit_state}


def plane(u):
    return 2 - u[:, 0]


def walked(rule, chance, steps=25, count=4000):
    """The mean of u0 over chains that start from its exact distribution beyond 2, in standard errors."""
    rng, exact = np.random.default_rng(0), truncnorm(2, np.inf)
    u = np.column_stack([exact.rvs(count, random_state=rng), rng.standard_normal(count)])
    step, values = ScreenedStep(plane, chance, 0.0, rule, 1.0, rng), plane(u)
    for _ in range(steps):
        u, values = step(u, values)
    assert np.array_equal(values, plane(u))
    return (u[:, 0].mean() - exact.mean()) / exact.std() * np.sqrt(count), step


def test_the_proposal_keeps_the_standard_normal_distribution():
    rng = np.random.default_rng(0)
    start = u = rng.standard_normal((3000, 2))
    for _ in range(10):
        u = propose(u, 1.0, rng)
    assert kstest(u.ravel(), "norm").pvalue > 0.01
    assert np.corrcoef(u[:, 0], start[:, 0])[0, 1] < 0.2


def test_with_an_exact_screen_staying_is_unbiased_and_drawing_again_is_not():
    error, step = walked("stay", lambda u: 1.0 * (plane(u) <= 0))
    assert abs(error) < 3
    assert step.called == step.confirmed < step.proposed * 0.7
    assert walked("redraw", lambda u: 1.0 * (plane(u) <= 0))[0] > 6


def test_only_delayed_acceptance_survives_a_screen_that_turns_good_points_away():
    def strict(u):
        return expit(8 * (u[:, 0] - 2.3))

    assert walked("stay", strict)[0] > 6
    error, step = walked("delayed", strict)
    assert abs(error) < 3
    assert step.called < step.proposed * 0.7


@pytest.fixture(scope="module")
def counted():
    seen = []

    def response(x):
        seen.append(len(x))
        return 10 + x[:, 0]

    return rarefy.estimate(study(python=response, vectorized=True, fails_above=12.5), "a_ess", **QUICK), seen


def test_a_ess_finds_pf_and_the_curve_in_fewer_calls(counted):
    result, seen = counted
    levels = result.details["levels"]
    assert result.converged
    assert result.interval[0] < ndtr(-2.5) < result.interval[1] < 10 * ndtr(-2.5)
    assert result.calls == sum(seen) == 100 + sum(level.get("called", 0) for level in levels)
    assert result.calls < 100 + 0.8 * 70 * (len(levels) - 1)
    assert (levels[-1]["threshold"], levels[-1]["probability"]) == (12.5, result.pf)
    for level in levels:
        assert level["interval"][0] < ndtr(10 - level["threshold"]) < level["interval"][1]
    assert result.interval_covers == "sampling"
    assert any("surrogate's own error" in each for each in result.warnings)


def test_the_figures_show_the_matrices_and_the_levels(counted):
    result, _ = counted
    first = result.details["levels"][0]["confusion"]
    assert np.sum(first) == 20
    assert [int(text.get_text()) for text in confusion_matrices(result).axes[0].texts] == np.ravel(
        first
    ).tolist()
    means = [line.get_xdata().mean() for line in samples_by_level(result).axes[0].lines]
    assert len(means) >= 3
    assert means == sorted(means)


def test_a_gaussian_process_can_screen_instead():
    result = rarefy.estimate(study("2 - x[0]"), "a_ess", design={"size": 60}, surrogate="gp")
    screened = result.details["levels"][:-1]
    assert result.interval[0] < ndtr(-2) < result.interval[1]
    assert sum(each["confirmed"] for each in screened) > 0.95 * sum(each["called"] for each in screened)


@pytest.mark.parametrize(
    ("formula", "settings", "truth", "remedy"),
    [("5 - x[0]", {"max_calls": 180}, ndtr(-5), "Raise max_calls"), ("1 + 0*x[0]", {}, 0, "plateau")],
)
def test_a_run_that_cannot_reach_failure_gives_a_bound(formula, settings, truth, remedy):
    result = rarefy.estimate(study(formula), "a_ess", **QUICK, **settings)
    assert result.pf == 0 <= truth < result.interval[1]
    assert result.calls <= 180
    assert not result.converged
    assert any("upper bound" in each and remedy in each for each in result.warnings)


@pytest.mark.parametrize(
    ("formula", "truth"), [("-1 - x[0]", ndtr(1)), ("-1 - x[0]**2", 1), ("-1 + 0*x[0]", 1)]
)
def test_common_failure_needs_one_level(formula, truth):
    result = rarefy.estimate(study(formula), "a_ess", **QUICK)
    assert (result.calls, result.converged) == (100, True)
    assert 0.6 < result.interval[0] < truth <= result.interval[1]


def test_calls_without_a_number_widen_the_interval():
    def g(x):
        return np.where(x[:, 1] > 1.5, np.nan, 2 - x[:, 0])

    result = rarefy.estimate(study(python=g, vectorized=True), "a_ess", **QUICK)
    assert result.interval[0] < ndtr(-2) * ndtr(1.5)
    assert result.interval[1] > 1 - ndtr(2) * ndtr(1.5)


def test_the_first_level_must_be_plain_draws(tmp_path):
    with pytest.raises(SettingsError, match=r"design\.kind=random"):
        rarefy.estimate(study("2 - x[0]"), "a_ess", design="latin_hypercube")
    x = np.random.default_rng(0).uniform(-4, 4, (60, 3))
    path = tmp_path / "runs.csv"
    np.savetxt(path, np.c_[x, 2 - x[:, 0]], delimiter=",", header="x[0],x[1],x[2],y", comments="")
    with pytest.raises(MethodError, match="random draws"):
        rarefy.estimate(study(table=str(path), outputs=["y"], formula="y"), "a_ess", **QUICK)


def test_ess_calls_the_model_for_its_design_alone():
    settings = {"design.size": 1000, "surrogate.epochs": 30, "estimator.samples": 500}
    result = rarefy.estimate(study("1.8 - x[0]"), "ess", **settings)
    assert result.calls == 1000
    assert result.beta == pytest.approx(1.8, abs=0.25)
    assert confusion_matrices(result) is not None


def test_ess_says_when_its_design_holds_too_few_failures():
    result = rarefy.estimate(study("4 - x[0]"), "ess", **QUICK, estimator={"samples": 100})
    assert not result.converged
    assert result.interval[0] == 0 < ndtr(-4) < result.interval[1]
    assert "Only 0 of the 100 calls failed" in result.warnings[0]
