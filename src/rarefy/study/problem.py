"""A study that has been read and checked."""

import copy
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import CodeType
from typing import Any, Literal, overload

import numpy as np

from rarefy.arrays import Array, Mask, Record
from rarefy.study.inputs import Inputs
from rarefy.study.limit_state import LimitState
from rarefy.study.questions import Questions
from rarefy.study.response import Kept, Response, Sizes
from rarefy.study.values import Refusal, at

MEASURED = "evidence["  # how the name of a measurement begins; that of a check cannot


@dataclass(frozen=True)
class Reference:
    """A known answer. It is shown beside a result, and no method reads it."""

    pf: float
    cov: float | None = None
    how: str | None = None
    published: str | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """One problem, as `load_study` makes it. Paths in it are relative to `folder`.

    Where it asks `questions`, its `inputs` are the space in which the model is learned, and have the
    parameters that vary and the time as further ones. `stated` has the inputs as the engineer gave them.
    """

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
    _check: str | None = None  # set where this is one of another study's checks
    questions: Questions = field(default_factory=Questions)

    def __post_init__(self) -> None:
        state, _ = self.limit_state, self.checks  # each check first, so that a fault is laid at its door
        with at(*self._place, "measured" if self._is_measured else "checks" if state.checks else "formula"):
            read = self._response.outputs_read
            if state.formula and state.kind != "formula" and not read and not self._check:
                raise Refusal(
                    "The formula reads no output of the model, so every call would be wasted. "
                    "Use an output (a bare number is named value), or remove the model."
                )
        if not self._check:
            _ = self.measurements

    @cached_property
    def checks(self) -> "dict[str, Study]":
        """Each check as a study of its own, with the same inputs and model. This one fails where any does."""
        return {
            name: replace(
                self,
                limit_state=replace(
                    self.limit_state,
                    formula=check.formula,
                    fails_above=check.fails_above,
                    fails_below=check.fails_below,
                    checks={},
                ),
                target_beta=self.target_beta if check.target_beta is None else check.target_beta,
                reference=None,
                _check=name,
            )
            for name, check in self.limit_state.checks.items()
        }

    @cached_property
    def measurements(self) -> "dict[str, Study]":
        """Each measurement of the evidence as a study, whose g is the measured value less the formula's."""
        found = {}
        for position, each in enumerate(self.questions.evidence):
            if each.formula:
                own = {"formula": each.formula, "fails_above": each.value, "fails_below": None, "checks": {}}
                name, state = f"{MEASURED}{position}]", replace(self.limit_state, **own)  # type: ignore[arg-type]
                found[name] = replace(self, limit_state=state, _check=name)
        return found

    @cached_property
    def stated(self) -> "Study":
        """The study with no question, at its parameters' values and its first time."""
        questions = self.questions
        if not (questions and questions.distributions):
            return self
        time = {questions.lifetime.time: questions.lifetime.step} if questions.lifetime else {}
        return replace(
            self,
            inputs=questions.distributions.at(),
            constants=self.constants | questions.values | time,
            questions=Questions(questions.parameters),
        )

    @property
    def reads_outputs(self) -> bool:
        return bool(self._response.outputs_read)

    @property
    def reads(self) -> frozenset[str]:
        """The variables, constants and outputs that any formula reads."""
        formulas = [self.limit_state.formula, *(each.formula for each in self.questions.evidence)]
        return frozenset().union(*(each.names for each in formulas if each))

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
            **self._input_sections(remarks=True),
            "constants": {
                name: np.asarray(value).tolist()
                for name, value in self.constants.items()
                if name not in self.inputs.fixed and name not in self.questions.parameters
            },
            **self.questions.to_mapping(),
            "limit_state": self.limit_state.to_mapping(),
            "target_beta": self.target_beta,
            "settings": copy.deepcopy(self.settings),
            "reference": self.reference
            and {k: v for k, v in asdict(self.reference).items() if v is not None},
        }
        return {key: value for key, value in mapping.items() if value not in (None, "", [], {})}

    def _input_sections(self, remarks: bool = False) -> Record:
        if not (distributions := self.questions.distributions):
            return self.inputs.to_mapping(remarks)
        sections = distributions.at().to_mapping(remarks)
        return sections | {"variables": distributions.restated(sections["variables"])}

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the inputs, constants and limit state, whatever their layout, aliases and comments.

        It covers the names of a model's files, and not what they hold.
        """
        mapping = self.to_mapping()
        mapping["variables"] = self._input_sections()["variables"]
        state = mapping["limit_state"]
        if formula := self.limit_state.formula:
            state["formula"] = [step[:3] for step in formula.steps]
        if state.pop("checks", None):  # their formulas and thresholds are in the one above
            state["checks"] = list(self.checks)
        if callable(state.get("python")):
            state["python"] = _describe(state["python"])
        parts = [
            list(mapping["variables"].items()),
            mapping.get("correlation"),
            mapping.get("constants"),
            state,
            *({key: mapping[key]} for key in ("correlation_kind", "copulas") if key in mapping),
            *({key: section} for key, section in self.questions.to_mapping().items()),
        ]
        if self.questions.optimize or self.questions.lifetime:  # their answers follow the targets
            parts.append([each.target_beta for each in (self, *self.checks.values())])
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def response(
        self, outputs: Mapping[str, Array], x: Array, kept: Kept | None = None, *, sizes: Sizes | None = None
    ) -> Array:
        """The limit state's value (n,) at the physical points x (n, d).

        Args:
            outputs: The model's, each (n,) or (n, k).
            x: The points.
            kept: For lengths that are `separable`, the only elements that outputs of that length hold here.
            sizes: The outputs' full lengths, which are needed with `kept`.

        Raises:
            StudyError: The outputs are not those that the study needs.
        """
        return self._response.values(outputs, x, kept, sizes)

    @overload
    def linearised(
        self, outputs: Mapping[str, Array], x: Array, kept: Kept | None = None, *, sizes: Sizes | None = None
    ) -> tuple[Array, dict[str, Array]]: ...

    @overload
    def linearised(
        self,
        outputs: Mapping[str, Array],
        x: Array,
        kept: Kept | None = None,
        *,
        sizes: Sizes | None = None,
        by_inputs: Literal[True],
    ) -> tuple[Array, dict[str, Array], Array]: ...

    def linearised(
        self,
        outputs: Mapping[str, Array],
        x: Array,
        kept: Kept | None = None,
        *,
        sizes: Sizes | None = None,
        by_inputs: bool = False,
    ) -> tuple[Any, ...]:
        """g (n,), and its derivatives by each output that is read, shaped as that output.

        `by_inputs` adds dg/dx (n, d) at fixed outputs. min and max pass a derivative to the first element
        that governs, and a comparison passes none. The other arguments are as in `response`.
        """
        response, slopes, by_x = self._response.linearised(outputs, x, kept, sizes, by_inputs)
        return (self.margin(response), slopes, by_x) if by_inputs else (self.margin(response), slopes)

    def separable(self, sizes: Sizes) -> frozenset[int]:
        """The lengths of the outputs that pass only through elementwise operations into min or max."""
        return self._response.separable(sizes)

    @property
    def elements_read(self) -> Callable[[Sizes], dict[str, Mask]]:
        """For outputs of given sizes, marks the elements of each that a formula reads."""
        return self._response.elements_read

    def margin(self, response: Array) -> Array:
        """g from the response; g <= 0 fails."""
        state = self.limit_state
        if state.fails_above is not None:
            return state.fails_above - response
        return response if state.fails_below is None else response - state.fails_below

    @cached_property
    def _response(self) -> Response:
        origin = f"{self.path or self.name}: {'.'.join(self._place)}"
        return Response(self.limit_state, self.inputs, self.constants, origin)

    @property
    def _place(self) -> tuple[str, ...]:
        if self._check and self._is_measured:
            return (self._check,)
        return ("limit_state", "checks", self._check) if self._check else ("limit_state",)

    @property
    def _is_measured(self) -> bool:
        return bool(self._check and self._check.startswith(MEASURED))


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
