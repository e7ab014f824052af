import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from rarefy.study import Inputs
from rarefy.study.families import FAMILIES

FAR = -special.ndtri(1e-30)
BY_MOMENTS = ["normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma"]
SPECS = {name: {"distribution": name, "mean": 7, "std": 2} for name in BY_MOMENTS} | {
    "exponential": {"distribution": "exponential", "mean": 7},
    "uniform": {"distribution": "uniform", "lower": 0, "upper": 9},
    "beta": {"distribution": "beta", "mean": 2, "std": 0.5, "lower": 0, "upper": 9},
    "scipy": {"distribution": "scipy.genextreme", "c": -0.1, "loc": 5, "scale": 2},
}
TRUNCATED = {f"{name} truncated": spec | {"truncate": [1.5, 8]} for name, spec in SPECS.items()}
ALL = SPECS | TRUNCATED


def one(**spec):
    return Inputs({"x": spec})


def values_at(inputs, v):
    return inputs.to_physical(np.reshape(v, (-1, 1)))[:, 0]


def scipy_twin(name):
    """The same family in SciPy, placed by SciPy's own moments."""
    from scipy.optimize import brentq

    if name in ("uniform", "exponential", "scipy"):
        twins = {"uniform": stats.uniform(0, 9), "exponential": stats.expon(0, 7)}
        return twins.get(name) or stats.genextreme(-0.1, 5, 2)
    if name == "beta":
        return stats.beta(2 / 9 * 55, 7 / 9 * 55, 0, 9)
    if name in ("normal", "gumbel", "gumbel_min"):
        family = {"normal": stats.norm, "gumbel": stats.gumbel_r, "gumbel_min": stats.gumbel_l}[name]
        scale = 2 / family.std()
        return family(7 - scale * family.mean(), scale)
    family, low, high = {
        "lognormal": (stats.lognorm, 0.1, 1),
        "weibull": (stats.weibull_min, 1, 9),
        "frechet": (stats.invweibull, 3, 9),
        "gamma": (stats.gamma, 1, 20),
    }[name]
    shape = brentq(lambda c: family.std(c) / family.mean(c) - 2 / 7, low, high, xtol=1e-14)
    return family(shape, 0, 7 / family.mean(shape))


@pytest.mark.parametrize("name", SPECS)
def test_quantiles_match_scipy_out_to_1e_30(name):
    inputs, twin = one(**SPECS[name]), scipy_twin(name)
    p = np.array([1e-30, 1e-17, 1e-6, 0.03, 0.4])
    assert_allclose(values_at(inputs, special.ndtri(p)), twin.ppf(p), rtol=1e-9)
    assert_allclose(values_at(inputs, -special.ndtri(p)), twin.isf(p), rtol=1e-9)
    assert_allclose([inputs.mean[0], inputs.std[0]], [twin.mean(), twin.std()], rtol=1e-9)
    assert_allclose(inputs.quantile(0.05), twin.ppf(0.05), rtol=1e-9)


@pytest.mark.parametrize("name", SPECS)
def test_truncation_matches_quadrature_of_the_parent(name):
    inputs, twin = one(**TRUNCATED[f"{name} truncated"]), scipy_twin(name)
    mass, first, second = (
        integrate.fixed_quad(lambda x, k=k: x**k * twin.pdf(x), 1.5, 8, n=200)[0] for k in range(3)
    )
    assert_allclose(inputs.mean, first / mass, rtol=1e-8)
    assert_allclose(inputs.std, np.sqrt(second / mass - (first / mass) ** 2), rtol=1e-7)
    assert_allclose(twin.cdf(inputs.quantile(0.3)) - twin.cdf(1.5), 0.3 * mass, rtol=1e-8)


@pytest.mark.parametrize("name", ALL)
def test_values_are_finite_and_rise_out_to_37(name):
    x = values_at(one(**ALL[name]), np.linspace(-37, 37, 1481))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(st.sampled_from(BY_MOMENTS), st.floats(-12, 12), st.floats(-3, 0.4), st.booleans())
