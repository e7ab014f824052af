import gpytorch
import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

import rarefy
from rarefy.core.purpose import Purpose
from rarefy.core.training import Training
from rarefy.numerics.learning.gp_numerics import exact_solvers
from rarefy.reduction import subspace
from rarefy.reduction.planes import measured_planes
from rarefy.run.config import configure
from rarefy.run.stages import Run
from rarefy.surrogates import gp_ensemble
from rarefy.surrogates.ensemble import kernel
from rarefy.surrogates.ensemble.gpytorch_model import MemberModel


def context_of(size, distribution="normal"):
    variables = {"x": {"distribution": distribution, "mean": 3, "std": 1, "size": size}}
    study = rarefy.load_study({"variables": variables, "limit_state": {"formula": "x[0]"}})
    return Run(study, configure(study, {"method": "auto"})).context


def fitted(context, u, y):
    rng, training = np.random.default_rng(0), Training(u, y, np.full(len(y), "design"))
    reducer = subspace.fit(subspace.Options(kind="subspace", vector_sums=False), context, training, rng)
    return gp_ensemble.fit(gp_ensemble.Options(kind="gp_ensemble"), context, training, reducer, rng)


@pytest.fixture(scope="module")
def noisy():
    rng, context = np.random.default_rng(1), context_of(3, "lognormal")
    u = rng.standard_normal((60, 3))
    return fitted(context, u, 2 + np.sin(u[:, 0]) - u[:, 1] + 0.1 * rng.standard_normal(60))


def as_gpytorch(member):
    priors = member.structure.priors
    model = MemberModel(torch.as_tensor(np.hstack(member.points)), member.structure, priors)
    model.covar_module.flat.data = torch.as_tensor(np.concatenate([member.theta[name] for name in priors]))
    return model


def test_predictions_from_the_stored_factor_are_those_of_gpytorch(noisy):
    member = noisy.members["smooth"]
    model, points = as_gpytorch(member), noisy.points(np.random.default_rng(2).standard_normal((5, 3)))
    model.likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(torch.as_tensor(member.noise))
    model.set_train_data(targets=torch.as_tensor(member.targets), strict=False)
    with torch.no_grad(), exact_solvers():
        theirs = model.eval()(torch.as_tensor(np.hstack(points)))
    mean, std = member.predict(points)
    assert mean == pytest.approx(theirs.mean.numpy(), abs=1e-6)
    assert std**2 == pytest.approx(theirs.variance.numpy() + np.exp(2 * member.theta["noise"]), rel=1e-5)


def test_the_likelihood_and_its_shortcut_gradient(noisy):
    member = noisy.members["smooth"]
    model, y, noise = as_gpytorch(member), torch.as_tensor(member.targets), torch.as_tensor(member.noise)
    value, stand_in = model.negative_log_likelihood(y, noise)
    scaled = kernel.scale(np, member.structure, member.theta, member.points)
    covariance = kernel.covariance(np, member.structure, member.theta, scaled, scaled) + np.diag(member.noise)
    expected = -multivariate_normal(cov=covariance).logpdf(member.targets) - len(y) / 2 * np.log(2 * np.pi)
    assert value == pytest.approx(expected, abs=1e-4)

    (x,), flat = model.train_inputs, model.covar_module.flat
    normal = torch.distributions.MultivariateNormal(0 * y, model.covar_module.forward(x, x) + noise.diag())
    (slow,), (fast,) = torch.autograd.grad(-normal.log_prob(y), flat), torch.autograd.grad(stand_in, flat)
    assert fast.numpy() == pytest.approx(slow.numpy(), abs=1e-4)


def test_the_deviation_holds_the_noise(noisy):
    u = 0.5 * np.random.default_rng(3).standard_normal((200, 3))
    mean, std = noisy.predict(u)
    assert np.median(std) == pytest.approx(0.1, rel=0.4)  # four deviations of an estimate from 60 calls
    assert np.abs(mean - (2 + np.sin(u[:, 0]) - u[:, 1])).mean() < 0.1


def test_a_few_inputs_among_many_are_learned_from_fewer_calls_than_inputs():
    u = np.random.default_rng(4).standard_normal((130, 80))
    y = 5 - 2 * u[:, 7] + u[:, 41]
    assert fitted(context_of(80), u[:30], y[:30]).mean(u[30:]) == pytest.approx(y[30:], abs=0.1)


def test_the_classifier_is_sure_of_the_bulk_although_signs_have_no_scale():
    u = np.r_[np.linspace(-3, 3, 12), 3.3, 3.45, 3.55, 3.7, 4.5][:, None]
    mean, std = gp_ensemble.classifier(context_of(1), u, u[:, 0] < 3.5).predict(np.array([[0], [3.5], [4.2]]))
    bulk, boundary, beyond = mean / std
    assert bulk > 8 and abs(boundary) < 1 and beyond < -2


def test_a_stencil_gives_back_a_plane_that_is_straight_in_the_physical_inputs():
    inputs, slope = context_of(4, "gamma").problem.inputs, np.array([1.0, -2.0, 0.0, 0.5])
    rng = np.random.default_rng(5)
    ordinary = rng.standard_normal((3, 4))
    u = np.vstack([ordinary, ordinary[1] + 1e-3 * np.eye(4)])
    y = 7 + inputs.to_physical(u) @ slope
    planes = measured_planes(inputs, Training(u, y, np.array(["design"] * 3 + [Purpose.STENCIL] * 4)))
    assert planes.slopes[1, 0] == pytest.approx(slope, abs=1e-8)
    assert planes.offsets[1, 0] == pytest.approx(7 + 3 * slope.sum())


@pytest.mark.parametrize("rough", [False, True])
def test_rounding_at_the_shortest_lengths_gives_no_correlation_above_one(rough):
    structure = kernel.Structure(context_of(40).problem.inputs, rough, (), ())
    far_apart, none = 1e9 * np.random.default_rng(6).standard_normal((50, 40)), np.empty((50, 0))
    scaled = kernel.Scaled(none, far_apart, none)
    assert kernel.stationary(np, structure, {"stationary": np.zeros(1)}, scaled, scaled).max() <= 1
