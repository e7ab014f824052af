import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from rarefy.errors import StudyError
from rarefy.study import Inputs

POSITIVE = ["lognormal", "weibull", "frechet", "gamma"]


def one(distribution, **spec):
    return Inputs({"x": {"distribution": distribution, **spec}})


def draw(inputs, count, seed=0):
    return inputs.to_physical(np.random.default_rng(seed).standard_normal((count, 1)))[:, 0]


def test_characteristic_values_in_closed_form():
    steel = one("normal", characteristic_value=[355, -20], fractile=0.05, cov=0.07, size=2)
    z = 0.07 * special.ndtri(0.95)
    assert_allclose(steel.mean, [355 / (1 - z), -20 / (1 + z)])
    wind = one("gumbel", characteristic_value=0, characteristic=0.98, std=2)
    assert_allclose(wind.mean, 2 * 6**0.5 / np.pi * (np.euler_gamma + np.log(-np.log(0.98))))
    assert_allclose(one("exponential", characteristic_value=3, fractile=0.9).mean, 3 / np.log(10))


@pytest.mark.parametrize("fractile", [0.05, 0.98])
@pytest.mark.parametrize("spread", [{"cov": 0.2}, {"std": 2}])
@pytest.mark.parametrize(
    "spec",
    [
        *({"distribution": name} for name in ["normal", "gumbel", "gumbel_min", *POSITIVE]),
        {"distribution": "lognormal", "shift": 4},
        {"distribution": "normal", "truncate": [9, None]},
        {"distribution": "beta", "lower": 0, "upper": 30},
    ],
    ids=str,
)
def test_the_fractile_lies_at_the_characteristic_value(spec, spread, fractile):
    inputs = one(**spec, **spread, characteristic_value=12, characteristic=fractile)
    assert_allclose(inputs.quantile(fractile), 12, rtol=1e-9)
    if "truncate" not in spec:
        assert_allclose(inputs.std, spread.get("std", 0.2 * inputs.mean))


