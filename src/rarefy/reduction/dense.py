"""Small fully connected networks as plain arrays, so that predicting needs no torch."""

from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from rarefy.arrays import Array

Weights: TypeAlias = list[Array]  # the matrix (inputs, outputs) and the bias of each layer in turn
Activations: TypeAlias = tuple[Literal["linear", "relu", "sigmoid"], ...]  # one a layer


def forward(weights: Weights, activations: Activations, points: Array) -> Array:
    """The outputs (n, k) at the points (n, d)."""
    for matrix, bias, activation in zip(weights[::2], weights[1::2], activations, strict=True):
        points = points @ matrix
        points += bias
        if activation == "relu":
            np.maximum(points, 0, out=points)
        elif activation == "sigmoid":
            # By tanh, which cannot overflow and is several times faster than SciPy's expit.
            points *= 0.5
            np.tanh(points, out=points)
            points += 1
            points *= 0.5
    return points


def glorot(widths: list[int], rng: np.random.Generator) -> Weights:
    """Uniform starting weights (Glorot and Bengio, 2010)."""
    weights = []
    for inputs, outputs in pairwise(widths):
        bound = np.sqrt(6 / (inputs + outputs))
        weights += [rng.uniform(-bound, bound, (inputs, outputs)), np.zeros(outputs)]
    return weights
