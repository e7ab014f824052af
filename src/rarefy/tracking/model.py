"""The surrogate as an MLflow pyfunc model. Logged models name this module, so it must keep its place."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rarefy.arrays import Array, Record
from rarefy.core.problem import Problem
from rarefy.datasets.codec import read_arrays, write_arrays
from rarefy.errors import StudyError
from rarefy.study import Field, Inputs, Study, load_study
from rarefy.surrogates.emulator import Emulator
from rarefy.tracking.serving import accept_every_request_form

_KEPT = ("formula", "fails_above", "fails_below", "checks", "on_error")
_MISFIT = 0.01  # deviations by which a field's terms may miss its values, for their rounding


class SurrogateModel:
    """Predicts from physical inputs. It needs Rarefy, and neither the study file nor the true model."""

    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator

    def predict(self, model_input: Any, params: Record | None = None) -> pd.DataFrame:
        """The columns `g`, `g_std` and `response`, one row a point.

        A surrogate of the outputs adds the three for each check, as `NAME.g` and so on.

        Args:
            model_input: a table, a mapping, a Series or a list of those, by label (`R`, `q[0]`, `x.R`) or
                by variable; or an array (n, d). A field is its values by name, or its terms by label.
        """
        problem = self._emulator.problem
        x = _physical_points(problem.inputs, model_input)
        u = problem.inputs.to_normal(x)
        for row, column in np.argwhere(~np.isfinite(u))[:1]:
            raise StudyError(
                f"Row {row}: {problem.inputs.labels[column]} = {x[row, column]:g} is not inside its "
                "distribution's range, so the surrogate knows nothing of it."
            )
        columns = _columns(self._emulator, u)
        for name, check in problem.checks.items() if self._emulator.layout.names else ():
            own = _columns(self._emulator.of(check), u)
            columns |= {f"{name}.{key}": column for key, column in own.items()}
        index = model_input.index if isinstance(model_input, pd.DataFrame) else None
        return pd.DataFrame(columns, index=index)


def _columns(emulator: Emulator, u: Array) -> dict[str, Array]:
    g, std = emulator.predict(u)
    return {"g": g, "g_std": std, "response": emulator.problem.response(g)}


def write_model_data(path: Path, study: Study, emulator: Emulator) -> None:
    mapping = study.to_mapping()
    if study.limit_state.kind != "formula":
        # A study must name a model. This one is never imported, and has no files to be missed.
        kept = {key: value for key, value in mapping["limit_state"].items() if key in _KEPT}
        mapping["limit_state"] = {"python": "absent:model", **kept}
    write_arrays(path, {"study": mapping, "emulator": emulator.to_record()})


def _load_pyfunc(path: str) -> SurrogateModel:
    """What `mlflow.pyfunc.load_model` calls."""
    accept_every_request_form()
    record = read_arrays(Path(path))
    return SurrogateModel(Emulator.load(record["emulator"], Problem(load_study(record["study"]))))


def _terms(name: str, field: Field, values: Array) -> Array:
    """(n, terms) from a field's values, flat or shaped as its grid. Anything else is taken for its terms."""
    if values.shape[-1] != len(field.points) and values.shape[-len(field.shape) :] != field.shape:
        return np.atleast_2d(values)
    modes = field.modes.reshape(field.terms, -1)
    normals = field.to_normals(values.reshape(-1, *field.shape)) - field.normals(np.zeros(field.terms))
    normals = np.where(np.isfinite(normals), normals, np.nan).reshape(len(normals), -1)
    terms = normals @ modes.T / (modes**2).sum(axis=1)  # the modes are orthogonal
    if not np.abs(terms @ modes - normals).max() <= _MISFIT:
        raise StudyError(
            f"The {field.terms} terms of the field '{name}' cannot give these values, so the surrogate knows "
            f"nothing of them. Give values that they can, or the terms, as {name}.term[0] and so on."
        )
    return np.asarray(terms)


def _physical_points(inputs: Inputs, given: Any) -> Array:
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = {name: given[name] for name in given.dtype.names}
    if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping | pd.Series):
        return np.vstack([_physical_points(inputs, row) for row in given])
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, pd.DataFrame) and isinstance(given.columns, pd.RangeIndex):
        given = given.to_numpy()
    if not isinstance(given, pd.DataFrame | Mapping):
        return np.array(given, dtype=np.float64, order="C", ndmin=2)
    # The catalog's tables have columns of their own, such as `g`, which a variable may be named too.
    if all(f"x.{label}" in given for label in inputs.labels):
        given = {label: given[f"x.{label}"] for label in inputs.labels}
    columns = []
    for variable in inputs.variables:
        if variable.name in given:
            values = np.array(np.asarray(given[variable.name]).tolist(), dtype=np.float64, ndmin=1)
            block = np.atleast_2d(values) if variable.size else values.reshape(len(values), -1)
            if (field := variable.field) and not field.marginal.levels:
                block = _terms(variable.name, field, values)
            if block.shape[1:] != (len(variable.labels),):
                raise StudyError(
                    f"'{variable.name}' takes {len(variable.labels)} a point, not {block.shape[-1]}."
                )
            columns += list(block.T)
        elif missing := [label for label in variable.labels if label not in given]:
            raise StudyError(f"The surrogate needs the input '{missing[0]}'. Add a column of that name.")
        else:
            columns += [np.array(given[label], dtype=np.float64, ndmin=1) for label in variable.labels]
    if len({len(each) for each in columns} - {1}) > 1:
        raise StudyError("The inputs have different numbers of points. Give each as many, or one value.")
    return np.ascontiguousarray(np.column_stack(np.broadcast_arrays(*columns)))
