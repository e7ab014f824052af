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
        self.network, self.patience = network, patience
        self.loss_fn, self.optimizer_fn = loss_fn, optimizer_fn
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
    fit(learner, batches, epochs, accelerator)
    return learner.losses


def fit(
    learner: Learner, batches: Iterable[Batch], epochs: int, accelerator: str, validation: Batch | None = None
) -> None:
    """Lightning's loop. `validation` is gone through before the first epoch and after each."""
    with _quiet():
        trainer = pl.Trainer(
            accelerator=device_for(accelerator).type,
            devices=1,
            max_epochs=epochs,
            num_sanity_val_steps=1,  # the starting weights compete too
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            plugins=[LightningEnvironment()],  # one process, even inside a SLURM or MPI job
        )
        with _interruptible(trainer):
            trainer.fit(learner, _Epoch(batches), _Epoch([validation]) if validation else None)


def lbfgs(iterations: int, evaluations: int, history: int, least_change: float) -> OptimizerFn:
    """With a Wolfe line search. One step makes at most so many iterations and evaluations."""
    return lambda parameters: torch.optim.LBFGS(
        parameters,
        max_iter=iterations,
        max_eval=evaluations,
        history_size=history,
        tolerance_grad=1e-10,
        tolerance_change=least_change,
        line_search_fn="strong_wolfe",
    )


def train_by_lbfgs(
    network: torch.nn.Module, loss_fn: LossFn, data: Batch, *, iterations: int, accelerator: str
) -> list[float]:
    """Full-batch L-BFGS. It returns the loss after every hundred iterations."""
    epochs = -(-iterations // _LBFGS_ITERATIONS_PER_EPOCH)
    each = -(-iterations // epochs)
    optimizer_fn = lbfgs(each, evaluations=25 + 2 * each, history=10, least_change=1e-10)
    return train(network, loss_fn, [data], optimizer_fn, epochs=epochs, accelerator=accelerator, patience=1)


class _Epoch:
    """Hides a list of batches from Lightning, which would take it for a list of data loaders."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._batches = batches

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)


@contextmanager
def _quiet() -> Iterator[None]:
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
def _interruptible(trainer: pl.Trainer) -> Iterator[None]:
    """Signals act as they do elsewhere.

    On Ctrl-C Lightning exits, and ignores the signal from then on. On SIGTERM it exits as if all were well.
    """
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as error:
        if isinstance(error.__context__, KeyboardInterrupt):
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, handler)
            raise error.__context__ from None
        if not trainer.received_sigterm:
            raise
    if trainer.received_sigterm:
        raise SystemExit(128 + signal.SIGTERM)
