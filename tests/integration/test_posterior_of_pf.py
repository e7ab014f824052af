from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from rarefy.core.posterior import Posterior, Prediction
from rarefy.integration.sampler import Sample, explore
from rarefy.integration.uncertainty import margin_of, uncertainty_of
from rarefy.numerics.sampling.subspace_mixture import fit_mixture


class Known(Posterior):
    dimension = tests = correlation = None

    def __init__(self, g, deviation, dimension):
        self.g, self.deviation, self.dimension = g, deviation, dimension

    def predict(self, u):
        return Prediction(self.g(u), np.full(len(u), self.deviation))


def test_more_modes_than_a_mixture_has_directions_are_all_sampled():
    posterior = Known(lambda u: 4 - u.max(axis=1), 1e-6, 30)
    sample = explore(posterior, np.empty((0, 30)), np.random.default_rng(0), effort=2)
    assert sample.cov < 0.1
    assert sample.pf == pytest.approx(1 - norm.cdf(4) ** 30, rel=4 * sample.cov)


@pytest.mark.parametrize(("dimension", "beta"), [(2, 3.0), (60, 5.0), (5, 9.0)])
def test_the_posterior_mean_of_a_plane_with_a_known_error(dimension, beta):
    belief = Known(lambda u: beta - u.sum(axis=1) / np.sqrt(dimension), 0.3, dimension)
    sample = explore(belief, np.empty((0, dimension)), np.random.default_rng(0))
    assert sample.cov < 0.08
    assert sample.pf == pytest.approx(norm.sf(beta / np.hypot(1, 0.3)), rel=4 * sample.cov)


@pytest.mark.parametrize("scout", [False, True], ids=["known failure", "scouts"])
def test_a_steep_mode_stays_in_the_sample(scout):
    belief = Known(lambda u: np.minimum(0.01 * (4.5 - u[:, 0]), 100 * (4.5 - u[:, 1])), 1e-6, 20)
    seeds = np.tile(5 * np.eye(20)[1], (0 if scout else 10, 1))
    sample = explore(belief, seeds, np.random.default_rng(1), scout=scout)
    assert sample.pf == pytest.approx(2 * norm.sf(4.5), rel=4 * sample.cov)


def test_a_mixture_has_the_weights_of_its_own_density():
    rng = np.random.default_rng(2)
    points = rng.standard_normal((500, 6)) + np.outer(rng.choice([-1.5, 1.5], 500), np.eye(6)[0]) + 0.3
    u, log_weights = fit_mixture(points, 500, np.eye(6)[:, :2], rng).draw(40_000, rng)
    values = np.exp(log_weights) * (u[:, 0] + u[:, 5] > 1)
    assert values.mean() == pytest.approx(norm.sf(1 / np.sqrt(2)), abs=4 * values.std() / 200)


@pytest.mark.parametrize(("length", "most"), [(0.5, 1.12), (100.0, 1.37)])
def test_the_variance_of_pf_bounds_that_of_simulated_paths_closely(length, most):
    rng, n = np.random.default_rng(3), 1200
    u = rng.standard_normal((n, 2)) + np.array([2, 0])
    sample = Sample(u, (2 - u[:, 0]) / 0.25, np.exp(2 - 2 * u[:, 0]) / n, None)

    def correlation(points):
        return np.exp(-0.5 * ((points[:, None] - points) ** 2).sum(axis=2) / length**2)

    values, vectors = np.linalg.eigh(correlation(u))
    paths = (vectors[:, -200:] * np.sqrt(values[-200:].clip(0))) @ rng.standard_normal((200, 3000))
    simulated = sample.w @ (sample.t[:, None] + paths <= 0)
    belief = SimpleNamespace(correlation=correlation, tests=10, rival=lambda: None)
    found = uncertainty_of(belief, sample, margin_of(belief, sample, rng, fine=True)).paths
    # 3000 skewed paths give the deviation to 3%; the series' remainder is bounded from above.
    assert 0.9 < found / np.sqrt(np.log1p(simulated.var() / sample.pf**2)) < most
