"""A fully connected network in torch, and its training on the mean squared error."""

import numpy as np
import torch

from rarefy.arrays import Array
from rarefy.numerics.learning.network_training import train_by_lbfgs
from rarefy.reduction.dense import Activations, Weights


class Network(torch.nn.Module):
    def __init__(self, weights: Weights, activations: Activations) -> None:
        super().__init__()
        # One flat parameter halves the cost of an L-BFGS iteration on so small a network.
        self.activations = activations
        self.shapes = [each.shape for each in weights]
        self.sizes = [each.size for each in weights]
        self.flat = torch.nn.Parameter(torch.tensor(np.concatenate([each.ravel() for each in weights])))

    def forward(self, u: torch.Tensor) -> torch.Tensor:
        parts = self.flat.split(self.sizes)
        for layer, activation in enumerate(self.activations):
            u = torch.addmm(parts[2 * layer + 1], u, parts[2 * layer].view(self.shapes[2 * layer]))
            u = u if activation == "linear" else getattr(torch, activation)(u)
        return u

    def weights(self) -> Weights:
        parts = self.flat.detach().cpu().split(self.sizes)
        return [part.numpy().reshape(shape).copy() for part, shape in zip(parts, self.shapes, strict=True)]


def trained(
    weights: Weights,
    activations: Activations,
    inputs: Array,
    targets: Array,
    iterations: int,
    decay: float,
    accelerator: str,
    emphasis: Array | None = None,
) -> tuple[Weights, list[float]]:
    """The weights after L-BFGS, and the losses on the way.

    Args:
        inputs, targets: (n, d) and (n, k).
        decay: the factor of the squared weights in the loss.
        emphasis: (k,) the factor of each output's error, before it is squared.
    """

    def loss_fn(
        network: Network, points: torch.Tensor, values: torch.Tensor, *by: torch.Tensor
    ) -> torch.Tensor:
        outputs = network.forward(points)
        error = torch.nn.functional.mse_loss(outputs * by[0] if by else outputs, values)
        return error.add(network.flat.dot(network.flat), alpha=decay) if decay else error

    arrays = (inputs, targets) if emphasis is None else (inputs, targets * emphasis, emphasis)
    network, data = Network(weights, activations), [torch.tensor(each) for each in arrays]
    losses = train_by_lbfgs(network, loss_fn, data, iterations=iterations, accelerator=accelerator)
    return network.weights(), losses
