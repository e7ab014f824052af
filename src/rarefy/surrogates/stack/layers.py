"""A ReLU network as plain arrays, so that a stored classifier predicts without torch."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from rarefy.arrays import Array

# A matrix (inputs + 1, outputs) for each layer, whose last row is the bias.
Layers: TypeAlias = list[Array]


def new_layers(widths: Sequence[int], rng: np.random.Generator) -> Layers:
    """Glorot's uniform weights and no bias, as Keras starts with."""
    return [
        np.vstack([rng.uniform(-1, 1, (m, n)) * np.sqrt(6 / (m + n)), np.zeros(n)])
        for m, n in itertools.pairwise(widths)
    ]


def logit(layers: Layers, x: Array) -> Array:
    """The log odds (n,) of the class 1. One such output is the same model as a softmax over two."""
    for layer in layers[:-1]:
        x = np.maximum(x @ layer[:-1] + layer[-1], 0)
    return np.asarray(x @ layers[-1][:-1, 0] + layers[-1][-1, 0])