@pytest.mark.parametrize("name", [*POSITIVE, "exponential"])
@pytest.mark.parametrize("shift", [100, -20])
def test_a_shift_moves_the_whole_distribution(name, shift):
    u = np.linspace(-5, 8, 14)[:, None]
    moved = one(name, mean=7 + shift, std=7, shift=shift, truncate=[None, 5000 + shift])
    plain = one(name, mean=7, std=7, truncate=[None, 5000])
    assert_allclose(moved.to_physical(u), plain.to_physical(u) + shift, rtol=1e-11)
    assert_allclose(moved.to_normal(moved.to_physical(u[:9])), u[:9], atol=1e-6)
    steps = [inputs.shifted(0, mean=0.1).to_physical(u) for inputs in (moved, plain)]
    assert_allclose(steps[0], steps[1] + shift, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "twin", "fixed"),
    [
        ("gumbel", stats.gumbel_r, {}),
        ("gumbel_min", stats.gumbel_l, {}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("frechet", stats.invweibull, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("beta", stats.beta, {"floc": 0, "fscale": 20}),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e11])
def test_a_fit_has_the_greatest_likelihood_in_any_units(name, twin, fixed, unit):
    sample = draw(one("gamma", mean=7, std=1.5), 60)
    bounds = {"lower": 0, "upper": 20 * unit} if name == "beta" else {}
    inputs, best = one(name, data=sample * unit, **bounds), twin(*twin.fit(sample, **fixed))
    assert_allclose([inputs.mean[0] / unit, inputs.std[0] / unit], [best.mean(), best.std()], rtol=1e-4)
    assert_allclose(inputs.variables[0].fit.distance, stats.kstest(sample, best.cdf).statistic, atol=1e-4)


def test_normal_fits_use_the_sample_variance():
    inputs = one("normal", data=[5, 1, 2, 3, 4])
    assert_allclose([inputs.mean[0], inputs.std[0] ** 2], [3, 2.5])
    assert_allclose(inputs.variables[0].fit.quantiles, stats.norm(3, 2.5**0.5).ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
    assert "5 measurements: normal with mean 3, std 1.5811" in inputs.variables[0].note
    shifted = one("lognormal", data=10 + np.exp([1, 2, 3, 4, 5]), shift=10)
    assert_allclose(shifted.quantile(special.ndtr(1)), 10 + np.exp(3 + 2.5**0.5))


def test_a_scipy_fit_holds_the_given_parameters():
    sample = draw(one("scipy.genextreme", c=-0.1, loc=5, scale=2), 200)
    found = one("scipy.genextreme", c=-0.1, data=sample * 1e9).variables[0].fit.parameters
    _, loc, scale = stats.genextreme.fit(sample, fc=-0.1)
    assert found == pytest.approx({"loc": loc * 1e9, "scale": scale * 1e9}, rel=1e-3)


TEN = np.array([33.6, 38.5, 55.5, 74.5, 85.1, 36.2, 72.2, 75.7, 57.4, 50.4])


@pytest.mark.parametrize(("name", "sign"), [("weibull_min", 1), ("weibull_max", -1)])
def test_where_the_likelihood_has_no_maximum_the_spacings_have(name, sign):
    fit = one(f"scipy.{name}", data=sign * TEN).variables[0].fit
    ranges = [(0.3, 20), sorted([-20 * sign, 33.6 * sign]), (1, 100)]
    theirs = stats.fit(
        getattr(stats, name), sign * TEN, ranges, guess=(1.5, 25 * sign, 30), method="mse", optimizer=_simplex
    )
    assert list(fit.parameters.values()) == pytest.approx(theirs.params, rel=1e-2)
    assert "maximum product of spacings" in fit.summary


def _simplex(loss, bounds, x0, **_):
    return optimize.minimize(loss, x0, bounds=bounds, method="Nelder-Mead", tol=1e-8)


def test_a_fitted_bound_lies_one_spacing_beyond_the_measurements():
    gap = np.ptp(TEN) / 9
    found = one("scipy.uniform", data=TEN).variables[0].fit.parameters
    assert found == pytest.approx({"loc": 33.6 - gap, "scale": 11 * gap}, rel=1e-5)


@pytest.mark.parametrize("name", ["genextreme", "lognorm", "t", "genpareto", "pearson3"])
def test_tied_measurements_draw_no_spike(name):
    sample = np.repeat([20.0, 21, 22, 23, 25, 28, 31], [8, 3, 3, 2, 2, 1, 1])
    fit = one(f"scipy.{name}", data=sample).variables[0].fit
    low, quartile, upper_quartile = fit.marginal.from_normal(np.array([-2, -0.674, 0.674]))
    assert low < 19.9 and 1.5 < upper_quartile - quartile < 6


def test_a_poor_fit_is_a_warning_and_a_good_one_rarely():
    skewed = one("lognormal", mean=1, cov=1)
    assert "fits the measurements of x poorly" in one("normal", data=draw(skewed, 100)).warnings[0]
    alarms = sum(bool(one("lognormal", data=draw(skewed, 40, seed)).warnings) for seed in range(100))
    assert alarms <= 5


DATA = [1, 2, 3, 4, 9]
FAULTS = [
    ("normal", {"characteristic_value": 3, "std": 1}, "fractile is missing"),
    ("normal", {"characteristic_value": 3, "fractile": 0.05}, "spread is missing"),
    ("normal", {"characteristic_value": 3, "fractile": 0.05, "std": 1, "mean": 4}, "Both mean and"),
    ("normal", {"characteristic_value": 3, "fractile": 0.05, "cov": 0.7}, "No normal"),
    ("lognormal", {"characteristic_value": -3, "fractile": 0.05, "cov": 0.1}, "No lognormal"),
    ("normal", {"mean": 3, "std": 1, "shift": 1}, "takes no 'shift'"),
    ("weibull", {"mean": 3, "std": 1, "shift": 3}, "not above the shift"),
    ("weibull", {"mean": 3, "std": 1, "lower": 1}, "use shift"),
    ("normal", {"data": DATA[:4]}, "5 or more"),
    ("normal", {"data": [2] * 9}, "not all equal"),
    ("normal", {"data": DATA, "mean": 1}, "decide mean"),
    ("normal", {"data": DATA, "truncate": [0, 5]}, "measurement 9 is not inside"),
    ("normal", {"data": DATA, "column": "a"}, "belongs to a file"),
    ("lognormal", {"data": [0, *DATA]}, "measurement 0 is not inside"),
    ("scipy.weibull_min", {"data": [0, *DATA], "loc": 0}, "measurement 0 is not inside the"),
    ("frechet", {"data": DATA}, "finite moments"),
    ("uniform", {"data": DATA}, "where a uniform ends"),
    ("beta", {"data": DATA}, "Add lower and upper"),
]


@pytest.mark.parametrize(("name", "spec", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_refused(name, spec, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        one(name, **spec)