def test_transforms_round_trip_in_any_units(name, decades, spread, truncated):
    mean = 10**decades
    bounds = {"truncate": [mean, np.inf]} if truncated else {}
    inputs = one(distribution=name, mean=mean, cov=10**spread, **bounds)
    u = np.linspace(-4 if truncated else -FAR, FAR, 41)[:, None]
    assert_allclose(inputs.to_normal(inputs.to_physical(u)), u, atol=1e-7)


@pytest.mark.parametrize("name", BY_MOMENTS)
@pytest.mark.parametrize("cov", [1e-7, 1e-3, 0.8])
def test_the_stated_moments_are_those_of_the_values(name, cov):
    v, weights = special.roots_hermitenorm(150)
    x = values_at(one(distribution=name, mean=3, cov=cov), v)
    mean = np.average(x, weights=weights)
    assert_allclose([mean, np.average((x - mean) ** 2, weights=weights) ** 0.5], [3, 3 * cov], rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_half_normal_keeps_its_digits_at_the_bound_and_in_the_tail(sign):
    inputs = one(distribution="normal", mean=0, std=1, truncate=sorted([0, sign * np.inf]))
    p = np.logspace(-30, -1, 59)
    u = sign * special.ndtri(p)
    assert_allclose(sign * values_at(inputs, u), np.sqrt(2) * special.erfinv(p), rtol=1e-9)
    assert_allclose(sign * values_at(inputs, -u), np.sqrt(2) * special.erfcinv(p), rtol=1e-12)
    assert_allclose(inputs.to_normal(inputs.to_physical(u[:, None]))[:, 0], u, atol=1e-9)


def test_truncation_far_in_a_tail():
    inputs, twin = one(distribution="normal", mean=0, std=1, truncate=[12, None]), stats.truncnorm(12, np.inf)
    assert_allclose([inputs.mean[0], inputs.std[0]], [twin.mean(), twin.std()], rtol=1e-7)
    assert_allclose(twin.sf(values_at(inputs, FAR)), 1e-30, rtol=1e-9)


@pytest.mark.parametrize("name", ["lognormal", "weibull", "gamma", "exponential", "beta"])
def test_a_bound_outside_the_support_changes_nothing(name):
    v = np.linspace(-FAR, FAR, 21)
    cut = one(**SPECS[name], truncate=[-1, 1e9])
    assert_allclose(values_at(cut, v), values_at(one(**SPECS[name]), v), rtol=1e-11)


@pytest.mark.parametrize("name", [*TRUNCATED, "lognormal", "weibull", "frechet", "gamma", "uniform", "beta"])
def test_a_value_outside_the_support_has_no_finite_normal(name):
    x = [[-1.0], [0.0], [np.nan]] + ([[1.5], [8.0], [9.0]] if name in TRUNCATED else [])
    assert not np.isfinite(one(**ALL[name]).to_normal(np.array(x))).any()


@pytest.mark.parametrize("name", ALL)
def test_nan_stays_nan(name):
    assert np.isnan(values_at(one(**ALL[name]), np.nan)).all()


@pytest.mark.parametrize("shapes", [(0.05,), (1.0,), (16.0,), (1e4,), (0.2, 0.3), (2.0, 5.0), (300.0, 1.5)])
def test_tables_match_the_exact_inverse(shapes):
    twin = (stats.gamma if len(shapes) == 1 else stats.beta)(*shapes)
    bounds = {"lower": 0, "upper": 1} if len(shapes) == 2 else {}
    inputs = one(distribution=twin.dist.name, mean=twin.mean(), std=twin.std(), **bounds)
    v = np.random.default_rng(0).uniform(-10, 10, 2000)
    exact = np.where(v < 0, twin.ppf(special.ndtr(v)), twin.isf(special.ndtr(-v)))
    assert_allclose(values_at(inputs, v), exact, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("shape", [0.9e5, 1.1e5, 1e7])
def test_a_narrow_gamma_keeps_its_lower_tail(shape):
    inputs = one(distribution="gamma", mean=shape, std=shape**0.5)
    v = np.array([-30, -FAR, -5, -1])
    x = values_at(inputs, v)
    # The CDF's power series, summed to its end.
    series = 1 + np.cumprod(x / (shape + np.arange(1, 40_000)[:, None]), axis=0).sum(axis=0)
    logarithm = shape * np.log(x) - x - special.gammaln(shape + 1) + np.log(series)
    assert_allclose(logarithm, special.log_ndtr(v), atol=1e-5)
    assert_allclose(inputs.to_normal(x[:, None])[:, 0], v, atol=1e-7)


def test_the_table_spares_the_exact_inverse(monkeypatch):
    inputs = one(**SPECS["gamma"])
    expected = values_at(inputs, np.linspace(-8, 8, 99))
    monkeypatch.setattr(type(FAMILIES["gamma"]), "curve", None)
    assert_array_equal(values_at(inputs, np.linspace(-8, 8, 99)), expected)


def test_a_tail_that_scipy_rounds_away_is_mended():
    inputs = one(distribution="scipy.rice", b=0.8)
    x = values_at(inputs, [5, 8, FAR])
    assert_allclose(stats.ncx2.sf(x**2, 2, 0.64), special.ndtr([-5, -8, -FAR]), rtol=1e-7)
    assert_allclose(inputs.to_normal(x[:, None])[:, 0], [5, 8, FAR], rtol=1e-9)


def test_missing_moments_are_not_finite_and_quantiles_standardise():
    inputs = Inputs(
        {
            "c": {"distribution": "scipy.cauchy", "loc": 3},
            "half": {"distribution": "scipy.cauchy", "truncate": [0, None]},
            "t": {"distribution": "scipy.t", "df": 2, "truncate": [0, None]},
        }
    )
    assert not np.isfinite([*inputs.mean[:2], *inputs.std]).any()
    assert_allclose(inputs.mean[2], np.sqrt(2), rtol=1e-8)
    z = inputs.standardise(inputs.to_physical(np.array([[0.0] * 3, [1.0] * 3])))
    assert_allclose([*z[0], z[1, 0]], [0, 0, 0, 1], atol=1e-9)


def test_mixed_columns_agree_with_each_alone_in_any_batch():
    specs = [*ALL.values(), SPECS["gamma"] | {"std": 5}, SPECS["scipy"] | {"c": 0.2}, SPECS["normal"]]
    inputs = Inputs({f"x{k}": spec for k, spec in enumerate(specs)})
    u = np.random.default_rng(1).standard_normal((3000, len(specs)))
    x = inputs.to_physical(u)
    for k, spec in enumerate(specs):
        assert_allclose(x[:, k], values_at(one(**spec), u[:, k]), rtol=1e-13)
    assert_array_equal(inputs.to_physical(u[2999:]), x[2999:])
    assert_allclose(inputs.to_normal(x), u, atol=1e-8)
    assert_array_equal(pickle.loads(pickle.dumps(inputs)).to_physical(u), x)
    assert_allclose(inputs.standardise(x)[:, inputs.is_normal], u[:, [0, -1]], atol=1e-14)
    assert inputs.to_physical(u[:0]).shape == (0, len(specs))


def test_vectors_take_list_parameters():
    inputs = Inputs(
        {"R": SPECS["normal"], "q": {"distribution": "gumbel", "mean": [1, -2], "cov": 0.1, "size": 2}}
    )
    assert inputs.labels == ("R", "q[0]", "q[1]")
    assert_allclose(inputs.std, [2, 0.1, 0.2])
    x = np.zeros((5, 3))
    parts = inputs.split(x)
    assert (parts["R"].shape, parts["q"].shape) == ((5,), (5, 2))
    assert np.shares_memory(parts["q"], x)


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.parametrize(("mean", "std"), [(0.1, 0.0), (0.0, -0.1)])
def test_shifted_moves_one_moment_of_one_column(name, mean, std):
    inputs = Inputs({"x": SPECS[name] | {"size": 2}})
    v, weights = special.roots_hermitenorm(100)
    u = np.column_stack([v, v])
    before = inputs.to_physical(u)
    moved = inputs.shifted(1, mean=mean, std=std)
    x = moved.to_physical(u)
    expected = inputs.mean[1] + mean, inputs.std[1] + std + (mean if name == "exponential" else 0)
    found = np.average(x[:, 1], weights=weights)
    assert_allclose([found, np.average((x[:, 1] - found) ** 2, weights=weights) ** 0.5], expected, rtol=1e-8)
    assert_allclose([moved.mean[1], moved.std[1]], expected)
    assert_array_equal(x[:, 0], before[:, 0])
    assert_array_equal(inputs.to_physical(u), before)
