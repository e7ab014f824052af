import json
import pickle
import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special
from scipy.spatial.distance import cdist

from rarefy import estimate
from rarefy.errors import StudyError
from rarefy.study import load_study
from rarefy.study.fields import correlation

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
LOGNORMAL = {"distribution": "lognormal", "mean": 10, "cov": 0.8}
PLATE = {
    "grid": {"x": [0, 2, 5], "y": [1, 2, 4]},
    "correlation": "exponential",
    "length": [2, 1],
    "terms": 20,
}
KERNELS = {
    "squared_exponential": lambda r: np.exp(-(r**2)),
    "exponential": lambda r: np.exp(-r),
    "matern": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
}


def study_of(marginal=NORMAL, formula="mean(k) - a", folder=None, **changes):
    variables = {"a": NORMAL, "k": marginal | {"field": PLATE | changes}}
    return load_study({"variables": variables, "limit_state": {"formula": formula}}, folder=folder)


def field_of(marginal=NORMAL, **changes):
    if changes.get("correlation") == "matern":
        changes.setdefault("smoothness", 1.5)
    return study_of(marginal, **changes).inputs.variables[1].field


def asked(field, kind, length):
    return KERNELS[kind](cdist(field.points / length, field.points / length))


def test_methods_see_terms_and_models_see_values():
    inputs = study_of(LOGNORMAL, terms=3).inputs
    variable = inputs.variables[1]
    assert inputs.labels == ("a", "k.term[0]", "k.term[1]", "k.term[2]")
    assert (variable.size, variable.shape, variable.field.modes.shape) == (3, (5, 4), (3, 5, 4))
    assert_array_equal(variable.field.points.reshape(5, 4, 2)[1, 3], [0.5, 2])
    u = np.random.default_rng(0).standard_normal((900, 4))
    assert_array_equal(inputs.standardise(inputs.to_physical(u)), u)
    values = inputs.split(u)["k"]
    assert values.shape == (900, 5, 4)
    assert_array_equal(inputs.split(u[-1])["k"], values[-1])
    assert_array_equal(inputs.split(u[5:7])["k"], values[5:7])
    assert_allclose(inputs.split(np.zeros(4))["k"], 10 / np.hypot(1, 0.8))
    assert f"3 terms hold {variable.field.share:.1%}" in variable.note
    assert "field k hold only" in inputs.warnings[0]
    assert not study_of().inputs.warnings


@pytest.mark.parametrize(
    ("marginal", "kind"),
    [
        (NORMAL, "squared_exponential"),
        (LOGNORMAL, "exponential"),
        ({"distribution": "uniform", "lower": 1, "upper": 2}, "exponential"),
        ({"distribution": "gamma", "mean": 1, "cov": 1, "truncate": [0.1, 9]}, "matern"),
    ],
)
def test_the_sampled_covariance_is_the_one_asked_for(marginal, kind):
    field = field_of(marginal, correlation=kind, length=[1, 0.5], terms=None, variance=1)
    count, (mean, std) = 100_000, field.marginal.moments
    z = (
        field.values(np.random.default_rng(0).standard_normal((count, field.terms))).reshape(count, -1) - mean
    ) / std
    sampled = z.T @ z / count
    error = np.sqrt(((z**2).T @ z**2 / count - sampled**2) / count)
    assert np.abs((sampled - asked(field, kind, [1, 0.5])) / error).max() < 4.5
    assert np.abs(z.mean(axis=0)).max() < 4.5 / count**0.5


def test_the_correlation_may_be_that_of_the_normals():
    field = field_of({"distribution": "scipy.cauchy"}, correlation_of="normal")
    modes = field.modes.reshape(20, -1)
    assert_allclose(modes.T @ modes, asked(field, "exponential", [2, 1]), atol=1e-12)


def test_eigenvalues_match_the_closed_form_on_a_line():
    # On [-1, 1], exp(-|d|) has the eigenvalues 2/(1 + w**2), where w + atan(w) is a multiple of pi/2.
    roots = np.array(
        [optimize.brentq(lambda w, k=k: w + np.arctan(w) - k * np.pi / 2, 0, 20) for k in range(1, 9)]
    )
    field = field_of(grid={"x": [-0.9995, 0.9995, 2000]}, length=1, terms=8)
    assert_allclose(2 * field.shares, 2 / (1 + roots**2), rtol=1e-4)


@pytest.mark.parametrize("kind", KERNELS)
def test_a_grid_and_its_points_give_the_same_modes(kind, monkeypatch):
    """Two different solvers, and a square whose eigenvalues repeat; the cut runs through a pair."""
    monkeypatch.setattr("rarefy.study.krylov._DENSE", 10)
    common = {"correlation": kind, "length": 0.4, "terms": 7}
    grid = field_of(grid={"x": [0, 1, 25], "y": [0, 1, 25]}, **common)
    monkeypatch.setattr("rarefy.study.krylov._DENSE", 1000)
    loose = field_of(grid=None, points=grid.points, **common)
    assert_allclose(grid.modes.reshape(7, -1), loose.modes, atol=1e-8)
    assert_allclose(grid.shares, np.linalg.eigvalsh(asked(grid, kind, 0.4))[:-8:-1] / 625, rtol=1e-9)
    assert (grid.modes[0] > 0).all()


