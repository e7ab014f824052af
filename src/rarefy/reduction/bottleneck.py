"""A network that learns the response through a latent layer of one to three variables (Gomes).

The half before that layer is the reducer. The half after it is the `network` surrogate.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.numerics.learning.scaling import scores, standardised
from rarefy.reduction import ReducerOptions, ReducerPart
from rarefy.reduction.dense import Activations, Weights, forward, glorot

_HALF: Activations = ("relu", "linear")
_DIMENSIONS = (1, 2, 3)
_FOLDS = 5
_FOLD_SHARE = 4  # a fold trains for this fraction of `iterations`


class Options(ReducerOptions):
    """Attributes:
    latent_dimension: `auto` chooses by cross-validation near the limit state, whenever the data have doubled.
    hidden: neurons in each ReLU layer.
    restarts, iterations: the first training keeps the best of so many runs of L-BFGS.
    update_iterations: for each later training, which starts from the last.
    weight_decay: the factor of the squared weights in the loss; the paper has none.
    """

    latent_dimension: Literal[1, 2, 3, "auto"] = 2
    hidden: int = Field(default=16, ge=1)
    restarts: int = Field(default=5, ge=1)
    iterations: int = Field(default=2000, ge=1)
    update_iterations: int = Field(default=1000, ge=1)
    weight_decay: float = Field(default=1e-5, ge=0)

    def provides(self) -> set[Feature]:
        return {Feature.REDUCTION, Feature.HEAD}


@dataclass(frozen=True)
class Bottleneck:
    """Attributes:
    centre, scale: the network learns the values less `centre` and over `scale`.
    losses: of every training so far, in turn.
    validation_errors: for 1, 2 and 3 latent variables; empty unless the dimension was chosen.
    chosen_at: the number of points at that choice.
    """

    weights: Weights
    centre: float
    scale: float
    losses: list[float]
    validation_errors: list[float]
    chosen_at: int

    @property
    def dimension(self) -> int:
        return len(self.weights[3])

    @property
    def details(self) -> Record:
        errors = {"latent_validation_errors": self.validation_errors} if self.validation_errors else {}
        return {"reduced_dimension": self.dimension, "loss": self.losses[-1], "losses": self.losses, **errors}

    def transform(self, u: Array) -> Array:
        return forward(self.weights[:4], _HALF, u)

    def head(self, z: Array) -> Array:
        """The values (n,) at the latent points z (n, r)."""
        return self.centre + self.scale * forward(self.weights[4:], _HALF, z)[:, 0]

    def to_record(self) -> Record:
        return dict(vars(self))


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Bottleneck | None = None,
) -> Bottleneck:
    from rarefy.reduction.dense_training import trained

    u, n = training.u, len(training.y)
    centre, scale, y = standardised(training.y)
    if previous is not None:
        centre, scale = previous.centre, previous.scale
        y = scores(training.y, centre, scale)

    def train(
        weights: Weights, iterations: int, rows: slice | np.ndarray = slice(None)
    ) -> tuple[Weights, list[float]]:
        decay, accelerator = options.weight_decay, context.settings.accelerator
        return trained(weights, 2 * _HALF, u[rows], y[rows, None], iterations, decay, accelerator)

    def fresh(latent: int) -> Weights:
        return glorot([u.shape[1], options.hidden, latent, options.hidden, 1], rng)

    errors, chosen_at = (previous.validation_errors, previous.chosen_at) if previous else ([], n)
    if options.latent_dimension != "auto":
        latent: int = options.latent_dimension
    elif previous is not None and n < 2 * chosen_at:
        latent = previous.dimension
    else:
        misfits, folds = np.empty((len(_DIMENSIONS), n)), rng.permutation(n) % _FOLDS
        for fold in np.unique(folds):
            for row, size in enumerate(_DIMENSIONS):
                weights, _ = train(fresh(size), -(-options.iterations // _FOLD_SHARE), folds != fold)
                predicted = forward(weights, 2 * _HALF, u[folds == fold])[:, 0]
                misfits[row, folds == fold] = np.abs(predicted - y[folds == fold])
        # Only g has a limit state at zero; a named output is judged everywhere.
        near = np.abs(training.y) <= (np.median(np.abs(training.y)) if training.output is None else np.inf)
        latent, chosen_at = simplest_adequate(misfits[:, near]), n
        errors = misfits[:, near].mean(axis=1).tolist()

    if previous is not None and previous.dimension == latent:
        weights, losses = train(previous.weights, options.update_iterations)
    else:
        runs = [train(fresh(latent), options.iterations) for _ in range(options.restarts)]
        weights, losses = min(runs, key=lambda run: run[1][-1])
    earlier = previous.losses if previous else []
    return Bottleneck(weights, centre, scale, [*earlier, *losses], errors, chosen_at)


def load(record: Record, problem: Problem) -> Bottleneck:
    return Bottleneck(**record)


def simplest_adequate(misfits: Array) -> int:
    """The least dimension within one standard error of the best. `misfits` is (3, n), a row a dimension."""
    means = misfits.mean(axis=1)
    margin = misfits[means.argmin()].std() / np.sqrt(misfits.shape[1])
    return _DIMENSIONS[int((means <= means.min() + margin).argmax())]


PART = ReducerPart(Options, fit, load)
