"""Training a classifying network on the weighted cross-entropy, with the paper's schedule (section 2.4)."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch

from rarefy.arrays import Array, Mask
from rarefy.numerics.learning.network_training import train
from rarefy.reduction import dense_training
from rarefy.reduction.dense import Activations
from rarefy.surrogates.stack.layers import Layers, logit

_LEAST_RATE = 1e-5
_PATIENCE = 5  # epochs without a fall in the validation loss, after which the rate is halved
_BATCHES = 8  # an epoch; a step costs about the same whatever its size
_LEAST_BATCH = 32


class Network(dense_training.Network):
    def __init__(self, layers: Layers) -> None:
        weights: list[Any] = [part.astype(np.float32) for layer in layers for part in (layer[:-1], layer[-1])]
        hidden: Activations = ("relu",)
        super().__init__(weights, (*hidden * (len(layers) - 1), "linear"))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return super().forward(x)[:, 0]

    def layers(self) -> Layers:
        weights = self.weights()
        return [np.vstack(pair, dtype=np.float64) for pair in zip(weights[::2], weights[1::2], strict=True)]


@dataclass
class Schedule:
    """Halves the learning rate whenever the validation loss has not fallen for five epochs."""

    rate: float
    losses: list[float] = field(default_factory=list)
    _waited: int = 0

    def note(self, loss: float) -> None:
        self._waited = 0 if loss < min(self.losses, default=np.inf) else self._waited + 1
        self.losses.append(loss)
        if self._waited == _PATIENCE:
            self.rate, self._waited = self.rate / 2, 0

    @property
    def finished(self) -> bool:
        return self.rate <= _LEAST_RATE


class _Finished(Exception):
    """Ends Lightning's loop when the schedule has run out."""


class _AdamByEpoch(torch.optim.Optimizer):
    """Its step is a whole epoch of Adam, since Lightning's work on a batch would outweigh the batch's own."""

    def __init__(
        self, parameters: Iterable[torch.nn.Parameter], steps: int, rate_fn: Callable[[], float]
    ) -> None:
        super().__init__(parameters, {})
        self._adam = torch.optim.Adam(self.param_groups[0]["params"], fused=True)
        self._steps, self._rate_fn = steps, rate_fn

    def step(self, closure: Any = None) -> Any:
        self._adam.param_groups[0]["lr"] = self._rate_fn()
        for _ in range(self._steps):
            closure()
            self._adam.step()


def trained(
    layers: Layers,
    x: Array,
    y: Mask,
    held_out: Mask,
    *,
    class_weight: float,
    rate: float,
    epochs: int,
    accelerator: str,
    rng: np.random.Generator,
) -> tuple[Layers, list[float]]:
    """The layers after Adam on the rows (n,) that are not held out, and each epoch's loss on the rest."""
    weights = np.where(y, class_weight, 1.0) / np.where(y, class_weight, 1.0).mean()
    data = [torch.tensor(each[~held_out], dtype=torch.float32) for each in (x, y, weights)]
    tested = held_out if held_out.any() else ~held_out
    test_x, test_signs, test_weights = x[tested], np.where(y[tested], -1.0, 1.0), weights[tested]
    count = len(data[0])
    steps = min(_BATCHES, -(-count // _LEAST_BATCH))
    network, schedule = Network(layers), Schedule(rate)
    batches: list[torch.Tensor] = []

    def rate_fn() -> float:
        losses = np.logaddexp(0, test_signs * logit(network.layers(), test_x))
        schedule.note(float(np.average(losses, weights=test_weights)))
        if schedule.finished:
            raise _Finished
        batches[:] = torch.from_numpy(rng.permutation(count)).tensor_split(steps)
        return schedule.rate

    def loss_fn(net: Network, *columns: torch.Tensor) -> torch.Tensor:
        rows = batches.pop().to(columns[0].device)
        points, labels, weight = (each.index_select(0, rows) for each in columns)
        return torch.nn.functional.binary_cross_entropy_with_logits(net.forward(points), labels, weight)

    with suppress(_Finished):
        optimizer_fn = partial(_AdamByEpoch, steps=steps, rate_fn=rate_fn)
        train(network, loss_fn, [data], optimizer_fn, epochs=epochs, accelerator=accelerator)
    return network.layers(), schedule.losses
