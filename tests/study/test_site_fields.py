"""Fields with readings, trends, three axes, and correlations between them, against dense Gaussian algebra."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from rarefy.errors import StudyError
from rarefy.evaluation.kin import _in_terms_of
from rarefy.study import Inputs, load_study

LINE = {"grid": {"x": [0, 10, 21]}, "correlation": "exponential", "length": 4, "terms": 21}
READINGS = [{"x": 2, "value": 52}, {"x": 7.2, "value": 41}]
X = np.linspace(0, 10, 21)


def soil(field=None, **more):
    return {"distribution": "normal", "mean": 55, "std": 12, "field": LINE | (field or {})} | more


def moments(inputs):
    """The mean and covariance of all the values, which are linear in u."""
    u = np.vstack([np.zeros(inputs.dimension), np.eye(inputs.dimension)])
    values = np.hstack([each.reshape(len(u), -1) for each in inputs.split(inputs.to_physical(u)).values()])
    return values[0], (values[1:] - values[0]).T @ (values[1:] - values[0])


def given(covariance, residuals, noise):
    """The change of the mean, and the covariance, once the last values have been read."""
    m = len(residuals)
    gain = np.linalg.solve(
        covariance[-m:, -m:] + np.diag(np.broadcast_to(noise, m) ** 2), covariance[-m:, :-m]
    )
    return residuals @ gain, covariance[:-m, :-m] - covariance[:-m, -m:] @ gain


def kernel(x):
    return 144 * np.exp(-abs(x[:, None] - x) / 4)


@pytest.mark.parametrize("noise", [0, 5])
def test_readings_on_and_between_the_points_with_a_trend(noise):
    inputs = Inputs({"f": soil({"readings": READINGS, "reading_std": noise}, mean="30 + 2*x")})
    change, exact = given(kernel(np.r_[X, 2, 7.2]), np.array([52 - 34, 41 - 44.4]), noise)
    mean, covariance = moments(inputs)
    assert mean == pytest.approx(30 + 2 * X + change) and covariance == pytest.approx(exact, abs=1e-8)


def test_a_skewed_field_passes_through_its_readings_from_a_table(tmp_path):
    (tmp_path / "borings.csv").write_text("boring;x [m];value\nB1;2,0;52\nB2;7,5;41\n")
    entry = soil({"readings": "borings.csv", "terms": 6}, distribution="lognormal", mean="30 + 2*x")
    inputs = Inputs({"f": entry}, folder=tmp_path)
    field, terms = (
        pickle.loads(pickle.dumps(inputs.variables[0].field)),
        np.random.default_rng(0).normal(size=(5, 6)),
    )
    assert field.values(terms)[:, [4, 15]] == pytest.approx(np.tile([52, 41], (5, 1)))
    assert Inputs(inputs.to_mapping()["variables"]).variables[0].field.fingerprint == field.fingerprint
    whole = Inputs({"f": soil(distribution="lognormal")}).variables[0].field
    assert whole.values(_in_terms_of(whole, field, terms)) == pytest.approx(field.values(terms))
    assert _in_terms_of(field, field, terms) == pytest.approx(terms)


def test_three_axes_with_more_points_than_are_solved_whole():
    grid = {"x": [0, 5, 11], "y": [0, 4, 10], "z": [0, 3, 10]}
    readings = [{"x": 1.1, "y": 2, "z": 0.4, "value": 70}, {"x": 4, "y": 0.3, "z": 2, "value": 50}]
    own = {"grid": grid, "correlation": "gaussian", "length": [4, 4, 2], "terms": None, "variance": 0.99}
    study = load_study(
        {
            "variables": {"f": soil(own | {"readings": readings})},
            "limit_state": {"formula": "min(f[3, :, -1])"},
        }
    )
    field = study.inputs.variables[0].field
    places = np.vstack([field.points, [[1.1, 2, 0.4], [4, 0.3, 2]]]) / [4, 4, 2]
    change, exact = given(144 * np.exp(-cdist(places, places, "sqeuclidean")), np.array([15, -5]), 0)
    mean, covariance = moments(study.inputs)
    values = np.linalg.eigvalsh(exact)[::-1]
    assert field.shape == (11, 10, 10) and mean == pytest.approx(55 + change)
    assert field.shares == pytest.approx(values[: field.terms] / values.sum(), rel=1e-3)
    assert np.trace(covariance) / np.trace(exact) == pytest.approx(field.share) and field.share >= 0.99
    assert study.response({}, np.zeros((1, field.terms))) == pytest.approx(
        mean.reshape(11, 10, 10)[3, :, -1].min()
    )


def test_two_fields_are_correlated_at_every_lag():
    covariance = moments(Inputs({"a": soil(), "b": soil()}, [["b", "a", -0.5]]))[1]
    assert covariance == pytest.approx(np.kron([[1, -0.5], [-0.5, 1]], kernel(X)), abs=1e-7)


def test_fields_of_unlike_lengths_have_the_correlation_on_average():
    covariance = moments(Inputs({"a": soil(), "b": soil({"length": 1})}, [["a", "b", 0.5]]))[1]
    assert np.diag(covariance, 21).mean() / 144 == pytest.approx(0.5)
    assert covariance[:21, :21] == pytest.approx(kernel(X))


def test_a_reading_of_one_field_informs_the_other():
    variables = {"a": soil({"readings": READINGS, "reading_std": 3}), "b": soil()}
    inputs = Inputs(variables, [["a", "b", 0.6]])
    owner = np.repeat([0, 1, 0], [21, 21, 2])
    joint = np.where(owner[:, None] == owner, 1, 0.6) * kernel(np.r_[X, X, 2, 7.2])
    change, exact = given(joint, np.array([-3, -14]), 3)
    mean, covariance = moments(inputs)
    assert mean == pytest.approx(55 + change) and covariance == pytest.approx(exact, abs=1e-6)
    # The same terms of b now give other values, so its stored calls must not be taken for these.
    assert inputs.variables[1].identity != Inputs(variables).variables[1].identity


def test_an_unlikely_reading_gets_a_warning():
    inputs = Inputs({"f": soil({"readings": [*READINGS, {"x": 2.1, "value": 80}]})})
    assert "deviations from what" in inputs.warnings[0]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (soil({"readings": [*READINGS, {"x": 2, "value": 60}]}), "52 at x = 2 and 60 at x = 2 contradict"),
        (soil({"readings": [*READINGS, {"x": 2.01, "value": 70}], "correlation": "gaussian"}), "contradict"),
        (soil({"readings": [{"x": 2, "value": -1}]}, distribution="lognormal"), "outside the field's"),
        (soil({"readings": [{"x": 2, "y": 1, "value": 50}]}), "needs x, value"),
        (soil({"reading_std": 5}), "no readings"),
        (soil(mean="30 + 2*y"), "'y' is not"),
        (soil(mean="30 - 5*x", distribution="lognormal"), "At x = 10: A lognormal variable is positive"),
        (soil({"grid": {"x": [0, 9, 21]}}), "different points"),
    ],
)
def test_impossible_fields_are_refused(entry, cause):
    with pytest.raises(StudyError, match=cause):
        Inputs({"a": entry, "b": soil()}, [["a", "b", 0.3]])
