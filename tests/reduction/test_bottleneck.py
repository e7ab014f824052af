from types import SimpleNamespace

import numpy as np
import pytest
import torch

from rarefy.core.training import Training
from rarefy.reduction import bottleneck
from rarefy.reduction.dense_training import Network

CONTEXT = SimpleNamespace(settings=SimpleNamespace(accelerator="cpu"))
U = np.random.default_rng(0).standard_normal((80, 4))


def fit(n, previous=None, **options):
    training = Training(U[:n], 100 - 30 * np.abs(U[:n, 0] + U[:n, 1]), np.full(n, "design"))
    chosen = bottleneck.Options(kind="bottleneck", **{"restarts": 1, "iterations": 200, **options})
    return bottleneck.fit(chosen, CONTEXT, training, np.random.default_rng(0), previous)


@pytest.mark.parametrize("latent", [1, 2, 3])
def test_the_two_halves_are_the_trained_network(latent):
    reducer = fit(60, latent_dimension=latent)
    network = Network(reducer.weights, 2 * ("relu", "linear"))
    z, whole = reducer.transform(U[60:]), network(torch.tensor(U[60:])).detach().numpy()
    assert z.shape == (20, latent)
    np.testing.assert_allclose(reducer.head(z), reducer.centre + reducer.scale * whole[:, 0])
    assert np.median(np.abs(reducer.head(z) - (100 - 30 * np.abs(U[60:, 0] + U[60:, 1])))) < 2


def test_restarts_keep_the_least_loss():
    assert fit(60, restarts=4, iterations=10).losses[-1] < fit(60, iterations=10).losses[-1]


def test_an_update_starts_from_the_last_network():
    first = fit(60)
    assert fit(60, first, update_iterations=1).losses[-1] <= first.losses[-1]


def test_the_dimension_is_chosen_again_only_when_the_data_have_doubled():
    first = fit(40, latent_dimension="auto", iterations=40)
    short = {"latent_dimension": "auto", "iterations": 40, "update_iterations": 1}
    assert len(first.details["latent_validation_errors"]) == 3
    assert [fit(n, first, **short).chosen_at for n in (79, 80)] == [40, 80]


def test_a_further_latent_variable_must_earn_its_place():
    scatter = np.tile([-0.5, 0.5], 50)  # a standard error of 0.05
    assert bottleneck.simplest_adequate(np.array([[1.04], [1.0], [1.02]]) + scatter) == 1
    assert bottleneck.simplest_adequate(np.array([[1.2], [1.03], [1.0]]) + scatter) == 2
