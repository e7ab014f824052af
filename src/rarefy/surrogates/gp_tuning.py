"""The Gaussian process as a GPyTorch model, and the search for its most probable hyperparameters."""

import warnings

import gpytorch
import numpy as np
import torch
from gpytorch.constraints import Positive
from linear_operator.utils.errors import NanError, NotPSDError
from scipy.optimize import minimize

from rarefy.arrays import Array
from rarefy.numerics.learning.gp_numerics import device_for, exact_solvers
from rarefy.surrogates.gp import Hyperparameters, Kernel

_FRESH_NOISES = (1e-6, 1e-2)  # the likelihood often has one peak that interpolates and one that smooths
_FRESH_STEPS, _WARM_STEPS = 40, 10


class Model(gpytorch.models.ExactGP):
    """Its raw parameters are the constant and the logarithms of the other hyperparameters."""

    def __init__(self, kernel: Kernel, z: torch.Tensor, y: torch.Tensor) -> None:
        def logarithmic() -> Positive:
            return Positive(transform=torch.exp, inv_transform=torch.log)

        super().__init__(z, y, gpytorch.likelihoods.GaussianLikelihood(noise_constraint=logarithmic()))
        family = gpytorch.kernels.MaternKernel if kernel == "matern52" else gpytorch.kernels.RBFKernel
        correlation = family(ard_num_dims=z.shape[1], lengthscale_constraint=logarithmic())
        self.mean_module = gpytorch.means.ConstantMean()
        self.covar_module = gpytorch.kernels.ScaleKernel(correlation, outputscale_constraint=logarithmic())
        self.to(z)

    def forward(self, z: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(self.mean_module(z), self.covar_module(z))

    def assign(self, theta: Array) -> list[torch.Tensor]:
        """Set the raw parameters, in the order of `Hyperparameters`, and return them."""
        raw = [
            self.mean_module.raw_constant,
            self.covar_module.raw_outputscale,
            self.likelihood.noise_covar.raw_noise,
            self.covar_module.base_kernel.raw_lengthscale,
        ]
        torch.nn.utils.vector_to_parameters(torch.tensor(theta).to(raw[0]), raw)
        return raw


def flatten(hyper: Hyperparameters) -> Array:
    return np.r_[hyper.constant, np.log([hyper.variance, hyper.noise]), np.log(hyper.lengths)]


def tune(
    kernel: Kernel, z: Array, y: Array, start: Hyperparameters | None, afresh: bool, accelerator: str
) -> tuple[Hyperparameters, list[float]]:
    """The best of a search from `start` and, if `afresh`, from the prior; and its falling losses."""
    device, r = device_for(accelerator), z.shape[1]
    features, values = torch.tensor(z, device=device), torch.tensor(y, device=device)
    model = Model(kernel, features, values)
    # Weak normal priors. Lengths grow with the root of the dimension (Hvarfner, Hellsten and Nardi, 2024).
    lengths = np.where(z.std(axis=0) > 0, z.std(axis=0), 1.0) * np.sqrt(r)
    prior = flatten(Hyperparameters(0.0, 1.0, 1e-6, lengths))
    spread = np.r_[3.0, 3.0, 6.0, np.full(r, 1.5)]
    low = np.r_[-100.0, np.log([1e-2, 1e-8]), np.log(lengths / 100)]
    high = np.r_[100.0, np.log([1e4, 2.0]), np.log(lengths * 1000)]

    def search(first: Array, steps: int) -> tuple[list[float], Array]:
        losses, best = [np.inf], np.clip(first, low, high)

        def objective(theta: Array) -> tuple[float, Array]:
            nonlocal best
            raw, t = model.assign(theta), (theta - prior) / spread
            try:
                misfit = -model.likelihood(model.forward(features)).log_prob(values)
            except (NotPSDError, NanError):
                return min(losses[-1], 1e12) + 1e3, np.zeros_like(theta)  # the line search backs away
            gradient = torch.cat([each.ravel() for each in torch.autograd.grad(misfit, raw)]).cpu().numpy()
            loss = misfit.item() + float(t @ t) / 2
            if loss < losses[-1]:
                losses.append(loss)
                best = theta.copy()
            return loss, gradient + t / spread

        limits = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-4}
        minimize(objective, best, jac=True, method="L-BFGS-B", bounds=np.c_[low, high], options=limits)
        return losses, best

    starts = [] if start is None else [(flatten(start), _WARM_STEPS)]
    if afresh:
        starts += [
            (flatten(Hyperparameters(0.0, 1.0, noise, lengths)), _FRESH_STEPS) for noise in _FRESH_NOISES
        ]
    with exact_solvers(), gpytorch.settings.lazily_evaluate_kernels(False), warnings.catch_warnings():
        warnings.simplefilter("ignore", gpytorch.utils.warnings.NumericalWarning)
        losses, theta = min((search(*each) for each in starts), key=lambda found: found[0][-1])
    variance, noise = np.exp(theta[1:3]).tolist()
    return Hyperparameters(float(theta[0]), variance, noise, np.exp(theta[3:])), losses[1:]
