"""A study as the methods see it: its inputs, and a function whose calls are counted."""

import importlib
import inspect
import runpy
from collections.abc import Callable, Mapping
from ctypes import c_longlong
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from rarefy import Study, load_study
from rarefy.arrays import Array
from rarefy.study.compiler import compile_formula


class BlackBox:
    """Hides a study's name, description and reference, and a formula that stands for the model.

    All that a user with a real solver has stays in view: the variables that the model takes, its outputs and
    gradients, and the formulas, checks and thresholds that are applied to them.
    """

    def __init__(self, path: Path, counter: c_longlong | None = None) -> None:
        self._study = load_study(path)
        self._counter = c_longlong() if counter is None else counter
        self._function = _import(self._study) if self._study.limit_state.kind == "python" else None
        self.dimension = self._study.dimension

    @property
    def calls(self) -> int:
        return self._counter.value

    def study(self) -> Study:
        """The study to give to `rarefy.estimate`."""
        state, constants = self._study.limit_state, self._study.constants
        if self._function is None:
            state, constants = replace(state, formula=None, vectorized=True), {}
        return replace(
            self._study,
            name="problem",
            description="",
            reference=None,
            path=None,
            folder=Path.cwd(),
            constants=constants,
            limit_state=replace(state, kind="python", python=self._counted(), files=()),
        )

    def g(self, u: Array) -> Array:
        """g (n,) at the points u (n, d) of standard normal space."""
        study, x = self._study, self._study.inputs.to_physical(u)
        self._counter.value += len(x)
        if self._function is None:
            outputs = {}
        elif study.limit_state.vectorized:
            outputs = self._outputs(study.inputs.split(x))
        else:
            rows = [self._outputs(_one(study, point)) for point in x]
            outputs = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
        return study.margin(study.response(outputs, x))

    def _counted(self) -> Callable[..., Any]:
        study, function = self._study, self._function
        variables = [variable.name for variable in study.inputs.variables]

        def formula(**values: Array) -> Array:
            count = len(values[variables[0]])
            self._counter.value += count
            if not any(variable.field for variable in study.inputs.variables):
                return study.response({}, np.column_stack([values[name] for name in variables]))
            # A model gets a field's values, and not the terms that a point holds.
            shapes = {variable.name: variable.shape for variable in study.inputs.variables}
            return compile_formula(study.limit_state.formula, shapes, study.constants, closed=True)(
                values, count
            )

        def model(**values: Any) -> Any:
            first = next(values[name] for name in variables if name in values)
            self._counter.value += len(first) if study.limit_state.vectorized else 1
            return function(**values)

        if function is None:
            return formula
        # Rarefy reads from the signature which variables the model does not take.
        model.__signature__ = inspect.signature(function)
        return model

    def _outputs(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        given, taken = {**variables, **self._study.constants}, inspect.signature(self._function).parameters
        takes_all = any(each.kind is each.VAR_KEYWORD for each in taken.values())
        result = self._function(**{name: own for name, own in given.items() if takes_all or name in taken})
        if isinstance(result, Mapping):
            # The derivatives are a mapping of their own, and no output.
            return {name: own for name, own in result.items() if not isinstance(own, Mapping)}
        return {next(iter(self._study.limit_state.outputs), "value"): result}


def _one(study: Study, point: Array) -> dict[str, float | Array]:
    return {name: value if value.ndim else float(value) for name, value in study.inputs.split(point).items()}


def _import(study: Study) -> Callable[..., Any]:
    source, _, name = str(study.limit_state.python).rpartition(":")
    is_file = source.endswith(".py")
    names = runpy.run_path(str(study.folder / source)) if is_file else vars(importlib.import_module(source))
    first, *rest = name.split(".")
    return reduce(getattr, rest, names[first])
