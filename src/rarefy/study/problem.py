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
from rarefy.study.inputs import Inputs
from rarefy.study.limit_state import LimitState
from rarefy.study.response import Response
from rarefy.study.values import Refusal, at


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
            read = self._response.outputs_read
            if self.limit_state.formula and self.limit_state.kind != "formula" and not read:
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
        """The limit state's value (n,) at the physical points x (n, d), from outputs (n,) or (n, k).

        Raises:
            StudyError: The outputs are not those that the study needs.
        """
        return self._response.values(outputs, x)

    def margin(self, response: Array) -> Array:
        """g from the response; g <= 0 fails."""
        state = self.limit_state
        if state.fails_above is not None:
            return state.fails_above - response
        return response if state.fails_below is None else response - state.fails_below

    @cached_property
    def _response(self) -> Response:
        return Response(
            self.limit_state, self.inputs, self.constants, f"{self.path or self.name}: limit_state"
        )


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