def test_a_cut_by_variance_keeps_the_fewest_terms():
    field = field_of(grid={"x": [0, 3, 60], "y": [0, 1, 21]}, length=[1, 5], terms=None, variance=0.95)
    assert field.shares[:-1].sum() < 0.95 <= field.share
    assert_allclose((field.modes**2).sum(axis=0).mean(), field.share)
    assert_allclose(
        field.shares, np.linalg.eigvalsh(asked(field, "exponential", [1, 5]))[::-1][: field.terms] / 1260
    )


def test_a_large_grid_needs_no_dense_matrix():
    x = np.linspace(0, 1, 128)
    tracemalloc.start()
    field = field_of(grid=dict.fromkeys("xy", (0, 1, 128)), correlation="gaussian", length=0.3, terms=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 128**4 / 20
    line = np.linalg.eigvalsh(np.exp(-((np.subtract.outer(x, x) / 0.3) ** 2))) / 128
    assert_allclose(field.shares, np.sort(np.outer(line, line), axis=None)[:-31:-1], rtol=1e-9)


@pytest.mark.parametrize("smoothness", [0.5, 1.0, 1.5, 2.5, 20.0])
def test_matern(smoothness):
    z = np.sqrt(2 * smoothness) * np.array([0.01, 0.7, 5])
    expected = 2 ** (1 - smoothness) / special.gamma(smoothness) * z**smoothness * special.kv(smoothness, z)
    found = correlation("matern", smoothness, np.array([0, 1e-30, 0.01, 0.7, 5, 1e9]))
    assert_allclose(found, [1, 1, *expected, 0], atol=1e-13)


def test_points_from_a_file_survive_without_it(tmp_path):
    (tmp_path / "nodes.csv").write_text("Node;Y [m];X [m]\n7;0;0\n8;0,5;0\n9;0,5;2\n")
    study = study_of(LOGNORMAL, folder=tmp_path, grid=None, points="nodes.csv", terms=3)
    assert study.inputs.variables[1].field.points.tolist() == [[0, 0], [0, 0.5], [2, 0.5]]
    x = np.random.default_rng(0).standard_normal((3, 4))
    for other in (load_study(json.loads(json.dumps(study.to_mapping()))), pickle.loads(pickle.dumps(study))):
        assert other.fingerprint == study.fingerprint
        assert_array_equal(other.response({}, x), study.response({}, x))


def test_formulas_read_the_values():
    study = study_of(
        formula="s = k*a\nmax(k) + s[1, -1] + sum(k[0, :]*k[4, :]) + k[1:, ::2][0, 1] + k[:, 2][3]"
    )
    x = np.random.default_rng(0).standard_normal((60_000, 21))
    k = study.inputs.split(x)["k"]
    expected = (
        k.max(axis=(1, 2)) + x[:, 0] * k[:, 1, 3] + (k[:, 0] * k[:, 4]).sum(axis=1) + k[:, 1, 2] + k[:, 3, 2]
    )
    assert_allclose(study.response({}, x), expected, atol=1e-12)


def test_a_run_gives_the_model_values_and_reports_the_share():
    mapping = study_of(terms=6).to_mapping()
    mapping["limit_state"] = {"python": lambda a, k: 2 - a - k[:, 4, 3], "vectorized": True}
    field = load_study(mapping).inputs.variables[1].field
    result = estimate(load_study(mapping), method="monte_carlo", seed=0)
    pf = special.ndtr(-2 / np.sqrt(1 + (field.modes[:, 4, 3] ** 2).sum()))
    assert abs(result.pf - pf) < 4 * np.sqrt(pf / result.calls)
    assert result.details["fields"] == {"k": {"shape": [5, 4], "terms": 6, "share": field.share}}
    assert any("field k hold only" in warning for warning in result.warnings)


FAULTS = [
    ({"variance": 0.9}, "Both terms and variance"),
    ({"terms": None}, "needs terms or variance"),
    ({"terms": None, "variance": 95}, "from 0.01 to 1"),
    ({"terms": 21}, "first 20 terms"),
    ({"terms": 5000}, "over 2,000 terms"),
    ({"correlation": "matern"}, "needs a smoothness"),
    ({"correlation": "exponental"}, "Did you mean 'exponential'"),
    ({"length": [1, 2, 3]}, "one for each axis"),
    ({"length": 0}, "positive length"),
    ({"length": 0.002}, "all but independent"),
    ({"lenght": 1}, "Did you mean 'length'"),
    ({"grid": {}}, "grid.x: A list is needed"),
    ({"grid": {"x": [1, 0, 5]}}, "does not rise"),
    ({"grid": {"x": [0, 1, 1e12]}}, "over 262,144 points"),
    ({"grid": dict.fromkeys("xy", (0, 9, 128)), "terms": None, "variance": 0.999}, "over 1,220 terms"),
    ({"grid": None, "points": [[0, 0], [1]]}, "same number of coordinates"),
    ({"grid": None, "points": "absent.csv"}, "no file"),
    ({"marginal": NORMAL | {"size": 20}}, "Remove size"),
    ({"marginal": {"distribution": "scipy.cauchy"}}, "no finite variance"),
    ({"formula": "k[3]"}, "two indices"),
    ({"formula": "k[0, 4]"}, "Count from 0 to 3"),
    ({"formula": "sum(k*arange(20))"}, "another shape"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_refused(changes, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        study_of(**changes)


@pytest.mark.parametrize("name", ["k", "k[0]", "k.term[0]"])
def test_a_field_cannot_be_correlated_with_another_input(name):
    with pytest.raises(StudyError, match=r"k\S* (is|belongs to) a field"):
        load_study(study_of().to_mapping() | {"correlation": [["a", name, 0.5]]})
