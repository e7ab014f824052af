"""The network in torch: strided convolutions, the latent layer and one output, with SiLU between them.

The source has ReLU and pooling. A smooth activation fits a smooth response several times more closely, and
striding is several times faster.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.functional import conv2d, linear, silu

from rarefy.arrays import Array
from rarefy.numerics.learning.gp_numerics import device_for
from rarefy.reduction.convolutional.encoding import Pixels
from rarefy.reduction.convolutional.model import Weights

_BLOCK = 2**17  # pixels at a time, so that the activations stay in the processor's cache


class Network(torch.nn.Module):
    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.layers = torch.nn.ParameterList(torch.tensor(each) for each in weights)

    def forward(self, pictures: torch.Tensor) -> torch.Tensor:
        layers = list(self.layers)
        return linear(silu(_encode(layers, pictures)), *layers[-2:])[:, 0]

    def weights(self) -> Weights:
        return [each.detach().cpu().numpy().copy() for each in self.layers]


def latent(weights: Weights, pictures: Pixels, accelerator: str) -> Array:
    device = device_for(accelerator)
    layers = [torch.tensor(each, device=device) for each in weights]
    z, step = np.empty((len(pictures), len(weights[-3]))), block_size(pictures.shape)
    for start in range(0, len(pictures), step):
        block = torch.from_numpy(pictures[start : start + step]).to(device)
        z[start : start + step] = _encode(layers, block).cpu().numpy()
    return z


def block_size(shape: Sequence[int]) -> int:
    return max(16, _BLOCK // (shape[-2] * shape[-1]))


def _encode(layers: Sequence[torch.Tensor], pictures: torch.Tensor) -> torch.Tensor:
    maps = pictures.to(memory_format=torch.channels_last)
    for kernel, bias in zip(layers[:-4:2], layers[1:-4:2], strict=True):
        maps = silu(conv2d(maps, kernel, bias, stride=2, padding=1))
    return linear(maps.permute(0, 2, 3, 1).flatten(1), layers[-4], layers[-3])
