"""What every kind of model takes and gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rarefy import formats
from rarefy.arrays import Array, Indices, Mask
from rarefy.errors import did_you_mean
from rarefy.evaluation.endings import is_interruption
from rarefy.study import Field, Study

BARE = "value"  # the name of a number that a model returns without one
STDOUT, STDERR = "stdout.txt", "stderr.txt"


@dataclass(frozen=True)
class Outcome:
    """What one run of the model gave for n points. Unless the model is vectorized, n is 1.

    Attributes:
        outputs: each (n,).
        error: why the run broke down.
        remark: the last words of a solver whose call has failed.
        folder: where a failed call's files are kept.
        timeout: the limit in seconds, if that is what ended the call.
        doubtful: the failure may have nothing to do with the point, so a later run should try again.
            Until then it is neither a failure of the structure nor safe.
        matches: for each pattern, where it has matched. They are not stored.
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
    format: int = formats.LEDGER

    @classmethod
    def broken(cls, error: str) -> "Outcome":
        return cls(error=error, doubtful=is_interruption(error))

    @classmethod
    def timed_out(cls, timeout: float) -> "Outcome":
        return cls(error=f"The call was ended at its time-out of {timeout:g} s.", timeout=timeout)

    def row(self, index: int, count: int) -> "Outcome":
        """The part of one point out of `count`."""
        outputs = {name: column[index : index + 1] for name, column in self.outputs.items()}
        return replace(self, outputs=outputs, seconds=self.seconds / count)


@dataclass(frozen=True)
class Arguments:
    """The variables, by their columns of x, and the constants that a model receives."""

    columns: dict[str, int | slice]
    constants: dict[str, float | Array]
    fields: dict[str, Field] = field(default_factory=dict)  # their columns are terms, and a model gets values

    @classmethod
    def of(cls, study: Study, takes: Callable[[str], bool] = lambda name: True) -> "Arguments":
        variables = [variable for variable in study.inputs.variables if takes(variable.name)]
        return cls(
            {v.name: v.columns.start if v.size is None else v.columns for v in variables},
            {name: value for name, value in study.constants.items() if takes(name)},
            {v.name: v.field for v in variables if v.field},
        )

    def received(self, dimension: int) -> Indices:
        """The columns of x that reach the model, in an order that the study's layout does not change."""
        every = np.arange(dimension)
        return np.hstack([every[:0], *(every[self.columns[name]] for name in sorted(self.columns))])

    def at(self, x: Array) -> dict[str, Any]:
        """By name, for a point (d,) or points (n, d). They are copies, which a model may overwrite."""
        named = {name: x[..., columns] for name, columns in self.columns.items()} | self.constants
        named |= {name: own.values(np.asarray(named[name])) for name, own in self.fields.items()}
        return {
            name: float(value) if np.ndim(value) == 0 else np.array(value) for name, value in named.items()
        }


@dataclass(frozen=True)
class Needs:
    """The outputs without which a call has failed.

    Attributes:
        names: empty when the model's one output is the response, whatever its name.
        alias: the name under which the study lists a bare number.
    """

    names: tuple[str, ...]
    alias: str = BARE
    vectorized: bool = False

    @classmethod
    def of(cls, study: Study) -> "Needs":
        state = study.limit_state
        alias = next(iter(state.outputs)) if len(state.outputs) == 1 else BARE
        if state.formula is None:
            return cls(tuple(state.outputs), alias, state.vectorized)
        given = {*study.constants, *(variable.name for variable in study.inputs.variables)}
        return cls(tuple(sorted(state.formula.names - given)), alias, state.vectorized)

    def named(self, outputs: Mapping[str, Array]) -> Mapping[str, Array]:
        return {self.alias: outputs[BARE]} if list(outputs) == [BARE] else outputs

    def unmet(self, outcome: Outcome, count: int) -> Mask:
        """(n,): the points whose call has failed."""
        outputs = self.named(outcome.outputs)
        if outcome.error or not outputs or any(name not in outputs for name in self.names):
            return np.ones(count, dtype=bool)
        return np.asarray(~np.isfinite([outputs[name] for name in self.names or outputs]).all(axis=0))

    def reason(self, outcome: Outcome, index: int = 0) -> str | None:
        """Why the call of one point has failed, or None."""
        reason = outcome.error or self._lack(self.named(outcome.outputs), index)
        kept = outcome.folder and f"Its files are kept; see {Path(outcome.folder, STDERR)}"
        return reason and "\n".join(filter(None, [reason, outcome.remark, kept]))

    def _lack(self, outputs: Mapping[str, Array], index: int) -> str | None:
        if not outputs:
            return "The model gave no number."
        for name in self.names or outputs:
            if name not in outputs:
                return f"The model gave no output '{name}'. {did_you_mean(name, outputs)}"
            if not math.isfinite(value := outputs[name][index]):
                return f"The model gave {value} for '{name}'."
        return None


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
