"""What every kind of model takes and gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from rarefy import formats
from rarefy.arrays import Array, Indices
from rarefy.evaluation.endings import is_interruption
from rarefy.study import Field, Study

BARE = "value"  # the name of a number that a model returns without one
STDOUT, STDERR = "stdout.txt", "stderr.txt"


@dataclass(frozen=True)
class Outcome:
    """What one run of the model gave for n points. Unless the model is vectorized, n is 1.

    Attributes:
        outputs: each (n,), or (n, k) for a vector.
        error: why the run broke down.
        remark: the last words of a solver whose call has failed.
        folder: where a failed call's files are kept.
        timeout: the limit in seconds, if that is what ended the call.
        doubtful: the failure may have nothing to do with the point, so a later run should try again.
            Until then it is neither a failure of the structure nor safe.
        matches: for each pattern, where it has matched. They are not stored.
        gradients: by "output/input", each (n, size of the output times size of the input).
        width: how many values the model gave for a point, with those that were not kept.
        format: that of the ledger when the call was made.
    """

    outputs: dict[str, Array] = field(default_factory=dict)
    error: str | None = None
    seconds: float = 0.0
    attempts: int = 1
    remark: str = ""
    folder: str = ""
    timeout: float | None = None
    doubtful: bool = False
    matches: tuple[str, ...] = ()
    gradients: dict[str, Array] = field(default_factory=dict)
    width: int = 1
    format: int = formats.LEDGER

    @classmethod
    def broken(cls, error: str) -> "Outcome":
        return cls(error=error, doubtful=is_interruption(error))

    @classmethod
    def timed_out(cls, timeout: float) -> "Outcome":
        return cls(error=f"The call was ended at its time-out of {timeout:g} s.", timeout=timeout)

    def row(self, index: int, count: int) -> "Outcome":
        """The part of one point out of `count`."""
        outputs, gradients = (
            {name: column[index : index + 1] for name, column in each.items()}
            for each in (self.outputs, self.gradients)
        )
        return replace(self, outputs=outputs, gradients=gradients, seconds=self.seconds / count)


@dataclass(frozen=True)
class Arguments:
    """The variables, by their columns of x, and the constants that a model receives."""

    columns: dict[str, int | slice]
    constants: dict[str, float | Array]
    fields: dict[str, Field] = field(default_factory=dict)  # their columns are terms, and a model gets values
    parameters: tuple[str, ...] = ()  # of the constants, those that are part of a call

    @classmethod
    def of(cls, study: Study, takes: Callable[[str], bool] = lambda name: True) -> "Arguments":
        variables = [variable for variable in study.inputs.variables if takes(variable.name)]
        return cls(
            {v.name: v.columns.start if v.size is None else v.columns for v in variables},
            {name: value for name, value in study.constants.items() if takes(name)},
            {v.name: v.field for v in variables if v.field},
            tuple(name for name in study.questions.fixed if takes(name)),
        )

    def of_calls(self, further: Sequence[str], dimension: int) -> "Arguments":
        """With the parameters as variables, for points that have these `further` columns after their own."""
        columns = {name: dimension + further.index(name) for name in self.parameters}
        constants = {name: value for name, value in self.constants.items() if name not in columns}
        return Arguments(self.columns | columns, constants, self.fields)

    def received(self, dimension: int) -> Indices:
        """The columns of x that reach the model, in an order that the study's layout does not change."""
        every = np.arange(dimension)
        return np.hstack([every[:0], *(every[self.columns[name]] for name in sorted(self.columns))])

    def at(self, x: Array) -> dict[str, Any]:
        """By name, for a point (d,) or points (n, d). They are copies, which a model may overwrite."""
        named = {name: x[..., columns] for name, columns in self.columns.items()} | self.constants
        named |= {name: np.full(x.shape[:-1], named[name]) for name in self.parameters}
        named |= {name: own.values(np.asarray(named[name])) for name, own in self.fields.items()}
        return {
            name: float(value) if np.ndim(value) == 0 else np.array(value) for name, value in named.items()
        }


class Model(Protocol):
    """A model that Rarefy runs itself. It can be sent to a worker that shares no disk with the sender."""

    arguments: Arguments

    def packed(self) -> "Model":
        """A copy that carries its files with it."""

    def close(self) -> None:
        """End what it has left running."""

    def run(self, x: Array) -> Outcome:
        """One attempt at the physical points x (n, d).

        Raises:
            RarefyError: No call can succeed until the user has mended something.
        """
