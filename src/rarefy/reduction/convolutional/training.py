"""Training the network with Lightning: validation after each epoch, early stopping and checkpoints."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import torch

from rarefy.numerics.learning.network_training import Batch, Learner, fit, lbfgs
from rarefy.reduction.convolutional.encoding import Pixels
from rarefy.reduction.convolutional.model import CnnOptions, Weights
from rarefy.reduction.convolutional.network import Network, block_size

_LBFGS = lbfgs(iterations=25, evaluations=75, history=20, least_change=1e-12)  # a step is an epoch
_ADAM_BATCH, _ADAM_STEPS = 64, 100  # an epoch has at least so many steps
_ADAM_RATE, _ADAM_DECAY = 5e-3, 0.1
_COOLING = 0.7  # of Adam's rate, after each epoch without progress
_PROGRESS = 0.99  # a validation loss below this share of the last such one


def squared_error(network: torch.nn.Module, pictures: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    step = block_size(pictures.shape)
    predicted = torch.cat([network(block) for block in pictures.split(step)])
    return torch.nn.functional.mse_loss(predicted, values)


class ValidatedLearner(Learner):
    """Hands each best set of weights to `keep`. Lightning's own checkpoints are pickles, so are not used."""

    def __init__(self, network: Network, options: CnnOptions, keep: Callable[[Weights], None]) -> None:
        super().__init__(network, squared_error, _LBFGS if options.optimizer == "lbfgs" else _adam, None)
        self.validation_losses: list[float] = []
        self._options, self._keep = options, lambda: keep(network.weights())
        self._bar, self._idle = np.inf, 0

    def validation_step(self, batch: Batch) -> None:
        loss = squared_error(self.network, *batch).item()
        if not np.isfinite(loss):
            self.trainer.should_stop = True
            return
        if loss < min(self.validation_losses, default=np.inf):
            self._keep()
        self.validation_losses.append(loss)
        self._bar, self._idle = (_PROGRESS * loss, 0) if loss < self._bar else (self._bar, self._idle + 1)
        if self._idle and self._options.optimizer == "adam":
            self.trainer.optimizers[0].param_groups[0]["lr"] *= _COOLING
        self.trainer.should_stop = self._idle >= self._options.patience


def train_with_validation(
    weights: Weights,
    data: tuple[Pixels, Pixels],
    validation: tuple[Pixels, Pixels],
    options: CnnOptions,
    accelerator: str,
    rng: np.random.Generator,
    keep: Callable[[Weights], None],
) -> list[float]:
    """The validation losses, of `weights` and after each epoch. The data are pictures and values."""
    tensors = tuple(map(torch.from_numpy, data))
    batches: Iterable[Batch] = [tensors] if options.optimizer == "lbfgs" else _Shuffled(tensors, rng)
    learner = ValidatedLearner(Network(weights), options, keep)
    fit(learner, batches, options.epochs, accelerator, tuple(map(torch.from_numpy, validation)))
    return learner.validation_losses


class _Shuffled:
    """Small batches, drawn from the run's own generator and not from torch's global one."""

    def __init__(self, tensors: Batch, rng: np.random.Generator) -> None:
        self._tensors, self._rng = tensors, rng

    def __iter__(self) -> Iterator[Batch]:
        n = len(self._tensors[0])
        count = -(-n // _ADAM_BATCH)
        for _ in range(-(-_ADAM_STEPS // count)):
            for rows in np.array_split(self._rng.permutation(n), count):
                yield [each[torch.from_numpy(rows)] for each in self._tensors]


def _adam(parameters: Iterable[torch.nn.Parameter]) -> torch.optim.Optimizer:
    return torch.optim.AdamW(parameters, _ADAM_RATE, weight_decay=_ADAM_DECAY, fused=True)
