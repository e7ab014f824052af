"""The fits' own uncertainty, against Student's t and against quadrature over the parameters."""

import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.reporting.summary import verdict
from rarefy.study.fit_posterior import fit_posterior

FIVE = [31.2, 38.5, 27.9, 35.1, 42.0]
TEN = [33.6, 38.5, 55.5, 74.5, 85.1, 36.2, 72.2, 75.7, 57.4, 50.4]
LOAD = {"distribution": "gumbel", "mean": 13, "cov": 0.1}
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def study(data=FIVE, formula="R - S", load=LOAD, target_beta=None, **resistance):
    variables = {"R": {"distribution": "lognormal", "data": list(data), **resistance}, "S": load}
    return {"variables": variables, "limit_state": {"formula": formula}, "target_beta": target_beta}


def about_fits(result):
    return [warning for warning in result.warnings if "fit's own uncertainty" in warning]


def typical(n, mean=0.0, std=1.0):
    z = stats.norm.ppf((np.arange(n) + 0.5) / n)
    return mean + std * z / z.std(ddof=1)


def student_beta(n, distance):
    return stats.norm.isf(stats.t.sf(distance / np.sqrt(1 + 1 / n), n - 1))


@pytest.mark.parametrize(
    "method", ["form", "sorm", "dr_sospa", "hdmr_sospa", "subset", "line_sampling", "cross_entropy", "auto"]
)
def test_five_measurements_are_a_warning_after_any_method(method):
    result = rarefy.estimate(study(target_beta=3.8), method, tolerance=0.2)
    (warning,) = about_fits(result)
    assert "5 measurements of R" in warning and "target may not be met" in warning
    # By quadrature. Over seeds the figure scatters by 0.05, and the plane puts it 0.05 high.
    assert result.details["fit_uncertainty"]["beta"] == pytest.approx(2.76, abs=0.2)
    assert verdict(3.8, result) != "met"


@pytest.mark.parametrize(("n", "warned"), [(5, True), (30, True), (300, False), (3000, False)])
def test_the_effect_falls_with_the_count_as_students_t_does(n, warned):
    given = study(typical(n, 4), "R + 0*S", distribution="normal")
    given["limit_state"] = {"python": lambda R, S: R, "vectorized": True}
    result = rarefy.estimate(given, "form")
    assert result.details["fit_uncertainty"]["beta"] == pytest.approx(student_beta(n, 4), abs=0.08)
    assert bool(about_fits(result)) == warned


def test_a_small_effect_is_a_warning_only_if_it_tips_the_verdict():
    given = study(typical(150, 4), "R + 0*S", distribution="normal")  # beta 4, and 3.88 with the uncertainty
    for target, words in ((3.93, "met, but see the warnings"), (3.7, "met")):
        result = rarefy.estimate(given | {"target_beta": target}, "importance_sampling")
        assert verdict(target, result) == words


@pytest.mark.parametrize("method", ["form", "subset"])
def test_few_measurements_of_an_input_that_hardly_matters_are_no_warning(method):
    assert not about_fits(rarefy.estimate(study(formula="20 + R/200 - S"), method, tolerance=0.2))


def test_both_tails_count():
    given = study(typical(8), distribution="normal")
    given["limit_state"] = {"python": lambda R, S: 3.5 - np.abs(R), "vectorized": True}
    found = rarefy.estimate(given, "subset", tolerance=0.1).details["fit_uncertainty"]["pf"]
    assert found == pytest.approx(2 * stats.norm.sf(student_beta(8, 3.5)), rel=0.3)


def test_a_mode_that_only_the_uncertainty_brings_within_reach_counts():
    result = rarefy.estimate(study(typical(5, 8), "min(R, 4.5 - S)", NORMAL, distribution="normal"), "form")
    assert result.details["fit_uncertainty"]["beta"] == pytest.approx(student_beta(5, 8), abs=0.15)


FIELD = {"grid": {"x": [0, 24, 25]}, "correlation": "exponential", "length": 1, "terms": 25}


@pytest.mark.parametrize(("many", "neighbours"), [({"size": 25}, 0.0), ({"field": FIELD}, np.exp(-1))])
def test_the_elements_of_a_vector_or_field_share_one_error(many, neighbours):
    result = rarefy.estimate(study(typical(20, 1), "sum(R) + 0*S", distribution="normal", **many), "form")
    of_the_mean = (neighbours ** np.abs(np.subtract.outer(range(25), range(25)))).mean()
    exact = stats.norm.isf(stats.t.sf(1 / np.sqrt(of_the_mean + 1 / 20), 19))
    assert result.details["fit_uncertainty"]["beta"] == pytest.approx(exact, abs=0.15)


def test_a_fitted_bound_is_not_trusted():
    load = {"distribution": "gumbel", "mean": 15, "std": 2}
    for method in ("form", "subset"):
        result = rarefy.estimate(
            study(TEN, load=load, distribution="scipy.weibull_min"), method, tolerance=0.2
        )
        assert "10 measurements of R" in about_fits(result)[0]
        assert result.details["fit_uncertainty"]["pf"] > 4.4e-3  # the plain fit with the bound at zero


def test_with_no_failure_point_the_worst_case_is_given():
    result = rarefy.estimate(study(target_beta=3), "monte_carlo", max_calls=20_000)
    assert result.pf == 0 and "may rest" in about_fits(result)[0]


def test_an_exponentials_predictive_distribution_is_lomaxs():
    (variable, _) = rarefy.load_study(study(distribution="exponential")).inputs.variables
    rng = np.random.default_rng(0)
    x = fit_posterior(variable.fit, rng).from_normal(rng.standard_normal((4000, 1)))[:, 0]
    assert stats.kstest(x, stats.lomax(5, scale=sum(FIVE)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "spec",
    [
        *(
            {"distribution": name}
            for name in ("normal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma")
        ),
        {"distribution": "lognormal", "shift": 10},
        {"distribution": "beta", "lower": 5, "upper": 70},
        {"distribution": "normal", "truncate": [20, 55]},
        {"distribution": "scipy.genextreme"},
    ],
    ids=str,
)
def test_a_long_record_leaves_little_but_the_fit(spec):
    (variable, _) = rarefy.load_study(study(np.exp(typical(100, 3.5, 0.1)), **spec)).inputs.variables
    v = np.array([-1.5, 0.0, 1.5])
    x = fit_posterior(variable.fit, np.random.default_rng(0)).from_normal(np.tile(v, (4000, 1)))
    assert x.mean(axis=0) == pytest.approx(variable.fit.marginal.from_normal(v), rel=0.01)
    assert (x.std(axis=0) > 0.1).all() and (x.std(axis=0) < 1.5).all()
