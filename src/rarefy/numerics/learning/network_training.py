"""Training a network with Lightning: quietly, with no file written and the losses recorded."""

import logging
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from rarefy.numerics.learning.gp_numerics import device_for

Batch = Sequence[torch.Tensor]
LossFn = Callable[..., torch.Tensor]  # the network, then a batch's tensors
OptimizerFn = Callable[[Iterable[torch.nn.Parameter]], torch.optim.Optimizer]

_LBFGS_ITERATIONS_PER_EPOCH = 100


class Learner(pl.LightningModule):
    """A network with its loss and its optimiser. `losses` gains the mean loss of each epoch."""

    def __init__(
        self, network: torch.nn.Module, loss_fn: LossFn, optimizer_fn: OptimizerFn, patience: int | None
    ) -> None:
        super().__init__()
        self.network, self.loss_fn, self.optimizer_fn, self.patience = (
            network,
            loss_fn,
            optimizer_fn,
            patience,
        )
        self.automatic_optimization = False  # a line search would run Lightning's hooks at every trial step
        self.losses: list[float] = []
        self._of_batches: list[float] = []

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.optimizer_fn(self.network.parameters())

    def training_step(self, batch: Batch) -> None:
        optimizer: Any = self.optimizers()
        least = np.inf

        def closure() -> torch.Tensor:
            nonlocal least
            for parameter in parameters:
                parameter.grad = None
            loss = self.loss_fn(self.network, *batch)
            loss.backward()
            least = min(least, loss.item())
            return loss

        parameters = list(self.network.parameters())
        optimizer.optimizer.step(closure)
        self._of_batches.append(least)

    def on_train_epoch_end(self) -> None:
        self.losses.append(float(np.mean(self._of_batches)))
        self._of_batches = []
        if self.patience and len(self.losses) > self.patience:
            before, since = self.losses[: -self.patience], self.losses[-self.patience :]
            self.trainer.should_stop = not min(since) < min(before) - 1e-6 * abs(min(before))


def train(
    network: torch.nn.Module,
    loss_fn: LossFn,
    batches: Iterable[Batch],
    optimizer_fn: OptimizerFn,
    *,
    epochs: int,
    accelerator: str,
    patience: int | None = None,
) -> list[float]:
    """Train the network in place, and return each epoch's loss. The network ends on the CPU.

    Args:
        batches: gone through once an epoch: a list of tuples of tensors, or a DataLoader.
        patience: stop after this many epochs in which the loss has not fallen.
    """
    learner = Learner(network, loss_fn, optimizer_fn, patience)
    with quiet():
        trainer = pl.Trainer(
            accelerator=device_for(accelerator).type,
            devices=1,
            max_epochs=epochs,
            barebones=True,
            plugins=[LightningEnvironment()],  # one process, even inside a SLURM or MPI job
        )
        with interruptible():
            trainer.fit(learner, Epoch(batches))
    return learner.losses


def train_by_lbfgs(
    network: torch.nn.Module, loss_fn: LossFn, data: Batch, *, iterations: int, accelerator: str
) -> list[float]:
    """Full-batch L-BFGS with a Wolfe line search. It returns the loss after every hundred iterations."""
    epochs = -(-iterations // _LBFGS_ITERATIONS_PER_EPOCH)
    each = -(-iterations // epochs)

    def optimizer_fn(parameters: Iterable[torch.nn.Parameter]) -> torch.optim.Optimizer:
        return torch.optim.LBFGS(
            parameters,
            max_iter=each,
            max_eval=25 + 2 * each,
            history_size=10,
            tolerance_grad=1e-10,
            tolerance_change=1e-10,
            line_search_fn="strong_wolfe",
        )

    return train(network, loss_fn, [data], optimizer_fn, epochs=epochs, accelerator=accelerator, patience=1)


class Epoch:
    """Hides a list of batches from Lightning, which would take it for a list of data loaders."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._batches = batches

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)


@contextmanager
def quiet() -> Iterator[None]:
    names = ("pytorch_lightning", "lightning_fabric")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="|".join(names))
        for logger in levels:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


@contextmanager
def interruptible() -> Iterator[None]:
    """On Ctrl-C Lightning exits the process and ignores the signal from then on. Callers expect neither."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as error:
        if not isinstance(error.__context__, KeyboardInterrupt):
            raise
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
        raise KeyboardInterrupt from None
