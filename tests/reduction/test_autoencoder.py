from types import SimpleNamespace

import numpy as np
import pytest

from rarefy.core.training import Training
from rarefy.reduction import autoencoder
from rarefy.surrogates import gp

CONTEXT = SimpleNamespace(settings=SimpleNamespace(accelerator="cpu"))
U, NEW = np.random.default_rng(0).standard_normal((2, 80, 8))


def plane(u):
    return 3 - u.sum(axis=1) / np.sqrt(8)


def training(g, n=80):
    return Training(U[:n], g(U[:n]), np.full(n, "design"))


def fit(g, n=80, previous=None, **options):
    chosen = autoencoder.Options(kind="autoencoder", **{"iterations": 200, **options})
    return autoencoder.fit(chosen, CONTEXT, training(g, n), np.random.default_rng(0), previous)


def explained(z, y):
    """The share of the variance of y that is linear in z."""
    return 1 - np.linalg.lstsq(np.c_[z, np.ones(len(z))], y)[1][0] / (len(y) * y.var())


def test_a_linear_autoencoder_finds_the_principal_plane_of_inputs_and_response():
    z, data = fit(plane, activation="linear").encode(U, plane(U)), np.c_[U, plane(U)]
    components = np.linalg.svd((data - data.mean(axis=0)) / np.ptp(data, axis=0))[0][:, :2]
    assert [explained(z, each) for each in components.T] == pytest.approx([1, 1], abs=1e-3)


def test_the_network_reaches_the_latent_space_without_the_response():
    reducer = fit(plane)
    actual = reducer.encode(NEW, plane(NEW))
    assert ((actual > 0) & (actual < 1)).all()
    assert ((reducer.transform(NEW) - actual).std(axis=0) < 0.15 * actual.std(axis=0)).all()


def test_a_response_that_no_direction_explains_needs_weight_and_squares():
    def sphere(u):
        return 20 - (u**2).sum(axis=1)

    scaled, improved = fit(sphere), fit(sphere, response_weight=300, activation="linear", squares=True)
    assert explained(scaled.transform(NEW), sphere(NEW)) < 0.5
    assert explained(improved.transform(NEW), sphere(NEW)) > 0.95


@pytest.mark.parametrize(("unit", "weight"), [(1.0, 400.0), (20.0, 1.0)])
def test_the_papers_loss_weighs_the_response_by_its_range_in_the_studys_units(unit, weight):
    def steep(u):
        return 20 * u[:, 0]

    u = U / np.ptp(U, axis=0)
    inputs = SimpleNamespace(to_physical=lambda u: 5 + unit * u)
    context = SimpleNamespace(settings=CONTEXT.settings, problem=SimpleNamespace(inputs=inputs))
    data = Training(u, steep(u), np.full(len(u), "design"))

    def first_losses(response_weight):
        options = autoencoder.Options(kind="autoencoder", iterations=5, response_weight=response_weight)
        return autoencoder.fit(options, context, data, np.random.default_rng(0)).autoencoder_losses

    assert first_losses("raw") == pytest.approx(first_losses(weight))
    assert first_losses("raw") != pytest.approx(first_losses(2 * weight), rel=0.01)


def test_new_calls_train_the_network_and_leave_the_latent_space_as_it_is():
    before = fit(plane, 30)
    after, actual = fit(plane, 80, before), before.encode(U, plane(U))
    np.testing.assert_array_equal(after.encode(U, plane(U)), actual)
    assert np.abs(after.transform(U) - actual).mean() < np.abs(before.transform(U) - actual).mean() / 2


def test_the_gp_learns_from_the_actual_latent_variables():
    reducer = fit(plane, iterations=5)
    model = gp.fit(gp.Options(kind="gp"), CONTEXT, training(plane), reducer, np.random.default_rng(0))
    np.testing.assert_array_equal(model.z, reducer.encode(U, plane(U)))
