"""A trained network as arrays, and the split of the samples that it was trained with."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from pydantic import Field
from scipy.special import expit

from rarefy.arrays import Array, Indices, Record
from rarefy.core.options import Strict
from rarefy.errors import MethodError
from rarefy.numerics.learning.scaling import scores, standardised
from rarefy.reduction.convolutional.encoding import Encoding, Pixels

Weights: TypeAlias = list[Pixels]  # the kernel or matrix, then the bias, of each layer in turn

TRAINING, VALIDATION, HOLDOUT = 0, 1, 2
_ROLES = np.array([TRAINING] * 8 + [VALIDATION, HOLDOUT])
_FEW_PIXELS = 20  # convolutions halve the picture until it has no more


class CnnOptions(Strict):
    """Attributes:
    encoding: how numbers are drawn.
    resolution: larger images are averaged down to so many pixels a side.
    channels: filters of the first convolution; the later ones have twice as many.
    latent_dimension: neurons of the last hidden layer.
    optimizer: `lbfgs` fits smooth fields closely, and `adam` generalises better on pictures.
    epochs, patience: the most epochs in all, and in a row without a 1% fall of the validation loss.
    """

    encoding: Encoding = "grey"
    resolution: int = Field(default=32, ge=2)
    channels: int = Field(default=8, ge=1)
    latent_dimension: int = Field(default=8, ge=1)
    optimizer: Literal["lbfgs", "adam"] = "lbfgs"
    epochs: int = Field(default=60, ge=1)
    patience: int = Field(default=8, ge=1)


@dataclass(frozen=True)
class Cnn:
    """Attributes:
    centre, scale: the network learns the values less `centre` and over `scale`.
    split_seed: decides each sample's role.
    losses: on the validation samples, before the first epoch and after each.
    """

    weights: Weights
    centre: float
    scale: float
    split_seed: int
    losses: list[float]

    def roles(self, n: int) -> Indices:
        """Of every ten samples, one validates and one is held out. Further samples change no earlier role."""
        blocks = np.random.default_rng(self.split_seed).random((-(-n // len(_ROLES)), len(_ROLES)))
        return _ROLES[blocks.argsort(axis=1)].ravel()[:n]

    def latent(self, pictures: Pixels, accelerator: str) -> Array:
        """The last hidden layer (n, r) before its activation, for merged pictures (eq. 4.13)."""
        from rarefy.reduction.convolutional.network import latent

        return latent(self.weights, pictures, accelerator)

    def head(self, z: Array) -> Array:
        """The network's own prediction (n,) from the latent points z (n, r)."""
        return np.asarray(
            self.centre + self.scale * ((z * expit(z)) @ self.weights[-2][0] + self.weights[-1])
        )

    def to_record(self) -> Record:
        return dict(vars(self))


def untrained(options: CnnOptions, shape: tuple[int, ...], y: Array, rng: np.random.Generator) -> Cnn:
    """A network with random weights, for pictures of this shape (channels, rows, columns) and values (n,)."""
    if len(y) < len(_ROLES):
        raise MethodError(
            f"The network has {len(y)} samples, and needs {len(_ROLES)} to set any aside for its checks. "
            "Give it a hundred or more."
        )
    channels, rows, columns = shape
    layers: list[tuple[int, ...]] = []
    while len(layers) < 2 or rows * columns > _FEW_PIXELS:
        layers.append((options.channels * (2 if layers else 1), channels, 3, 3))
        channels, rows, columns = layers[-1][0], (rows + 1) // 2, (columns + 1) // 2
    layers += [(options.latent_dimension, channels * rows * columns), (1, options.latent_dimension)]
    weights = [
        (rng.uniform(-1, 1, size) / math.sqrt(math.prod(layer[1:]))).astype(np.float32)
        for layer in layers
        for size in (layer, layer[:1])
    ]
    centre, scale, _ = standardised(y)
    return Cnn(weights, centre, scale, int(rng.integers(2**53)), [])


def trained(
    start: Cnn,
    options: CnnOptions,
    pictures: Pixels,
    y: Array,
    accelerator: str,
    rng: np.random.Generator,
    checkpoint: Callable[[Cnn], None] | None = None,
) -> Cnn:
    """The network at its best validation loss. `checkpoint` is given each new best on the way."""
    from rarefy.reduction.convolutional.training import train_with_validation

    roles, values = start.roles(len(y)), scores(y, start.centre, start.scale).astype(np.float32)
    data, validation = ((pictures[roles == role], values[roles == role]) for role in (TRAINING, VALIDATION))
    best = start

    def keep(weights: Weights) -> None:
        nonlocal best
        best = replace(start, weights=weights)
        if checkpoint:
            checkpoint(best)

    losses = train_with_validation(start.weights, data, validation, options, accelerator, rng, keep)
    return replace(best, losses=[*start.losses, *losses])
