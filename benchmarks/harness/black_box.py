"""A study as the methods see it: its inputs, and a function whose calls are counted."""

import importlib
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


class BlackBox:
    """Hides a study's name, description, reference and formula.

    A model's named outputs, the formula that combines them, and the threshold stay in view: a user with a
    real solver has those too.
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
            state, constants = replace(state, formula=None), {}

        def model(**values: Array) -> Array | dict[str, Array]:
            outputs = self._outputs(np.column_stack([values[v.name] for v in self._study.inputs.variables]))
            return outputs["value"] if list(outputs) == ["value"] else outputs

        def one_point(**values: float | Array) -> Array | dict[str, Array]:
            outputs = model(**{name: np.asarray(value)[None] for name, value in values.items()})
            return (
                {name: own[0] for name, own in outputs.items()} if isinstance(outputs, dict) else outputs[0]
            )

        # A batch with one crash is run again in halves, which a model of single points is spared.
        vectorized = self._function is None or state.vectorized
        python = model if vectorized else one_point
        return replace(
            self._study,
            name="problem",
            description="",
            reference=None,
            target_beta=None,
            path=None,
            folder=Path.cwd(),
            constants=constants,
            limit_state=replace(state, kind="python", python=python, vectorized=vectorized, files=()),
        )

    def g(self, u: Array) -> Array:
        """g (n,) at the points u (n, d) of standard normal space."""
        x = self._study.inputs.to_physical(u)
        outputs = self._outputs(x)
        response = outputs["value"] if self._function is None else self._study.response(outputs, x)
        return self._study.margin(response)

    def _outputs(self, x: Array) -> dict[str, Array]:
        study = self._study
        self._counter.value += len(x)
        if self._function is None:
            return {"value": study.response({}, x)}
        if study.limit_state.vectorized:
            return self._named(self._function(**study.inputs.split(x), **study.constants))
        rows = [self._named(self._function(**_one(study, point), **study.constants)) for point in x]
        return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}

    def _named(self, result: Any) -> dict[str, Any]:
        if isinstance(result, Mapping):
            return dict(result)
        return {next(iter(self._study.limit_state.outputs), "value"): result}


def _one(study: Study, point: Array) -> dict[str, float | Array]:
    return {name: value if value.ndim else float(value) for name, value in study.inputs.split(point).items()}


def _import(study: Study) -> Callable[..., Any]:
    source, _, name = str(study.limit_state.python).rpartition(":")
    is_file = source.endswith(".py")
    names = runpy.run_path(str(study.folder / source)) if is_file else vars(importlib.import_module(source))
    first, *rest = name.split(".")
    return reduce(getattr, rest, names[first])
