"""The members as a GPyTorch model, and the search for their most probable hyperparameters."""

from collections.abc import Callable
from typing import Any

import gpytorch
import numpy as np
import torch
from scipy.optimize import minimize

from rarefy.arrays import Array
from rarefy.surrogates.ensemble import kernel
from rarefy.surrogates.ensemble.kernel import Points, Prior, Structure
from rarefy.surrogates.ensemble.member import JITTER

Theta = dict[str, torch.Tensor]
# Hyperparameters to the latent targets (n,), their noise variances (n,) and the log Jacobian of the warp.
ObservationFn = Callable[[Theta], tuple[torch.Tensor, torch.Tensor, torch.Tensor | float]]


class AdditiveKernel(gpytorch.kernels.Kernel):
    """`kernel.covariance` over rows that hold the columns of `Points` side by side."""

    def __init__(self, structure: Structure, priors: dict[str, Prior]) -> None:
        super().__init__()
        self.structure = structure
        self.sizes = {name: prior.size for name, prior in priors.items()}
        self.flat = torch.nn.Parameter(torch.zeros(sum(self.sizes.values()), dtype=torch.float64))

    def theta(self) -> Theta:
        return dict(zip(self.sizes, self.flat.split(list(self.sizes.values())), strict=True))

    def forward(self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **params: Any) -> torch.Tensor:
        structure, theta = self.structure, self.theta()
        d = structure.inputs.dimension
        widths = [d, d, len(structure.features), len(structure.ridge)]
        a = kernel.scale(torch, structure, theta, Points(*x1.split(widths, dim=1)))
        b = a if x2 is x1 else kernel.scale(torch, structure, theta, Points(*x2.split(widths, dim=1)))
        covariance: torch.Tensor = kernel.covariance(torch, structure, theta, a, b)
        return covariance.diagonal() if diag else covariance


class MemberModel(gpytorch.models.ExactGP):
    def __init__(self, x: torch.Tensor, structure: Structure, priors: dict[str, Prior]) -> None:
        super().__init__(x, x.new_zeros(len(x)), gpytorch.likelihoods.GaussianLikelihood())
        self.mean_module = gpytorch.means.ZeroMean()
        self.covar_module = AdditiveKernel(structure, priors)

    def forward(self, x: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(self.mean_module(x), self.covar_module(x))

    def negative_log_likelihood(
        self, y: torch.Tensor, noise: torch.Tensor, draws: int = 1
    ) -> tuple[float, torch.Tensor]:
        """Its value, and a tensor with the same gradient (Rasmussen and Williams, eq. 5.9).

        That gradient needs no pass back through the Cholesky factor, which would triple the cost. The
        columns of a y (n, k) count together as so many independent `draws` of the process.
        """
        (x,) = self.train_inputs
        prior = self.covar_module.forward(x, x)
        covariance = prior + torch.diag(noise + JITTER * prior.diagonal())
        with torch.no_grad():
            factor, broken = torch.linalg.cholesky_ex(covariance)
            if broken:
                return np.inf, covariance.sum()
            inverse = torch.cholesky_inverse(factor)
            if y.ndim > 1:
                weights, k = inverse @ y, y.shape[1]
                value = draws * float(0.5 * (y * weights).sum() / k + factor.diagonal().log().sum())
                sensitivity = 0.5 * draws * (inverse - weights @ weights.T / k)
                with torch.enable_grad():
                    return value, (sensitivity * covariance).sum()
            weights = torch.cholesky_solve(y[:, None], factor)[:, 0]
            value = float(0.5 * y @ weights + factor.diagonal().log().sum())
            sensitivity = 0.5 * (inverse - torch.outer(weights, weights))
        return value, (sensitivity * covariance).sum() + weights @ y


def most_probable(
    structure: Structure,
    priors: dict[str, Prior],
    points: Points,
    observe: ObservationFn,
    start: dict[str, Array],
    steps: int,
    device: torch.device,
    draws: int = 1,
) -> tuple[dict[str, Array], float]:
    """The hyperparameters after so many L-BFGS steps from `start`, and their negative log posterior."""
    model = MemberModel(torch.as_tensor(np.hstack(points), device=device), structure, priors).to(device)
    flat = model.covar_module.flat
    sizes = [prior.size for prior in priors.values()]
    _, mean, spread, low, high, heavy = np.repeat(
        np.array(list(priors.values()), dtype=float), sizes, axis=0
    ).T
    first = np.clip(np.concatenate([start[name] for name in priors]), low, high)
    best: list[Any] = [np.inf, first]

    def objective(values: Array) -> tuple[float, Array]:
        with torch.no_grad():
            flat.copy_(torch.as_tensor(values))
        y, noise, jacobian = observe(model.covar_module.theta())
        value, surrogate = model.negative_log_likelihood(y, noise, draws)
        t = (values - mean) / spread
        value += float(np.where(heavy, 2.5 * np.log1p(t * t / 4), t * t / 2).sum())
        value -= float(torch.as_tensor(jacobian).detach())
        if np.isfinite(value):
            gradient = torch.autograd.grad(surrogate - jacobian, flat)[0].cpu().numpy()
            gradient = gradient + np.where(heavy, 5 * t / (4 + t * t), t) / spread
            if np.isfinite(gradient).all():
                if value < best[0]:
                    best[:] = value, values.copy()
                return value, gradient
        # A finite wall, from which the line search backs away.
        return min(best[0], 1e12) + 1e3, np.zeros_like(values)

    options = {"maxiter": steps, "maxfun": steps * 3 // 2, "ftol": 1e-5}
    minimize(objective, first, jac=True, method="L-BFGS-B", bounds=np.c_[low, high], options=options)
    return dict(zip(priors, np.split(best[1], np.cumsum(sizes)[:-1]), strict=True)), float(best[0])
