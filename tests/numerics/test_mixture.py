import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rarefy.numerics.sampling.mixture import Mixture
from rarefy.numerics.sampling.mixture_fit import fit_mixture

CENTRES = np.array([[3.0, 0, 0, 1], [-1, 2, 0, 0]])


def test_the_weights_are_the_ratio_of_scipys_densities():
    u = np.random.default_rng(0).normal(0, 2, (50, 4))
    sampling = 0.7 * multivariate_normal(CENTRES[0]).pdf(u) + 0.3 * multivariate_normal(CENTRES[1]).pdf(u)
    exact = multivariate_normal(np.zeros(4)).logpdf(u) - np.log(sampling)
    assert Mixture.about(CENTRES, np.array([0.7, 0.3])).log_weights(u) == pytest.approx(exact)
    joined = Mixture.about(CENTRES[:1], np.ones(1)).joined(CENTRES[1:], np.array([0.3]))
    assert joined.log_weights(u) == pytest.approx(exact)


def test_weighted_draws_have_the_standard_normals_moments():
    density = Mixture.about(CENTRES, np.array([0.7, 0.3])).defended()
    u = density.draw(100_000, np.random.default_rng(1))
    terms = np.exp(density.log_weights(u))[:, None] * np.c_[np.ones(len(u)), u, u**2]
    errors = terms.mean(axis=0) - np.r_[1, np.zeros(4), np.ones(4)]
    assert (np.abs(errors) < 4 * terms.std(axis=0) / len(u) ** 0.5).all()


def test_a_fit_in_100_inputs_keeps_both_modes_and_no_direction_of_noise():
    rng = np.random.default_rng(2)
    u = rng.standard_normal((2000, 100))
    u[:, 0] += rng.choice([-4, 4], 2000)
    density = fit_mixture(u, np.ones(2000), rng)
    assert density.basis.shape == (100, 1)
    assert np.unique((density.means @ density.basis[0]).round()).tolist() == [-4, 4]
