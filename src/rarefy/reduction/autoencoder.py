"""High-dimensional data abstraction (Li and Wang, 2020, section 2).

An autoencoder of the inputs together with the response defines the latent space. It cannot encode a point
whose response is unknown, so a feed-forward network learns to reach that space from the inputs alone.
Only that network learns from later calls.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rarefy.arrays import Array, Record
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.numerics.learning.scaling import scores, standardised
from rarefy.reduction import ReducerOptions, ReducerPart
from rarefy.reduction.dense import Activations, Weights, forward, glorot

_HIDDEN: Activations = ("sigmoid", "sigmoid")
_AUTOENCODER_DECAY = 1e-3
_WIDEST_RATIO = 1e8  # of two columns' ranges; beyond it the narrower is lost in rounding anyway


class Options(ReducerOptions):
    """Attributes:
    hidden: neurons in each of the feed-forward network's two hidden layers.
    iterations: of L-BFGS, for each network's first training.
    update_iterations: of the feed-forward network for each new point, up to `iterations` at a time.
    response_weight: how many inputs the response counts as in the autoencoder's loss, with every column
        scaled to its range. `raw` is the paper's loss: nothing is scaled, so the study's units decide.
    activation: of the autoencoder and of the latent layer. The paper's sigmoid flattens the tails.
    squares: that network is given each input's square too; the paper's is not.
    """

    latent_dimension: int = Field(default=2, ge=1)
    hidden: int = Field(default=20, ge=1)
    iterations: int = Field(default=500, ge=1)
    update_iterations: int = Field(default=30, ge=1)
    response_weight: Annotated[float, Field(gt=0)] | Literal["raw"] = 1.0
    activation: Literal["sigmoid", "linear"] = "sigmoid"
    squares: bool = False


@dataclass(frozen=True)
class Abstraction:
    """Attributes:
    encoder: the autoencoder's first half, on inputs and response less `centres` and over `spans` (d + 1,).
    network: from the inputs to the latent space.
    losses: of every training of `network` so far, in turn.
    points: how many `network` has learned.
    """

    encoder: Weights
    centres: Array
    spans: Array
    autoencoder_losses: list[float]
    network: Weights
    activation: Literal["sigmoid", "linear"]
    squares: bool
    losses: list[float]
    points: int

    @property
    def dimension(self) -> int:
        return len(self.encoder[1])

    @property
    def details(self) -> Record:
        return {
            "reduced_dimension": self.dimension,
            "autoencoder_loss": self.autoencoder_losses[-1],
            "loss": self.losses[-1],
            "losses": [*self.autoencoder_losses, *self.losses],
        }

    def encode(self, u: Array, y: Array) -> Array:
        """The actual latent variables (n, r) (eq. 2)."""
        return forward(self.encoder, (self.activation,), _fused(u, y, self.centres, self.spans))

    def transform(self, u: Array) -> Array:
        """The estimated latent variables (n, r) (eq. 6)."""
        return forward(self.network, (*_HIDDEN, self.activation), _inputs(u, self.squares))

    def to_record(self) -> Record:
        return dict(vars(self))


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Abstraction | None = None,
) -> Abstraction:
    from rarefy.reduction.dense_training import trained

    accelerator = context.settings.accelerator
    start = previous or _autoencode(options, context, training, rng)
    inputs, latent = _inputs(training.u, start.squares), start.encode(training.u, training.y)
    update = options.update_iterations * max(1, len(inputs) - start.points)
    iterations = min(update, options.iterations) if previous else options.iterations
    # Errors count in units of each latent variable's own scatter, which is small and arbitrary.
    emphasis = 1 / np.maximum(latent.std(axis=0), 1e-3)
    layers = (*_HIDDEN, start.activation)
    network, losses = trained(start.network, layers, inputs, latent, iterations, 0.0, accelerator, emphasis)
    return replace(start, network=network, losses=[*start.losses, *losses], points=len(inputs))


def load(record: Record, problem: Problem) -> Abstraction:
    return Abstraction(**record)


def _autoencode(
    options: Options, context: Context, training: Training, rng: np.random.Generator
) -> Abstraction:
    """The trained autoencoder (eq. 5), with a feed-forward network that has yet to learn."""
    from rarefy.reduction.dense_training import trained

    d, r = training.u.shape[1], options.latent_dimension
    centre, scale, y = standardised(training.y)
    data = np.column_stack([training.u, y])
    centres, spans = (data.min(axis=0) + data.max(axis=0)) / 2, np.ptp(data, axis=0)
    spans[spans == 0] = 1.0
    centres[-1], spans[-1] = centre + scale * centres[-1], scale * spans[-1]
    fused = _fused(training.u, training.y, centres, spans)
    shares = _column_weights(options, context, training)
    emphasis = np.sqrt((d + 1) * shares)  # a sum over the columns
    first = glorot([d + 1, r, d + 1], rng)
    layers, decay = (options.activation, options.activation), _AUTOENCODER_DECAY / 2
    iterations, accelerator = options.iterations, context.settings.accelerator
    weights, losses = trained(first, layers, fused, fused + 0.5, iterations, decay, accelerator, emphasis)
    network = glorot([d * (1 + options.squares), options.hidden, options.hidden, r], rng)
    network[0] *= 0.1  # what the data do not determine would stay in the network as noise
    return Abstraction(
        weights[:2], centres, spans, losses, network, options.activation, options.squares, [], 0
    )


def _column_weights(options: Options, context: Context, training: Training) -> Array:
    """The weight (d + 1,) of each scaled column's squared error. Those of the inputs have the mean 1."""
    if options.response_weight != "raw":
        return np.r_[np.ones(training.u.shape[1]), options.response_weight]
    ranges = np.ptp(context.problem.inputs.to_physical(training.u), axis=0)
    unit = np.hypot.reduce(ranges) / np.sqrt(len(ranges)) or 1.0
    return np.minimum(np.r_[ranges, np.ptp(training.y)] / unit, _WIDEST_RATIO) ** 2


def _fused(u: Array, y: Array, centres: Array, spans: Array) -> Array:
    """Inputs and response (n, d + 1), with the first design between -1/2 and 1/2 (eq. 1)."""
    return np.column_stack([(u - centres[:-1]) / spans[:-1], scores(y, centres[-1], spans[-1])])


def _inputs(u: Array, squares: bool) -> Array:
    return np.hstack([u, (u * u - 1) / np.sqrt(2)]) if squares else u


PART = ReducerPart(Options, fit, load)
