"""The bottleneck network in torch, and its training (Gomes, section 3)."""

import numpy as np
import torch

from rarefy.arrays import Array
from rarefy.reduction.bottleneck import Weights
from rarefy.surrogates.network_training import train_by_lbfgs


class Network(torch.nn.Module):
    """Inputs, a ReLU layer, the linear latent layer, a ReLU layer and one output."""

    def __init__(self, weights: Weights) -> None:
        super().__init__()
        # One flat parameter halves the cost of an L-BFGS iteration on so small a network.
        self.shapes = [each.shape for each in weights]
        self.sizes = [each.size for each in weights]
        self.flat = torch.nn.Parameter(torch.tensor(np.concatenate([each.ravel() for each in weights])))

    def forward(self, u: torch.Tensor) -> torch.Tensor:
        parts = self.flat.split(self.sizes)
        for layer in range(4):
            u = torch.addmm(parts[2 * layer + 1], u, parts[2 * layer].view(self.shapes[2 * layer]))
            u = u if layer % 2 else u.relu()
        return u

    def weights(self) -> Weights:
        parts = self.flat.detach().split(self.sizes)
        return [part.numpy().reshape(shape).copy() for part, shape in zip(parts, self.shapes, strict=True)]


def trained(
    weights: Weights, u: Array, y: Array, iterations: int, decay: float, accelerator: str
) -> tuple[Weights, list[float]]:
    """The weights after L-BFGS on the mean squared error (eq. 8), and the losses on the way."""

    def loss_fn(network: Network, points: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        error = torch.nn.functional.mse_loss(network.forward(points), values)
        return error.add(network.flat.dot(network.flat), alpha=decay) if decay else error

    network, data = Network(weights), (torch.tensor(u), torch.tensor(y[:, None]))
    losses = train_by_lbfgs(network, loss_fn, data, iterations=iterations, accelerator=accelerator)
    return network.weights(), losses
