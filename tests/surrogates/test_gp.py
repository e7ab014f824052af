from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from rarefy.core.training import Training
from rarefy.errors import SettingsError
from rarefy.numerics.learning.gp_numerics import device_for
from rarefy.reduction.none import Identity
from rarefy.surrogates import gp
from rarefy.surrogates.gp_tuning import Model, flatten

CONTEXT = SimpleNamespace(settings=SimpleNamespace(accelerator="cpu"))
U, NEW = np.random.default_rng(0).standard_normal((2, 60, 3))


def wave(u):
    return 5 + np.sin(u[:, 0]) + 0.5 * u[:, 1]


def fit(u, y, previous=None, purpose="design", **options):
    training = Training(u, y, np.broadcast_to(purpose, len(y)))
    rng = np.random.default_rng(0)
    return gp.fit(gp.Options(kind="gp", **options), CONTEXT, training, Identity(u.shape[1]), rng, previous)


@pytest.mark.parametrize("kernel", ["matern52", "squared_exponential"])
def test_predictions_are_those_of_scikit_learn_and_of_gpytorch(kernel):
    hyper = gp.Hyperparameters(0.3, 2.0, 1e-3, np.array([1.0, 2.0, 3.0]))
    model = replace(fit(U[:20], wave(U[:20]), kernel=kernel), hyper=hyper)
    mean, std = model.predict(NEW)
    mean, std = (mean - model.centre) / model.scale, std / model.scale

    correlation = Matern(hyper.lengths, nu=2.5) if kernel == "matern52" else RBF(hyper.lengths)
    peer = GaussianProcessRegressor(2.0 * correlation, alpha=1e-3, optimizer=None).fit(model.z, model.y - 0.3)
    np.testing.assert_allclose([mean - 0.3, std], peer.predict(NEW, return_std=True), atol=1e-8)

    tuned = Model(kernel, torch.tensor(model.z), torch.tensor(model.y))
    tuned.assign(flatten(hyper))
    np.testing.assert_allclose(mean, tuned.eval()(torch.tensor(NEW)).mean.detach(), atol=1e-6)


def test_a_smooth_model_is_interpolated_and_an_idle_input_is_found():
    model = fit(U, wave(U))
    mean, std = model.predict(NEW)
    np.testing.assert_allclose(model.mean(U), wave(U), atol=1e-3)
    assert np.median(np.abs(mean - wave(NEW))) < 0.005
    assert (np.abs(mean - wave(NEW)) < 3 * std).mean() > 0.9
    assert model.details["length_scales"][2] > 20 * model.details["length_scales"][0]


def test_noise_is_measured():
    noisy = wave(U) + 0.2 * np.random.default_rng(1).standard_normal(60)
    assert fit(U, noisy).details["noise"] == pytest.approx(0.2, rel=3 / np.sqrt(2 * 60))


@pytest.mark.parametrize("value", [0.0, -7e300])
def test_equal_values_at_repeated_points_are_predicted(value):
    np.testing.assert_allclose(fit(np.tile(U[:4], (3, 1)), np.full(12, value)).mean(NEW), value, rtol=1e-9)


def test_a_new_point_is_learned_without_a_new_search():
    before = fit(U[:59], wave(U[:59]))
    after = fit(U, wave(U), before)
    assert after.hyper is before.hyper
    assert after.mean(U[59:]) == pytest.approx(wave(U[59:]), abs=1e-3)


def test_a_large_design_gives_way_to_the_added_points():
    model = fit(U, wave(U), purpose=["design"] * 50 + ["enrichment"] * 10, max_points=15)
    assert len(model.z) == 15 and np.isin(U[50:, 0], model.z[:, 0]).all()


def test_a_missing_gpu_is_named(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert device_for("auto").type == "cpu"
    with pytest.raises(SettingsError, match="accelerator=auto"):
        device_for("gpu")
