import numpy as np
import pytest
from scipy.special import ndtr

import rarefy
from rarefy.datasets.codec import read_arrays, write_arrays
from rarefy.errors import SettingsError
from rarefy.reduction.convolutional.model import HOLDOUT
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.holdout import holdout_errors

FIELD = {"grid": {"x": [0, 1, 6], "y": [0, 1, 6]}, "correlation": "gaussian", "length": 0.8, "terms": 5}


def corner(k, load):
    return 100 + k[:, :3, :3].mean(axis=(1, 2)) + load


@pytest.fixture(scope="module")
def study():
    variables = {
        "k": {"distribution": "normal", "mean": 0, "std": 2, "field": FIELD},
        "load": {"distribution": "normal", "mean": 0, "std": 1},
    }
    state = {"python": corner, "vectorized": True, "fails_above": 104}
    return rarefy.load_study({"variables": variables, "limit_state": state})


def response(study, u):
    return corner(**study.inputs.split(study.inputs.to_physical(u)))


@pytest.fixture(scope="module", params=["grey", "bars"])
def fitted(request, study):
    settings = {"method": "cnn_gp", "reduction": {"epochs": 4, "encoding": request.param}}
    run = stages.Run(study, configure(study, {**settings, "surrogate.max_points": 60}))
    observations = stages.evaluate(run, stages.design(run, np.empty((0, 6))))
    return observations, stages.train(run, observations, stages.reduce(run, observations))


def test_the_band_covers_new_samples(study, fitted):
    u = np.random.default_rng(1).standard_normal((2000, 6))
    (g, std), true = fitted[1].predict(u), 104 - response(study, u)
    assert np.std(g - true) < 0.06 * true.std()
    # A scale from 40 samples with heavy tails is good to about a quarter.
    assert 0.87 < np.mean(np.abs(g - true) < 1.96 * std) < 0.998


def test_the_holdout_error_is_of_the_response_on_unseen_samples(study, fitted):
    observations, emulator = fitted
    (surrogate,) = emulator.surrogates
    u = observations.u[surrogate.reducer.cnn.roles(200) == HOLDOUT]
    errors = np.abs((104 - emulator.mean(u)) / response(study, u) - 1)
    assert surrogate.details["holdout_mean_relative_error"] == pytest.approx(errors.mean(), rel=1e-3)
    distances = surrogate.reducer.transform(u)[:, None] - surrogate.latent.process.z
    assert np.abs(distances).max(axis=2).min() > 1e-3


def test_a_stored_surrogate_predicts_the_same(fitted, tmp_path):
    observations, emulator = fitted
    write_arrays(tmp_path / "a.npz", emulator.to_record())
    again = Emulator.load(read_arrays(tmp_path / "a.npz"), emulator.problem)
    assert np.array_equal(again.predict(observations.u), emulator.predict(observations.u))
    assert again.mean(observations.u[:0]).shape == (0,)


def test_the_method_finds_the_exact_pf_and_moments(study):
    std = np.linalg.norm(response(study, np.eye(6)) - 100)
    settings = {"reduction.epochs": 3, "surrogate.max_points": 40, "design.size": 100, "sampling.size": 30000}
    result = rarefy.estimate(study, "cnn_gp", tolerance=0.1, **settings)
    assert result.converged
    assert result.calls > 100
    assert result.pf == pytest.approx(ndtr(-4 / std), rel=0.17)  # 3.3 standard errors
    assert result.details["response"]["std"] == pytest.approx(std, rel=0.015)
    assert 0 < result.details["holdout_mean_relative_error"] < 1e-3


def test_it_needs_the_network(study):
    with pytest.raises(SettingsError, match=r"reduction\.kind=cnn"):
        configure(study, {"method": "cnn_gp", "reduction": "none"})


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_holdout_errors_by_hand(unit):
    errors = holdout_errors(unit * np.array([-2.0, 0, 2]), unit * np.array([-1.0, 1, 2]))
    assert list(errors.values()) == pytest.approx([3, 0.25, unit * (2 / 3) ** 0.5, 0.75], abs=0)
