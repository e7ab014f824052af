"""Predictive fits, extremes, discrete and fixed inputs, and the keys that are only for people."""

import json

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gammaln, ndtr, ndtri

import rarefy
from rarefy.errors import SettingsError, StudyError
from rarefy.reporting.tables import input_tables
from rarefy.run.check import describe_inputs
from rarefy.study import Inputs, load_study

TESTS = [312, 287, 341, 298, 325]
LOAD = {"distribution": "gumbel", "mean": 140, "std": 21}
GRADE = {"distribution": "discrete", "values": [1860, 1570, 1770], "probabilities": [0.3, 0.1, 0.6]}
SCORES = np.array([-6.0, -4.5, -3, -1, 0.3, 2, 4.5, 6])


def values_at(entry, v):
    return Inputs({"a": entry}).to_physical(np.array(v, dtype=float)[:, None])[:, 0]


def study_of(entry, formula="a - S", **more):
    return load_study({"variables": {"a": entry, "S": LOAD}, "limit_state": {"formula": formula}, **more})


def predictive(family, **more):
    return {"distribution": family, "data": TESTS, "fit": "predictive", **more}


def test_the_factors_of_en_1990_annex_d():
    def fractile(family, **more):
        return values_at(predictive(family, **more), [ndtri(0.05)])[0]

    mean, logs = np.mean(TESTS), np.log(TESTS)
    assert (mean - fractile("normal")) / np.std(TESTS, ddof=1) == pytest.approx(2.33, abs=0.006)
    assert (mean - fractile("normal", std=20)) / 20 == pytest.approx(1.80, abs=0.005)
    assert (1 - fractile("normal", cov=0.1) / mean) / 0.1 == pytest.approx(1.80, abs=0.005)
    assert (logs.mean() - np.log(fractile("lognormal"))) / logs.std(ddof=1) == pytest.approx(2.33, abs=0.006)
    known = (logs.mean() - np.log(fractile("lognormal", cov=0.1))) / np.sqrt(np.log(1.01))
    assert known == pytest.approx(1.80, abs=0.005)
    assert (312 - fractile("normal", data=[312], std=20)) / 20 == pytest.approx(2.31, abs=0.02)


def test_the_predictive_of_an_exponential_is_lomax():
    sample = [1.2, 0.31, 4.4, 0.3, 2.5]
    x = values_at(predictive("exponential", data=sample), SCORES)
    exact = stats.lomax(5, scale=sum(sample))
    assert np.where(SCORES < 0, exact.cdf(x), exact.sf(x)) == pytest.approx(ndtr(-abs(SCORES)), rel=2e-3)


@pytest.mark.parametrize(("family", "draws"), [("gumbel", 1), ("gumbel", 50), ("weibull", 1)])
def test_the_predictive_against_an_integral_over_the_scale(family, draws):
    """A Gumbel's location integrates out in closed form, and -log of a Weibull is a Gumbel."""
    turn = (lambda x: -np.log(x)) if family == "weibull" else np.asarray
    y, v = turn([*TESTS, 311.5]), np.array([-3.0, 0, 2, 4]) * (-1 if family == "weibull" else 1)
    x = turn(values_at(predictive(family, data=[*TESTS, 311.5], largest_of=draws), v))
    x, y = (x - y.mean()) / y.std(), (y - y.mean()) / y.std()
    scales = np.exp(np.linspace(-2, 9, 3000))
    total = np.exp(-y[:, None] / scales).sum(axis=0)
    weights = (scales * total) ** -6 * scales
    below = (1 + draws * np.exp(-x[:, None] / scales) / total) ** -6.0 @ weights / weights.sum()
    assert ndtri(below) == pytest.approx([-3.0, 0, 2, 4], abs=2e-3)


def test_the_predictive_of_a_gamma_with_known_scatter_is_beta_prime():
    exact = stats.betaprime(100, 500, scale=sum(TESTS))
    assert values_at(predictive("gamma", cov=0.1), SCORES[1:-1]) == pytest.approx(
        exact.ppf(ndtr(SCORES[1:-1])), rel=1e-4
    )


def test_the_predictive_of_a_gamma_against_an_integral_over_the_shape():
    sample = np.array([3.1, 5.9, 2.2, 8.4, 4.0, 4.05, 6.6])
    shapes = np.exp(np.linspace(-7, 6, 1500))
    level = (
        gammaln(7 * shapes) - 7 * gammaln(shapes) + shapes * (np.log(sample).sum() - 7 * np.log(sample.sum()))
    )
    weights = np.exp(level - level.max())
    x = values_at(predictive("gamma", data=sample), [-3, 0, 4])
    below = stats.betaprime.cdf(x[:, None] / sample.sum(), shapes, 7 * shapes) @ weights / weights.sum()
    assert ndtri(below) == pytest.approx([-3, 0, 4], abs=3e-3)


