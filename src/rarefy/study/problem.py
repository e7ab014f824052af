"""A study that has been read and checked."""

import copy
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.errors import StudyError, did_you_mean
from rarefy.study.compiler import compile_formula
from rarefy.study.inputs import Inputs
from rarefy.study.limit_state import LimitState
from rarefy.study.program import Program
from rarefy.study.values import Refusal, at

_EXPANDED = 1 << 20  # numbers at a time


@dataclass(frozen=True)
class Reference:
    """A known answer. It is shown beside a result, and no method reads it."""

    pf: float
    cov: float | None = None
    how: str | None = None
    published: str | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """One problem, as `load_study` makes it. Paths in it are relative to `folder`."""

    name: str
    description: str
    inputs: Inputs
    constants: dict[str, float | Array]
    limit_state: LimitState
    settings: dict[str, Any]
    target_beta: float | None
    reference: Reference | None
    folder: Path
    path: Path | None

    def __post_init__(self) -> None:
        with at("limit_state", "formula"):
            program = self._program
            if program and self.limit_state.kind != "formula" and not self._outputs_read:
                raise Refusal(
                    "The formula reads no output of the model, so every call would be wasted. "
                    "Use an output (a bare number is named value), or remove the model."
                )

    @property
    def dimension(self) -> int:
        return self.inputs.dimension

    def to_mapping(self) -> Record:
        """The study as JSON values, from which `load_study(mapping, folder=study.folder)` rebuilds it.

        A model that was given as a callable has no such form, and stays the callable.
        """
        mapping = {
            "name": self.name,
            "description": self.description,
            **self.inputs.to_mapping(),
            "constants": {name: np.asarray(value).tolist() for name, value in self.constants.items()},
            "limit_state": self.limit_state.to_mapping(),
            "target_beta": self.target_beta,
            "settings": copy.deepcopy(self.settings),
            "reference": self.reference
            and {k: v for k, v in asdict(self.reference).items() if v is not None},
        }
        return {key: value for key, value in mapping.items() if value not in (None, "", [], {})}

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the inputs, constants and limit state, whatever their layout, aliases and comments.

        It covers the names of a model's files, and not what they hold.
        """
        mapping = self.to_mapping()
        state = mapping["limit_state"]
        if formula := self.limit_state.formula:
            state["formula"] = [step[:3] for step in formula.steps]
        if callable(state.get("python")):
            state["python"] = _describe(state["python"])
        parts = [
            list(mapping["variables"].items()),
            mapping.get("correlation"),
            mapping.get("constants"),
            state,
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def response(self, outputs: Mapping[str, Array], x: Array) -> Array:
        """The limit state's value (n,) from the model's outputs, each (n,), at the physical points x (n, d).

        Raises:
            StudyError: The outputs are not those that the study needs.
        """
        program = self._program
        if program is None:
            names = list(self.limit_state.outputs or outputs)
            if len(names) != 1:
                raise self._error(
                    f"The model gave {len(names)} outputs ({', '.join(names)}), and one number is needed. "
                    "Add a formula that says which, or how they combine."
                )
            return self._output(names[0], outputs, len(x))
        x = np.ascontiguousarray(x, dtype=np.float64)
        echoed = self.inputs.split(x, outputs.keys() & program.sources.keys()) if outputs else {}
        for name in outputs:
            self._check_unambiguous(name, outputs[name], echoed)
        read = {name: self._output(name, outputs, len(x)) for name in self._outputs_read}
        # Fields are expanded a few points at a time, since their values far outnumber their terms.
        result, step = np.empty(len(x)), max(_EXPANDED // program.width, 1)
        for start in range(0, len(x), step):
            rows = slice(start, start + step)
            named = self.inputs.split(x[rows], program.sources) | {
                name: own[rows] for name, own in read.items()
            }
            result[rows] = program(named, len(result[rows]))
        return result

    def margin(self, response: Array) -> Array:
        """g from the response; g <= 0 fails."""
        state = self.limit_state
        if state.fails_above is not None:
            return state.fails_above - response
        return response if state.fails_below is None else response - state.fails_below

    @cached_property
    def _program(self) -> Program | None:
        state = self.limit_state
        if state.formula is None:
            return None
        shapes = {v.name: v.shape for v in self.inputs.variables} | dict.fromkeys(state.outputs, ())
        closed = state.kind == "formula" or bool(state.outputs)
        return compile_formula(state.formula, shapes, self.constants, closed=closed)

    @cached_property
    def _outputs_read(self) -> list[str]:
        variables = {variable.name for variable in self.inputs.variables}
        return [name for name in self._program.sources if name not in variables] if self._program else []

    def _output(self, name: str, outputs: Mapping[str, Array], count: int) -> Array:
        if name not in outputs:
            known = {*outputs, *self.constants, *(variable.name for variable in self.inputs.variables)}
            raise self._error(
                f"'{name}' is no variable or constant, and is not among the model's outputs "
                f"({', '.join(outputs) or 'none'}). {did_you_mean(name, known)}"
            )
        column = np.asarray(outputs[name], dtype=np.float64)
        if column.size != count:
            raise self._error(
                f"The output '{name}' has {column.size} numbers for {count} points. "
                "Return one number a point."
            )
        return column.reshape(count)

    def _check_unambiguous(self, name: str, output: Array, variables: Mapping[str, Array]) -> None:
        """A model may echo what it was given, but may not give that name another value."""
        formula, own = self.limit_state.formula, variables.get(name, self.constants.get(name))
        if own is None or formula is None or name not in formula.names:
            return
        comparable = np.shape(own) in ((), np.shape(output))
        if not (comparable and (np.isclose(output, own, rtol=1e-3, atol=0.0) | np.isnan(output)).all()):
            raise self._error(f"'{name}' names both an input and an output of the model. Rename one of them.")

    def _error(self, message: str) -> StudyError:
        return StudyError(f"{self.path or self.name}: limit_state: {message}")


def _describe(model: Any) -> list[Any]:
    """A callable's name and code, with nothing that changes from one process to the next."""
    if isinstance(model, CodeType):
        constants = [
            _describe(c)
            if isinstance(c, CodeType)
            else sorted(map(repr, c))
            if type(c) is frozenset
            else repr(c)
            for c in model.co_consts
        ]
        return [model.co_code.hex(), model.co_names, constants]
    named = model if hasattr(model, "__qualname__") else type(model)
    code = getattr(model, "__code__", None)
    return [getattr(named, "__module__", None), named.__qualname__, code and _describe(code)]