@pytest.mark.parametrize(
    "entry",
    [
        predictive("lognormal"),
        predictive("normal", data=TESTS[:3], truncate=[0, None]),
        predictive("frechet"),
        predictive("beta", lower=200, upper=400),
        predictive("lognormal", smallest_of=10),
        {"distribution": "lognormal", "mean": 300, "std": 20, "truncate": [250, 500], "smallest_of": 7},
        GRADE | {"largest_of": 2},
        {"distribution": "poisson", "mean": 300},
    ],
)
def test_each_kind_can_be_inverted_described_and_stored(entry):
    study = study_of(entry)
    inputs, u = study.inputs, np.column_stack([np.linspace(-3.5, 3.5, 9)] * 2)
    x = inputs.to_physical(u)
    assert inputs.to_physical(inputs.to_normal(x)) == pytest.approx(x, rel=1e-7)
    far = inputs.to_physical(np.array([[-37.0, 0], [-9, 0], [9, 0], [37, 0]]))
    assert np.isfinite(inputs.standardise(far)).all() and (np.diff(far[:, 0]) >= 0).all()
    assert entry["distribution"] in describe_inputs(study) and input_tables(study)
    assert load_study(json.loads(json.dumps(study.to_mapping()))).fingerprint == study.fingerprint


def test_a_predictive_lognormal_has_no_mean_and_needs_no_warning():
    study = study_of(predictive("lognormal"))
    assert np.isinf(study.inputs.mean[0])
    assert "fit_uncertainty" not in rarefy.estimate(study, method="form").details
    plain = rarefy.estimate(study_of(predictive("lognormal", fit="point")), method="form")
    assert any("fit: predictive" in each for each in plain.warnings)


@pytest.mark.parametrize("family", ["gamma", "normal"])
@pytest.mark.parametrize("key", ["largest_of", "smallest_of"])
def test_an_extreme_in_both_tails(family, key):
    v = np.array([-11.0, -5, 0, 5, 11])
    x = values_at({"distribution": family, "mean": 6, "std": 3, key: 50}, v)
    parent = stats.gamma(4, scale=1.5) if family == "gamma" else stats.norm(6, 3)
    none, v = (50 * parent.logcdf(x), v) if key == "largest_of" else (50 * parent.logsf(x), -v)
    assert np.where(v < 0, np.exp(none), -np.expm1(none)) == pytest.approx(ndtr(-abs(v)), rel=1e-6, abs=0)


def test_the_largest_of_gumbels_has_a_gumbels_moments():
    inputs = Inputs({"a": LOAD | {"largest_of": 50}})
    assert [*inputs.mean, *inputs.std] == pytest.approx([140 + 21 * 6**0.5 / np.pi * np.log(50), 21])


@pytest.mark.parametrize(
    ("entry", "exact"),
    [
        ({"distribution": "poisson", "mean": 4}, stats.poisson(4)),
        ({"distribution": "scipy.binom", "n": 19, "p": 0.04, "loc": 2}, stats.binom(19, 0.04, 2)),
        ({"distribution": "scipy.hypergeom", "M": 50, "n": 9, "N": 20}, stats.hypergeom(50, 9, 20)),
        ({"distribution": "scipy.skellam", "mu1": 40, "mu2": 3}, stats.skellam(40, 3)),
        (GRADE, stats.rv_discrete(values=([1570, 1770, 1860], [0.1, 0.6, 0.3]))),
    ],
)
def test_discrete_inputs_against_scipy(entry, exact):
    assert values_at(entry, SCORES).tolist() == exact.ppf(ndtr(SCORES)).tolist()
    inputs = Inputs({"a": entry})
    assert [*inputs.mean, *inputs.std] == pytest.approx([exact.mean(), exact.std()])
    assert np.isnan(inputs.to_normal(np.array([[exact.median() + 0.5]])))


def test_a_counts_far_tail():
    (count,) = values_at({"distribution": "poisson", "mean": 4}, [11])
    assert stats.poisson.sf(count, 4) < ndtr(-11) < stats.poisson.sf(count - 1, 4)


def test_pearsons_correlation_with_a_switch():
    switch = {"distribution": "discrete", "values": [0, 1], "probabilities": [0.8, 0.2]}
    r = Inputs({"a": switch, "b": switch}, [["a", "b", 0.4]]).cholesky[1, 0]
    edge = ndtri(0.8)
    both = integrate.quad(lambda v: stats.norm.pdf(v) * ndtr((r * v - edge) / np.sqrt(1 - r * r)), edge, 9)[0]
    assert (both - 0.04) / 0.16 == pytest.approx(0.4, abs=1e-6)


@pytest.mark.parametrize(
    "method", ["form", "sorm", "line_sampling", "importance_sampling", "dr_sospa", "ak_is"]
)
def test_methods_that_follow_slopes_refuse_a_discrete_input(method):
    with pytest.raises(SettingsError, match="discrete input: a"):
        rarefy.estimate(study_of(GRADE), method=method)


@pytest.mark.parametrize(
    "entry",
    [{"distribution": "deterministic", "value": 250}, {"distribution": "lognormal", "mean": 250, "std": 0}],
)
def test_a_fixed_variable_is_a_constant(entry):
    study = study_of(entry)
    assert study.dimension == 1 and study.constants == {"a": 250}
    assert load_study(study.to_mapping()).fingerprint == study.fingerprint
    scale = 21 * 6**0.5 / np.pi
    exact = stats.gumbel_r.sf(250, 140 - np.euler_gamma * scale, scale)
    assert rarefy.estimate(study, method="form").pf == pytest.approx(exact, rel=1e-3)


def test_one_element_of_a_vector_can_be_fixed():
    vector = {"distribution": "normal", "mean": [150, 100], "std": [10, 0], "size": 2}
    alone = study_of({"distribution": "normal", "mean": 250, "std": 10})
    found = rarefy.estimate(study_of(vector, "sum(a) - S"), method="form")
    assert found.pf == pytest.approx(rarefy.estimate(alone, method="form").pf, rel=1e-3)


def test_remarks_reach_the_report_and_void_no_call(tmp_path):
    bare = {"distribution": "lognormal", "mean": 300, "std": 20}
    remarks = {"unit": "MPa", "description": "Yield", "source": "Mill sheet", "nominal": 275}
    calls = []

    def model(a, S):
        calls.append(a)
        return a - S

    studies = [study_of(entry, limit_state={"python": model}) for entry in (bare, bare | remarks)]
    assert studies[0].fingerprint == studies[1].fingerprint
    assert studies[0].inputs.to_mapping() == studies[1].inputs.to_mapping()
    assert studies[1].to_mapping()["variables"]["a"] == bare | remarks
    assert ["a", "MPa", "Yield", "Mill sheet", "275"] in input_tables(studies[1])[1].rows
    first, second = (
        rarefy.estimate(each, method="form", ledger=tmp_path / "calls.sqlite") for each in studies
    )
    assert len(calls) == first.calls and second.new_calls == 0
    factor = second.details["partial_factors"]["a"]
    assert factor["factor"] == pytest.approx(275 / second.details["design_point"]["a"])


def test_the_table_of_inputs_takes_every_kind(tmp_path):
    (tmp_path / "inputs.csv").write_text(
        "name,distribution,mean,std,values,probabilities,data,fit,largest_of,nominal,unit\n"
        'a,discrete,,,"1860, 1570, 1770",30%; 10%; 60%,,,,,\n'
        "R,lognormal,,,,,312 287 341 298 325,predictive,,300,MPa\n"
        "S,gumbel,140,21,,,,,50,,\n"
        "L,deterministic,6,0,,,,,,,m\n"
    )
    read = Inputs("inputs.csv", folder=tmp_path).to_mapping(remarks=True)["variables"]
    assert read == {
        "a": GRADE,
        "R": predictive("lognormal", nominal=300, unit="MPa"),
        "S": LOAD | {"largest_of": 50},
        "L": {"distribution": "deterministic", "mean": 6, "std": 0, "unit": "m"},
    }


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (GRADE | {"probabilities": [0.3, 0.1, 0.5]}, "sum to 0.9"),
        (GRADE | {"probabilities": [0.5, 0.5]}, "3 values and 2 probabilities"),
        (GRADE | {"probabilities": [0.6, -0.1, 0.5]}, "not a probability"),
        (GRADE | {"values": [1, 2, 1]}, "given twice"),
        (GRADE | {"truncate": [0, 5]}, "No value lies"),
        ({"distribution": "poisson", "mean": -1}, "cannot have the mean"),
        ({"distribution": "poisson", "data": TESTS}, "Only a continuous"),
        ({"distribution": "scipy.binom", "n": 5, "p": 2}, "does not exist"),
        ({"distribution": "deterministic", "mean": 5, "std": 1}, "has no scatter"),
        (LOAD | {"largest_of": 0}, "whole number"),
        (LOAD | {"largest_of": 5, "smallest_of": 5}, "Keep one"),
        (LOAD | {"fit": "predictive"}, "no measurements"),
        (predictive("normal", fit="predictiv"), "Did you mean 'predictive'"),
        (predictive("normal", data=[1, 2]), "3 or more"),
    ],
)
def test_impossible_input_is_refused_with_its_cause(entry, cause):
    with pytest.raises(StudyError, match=cause):
        study_of(entry)
