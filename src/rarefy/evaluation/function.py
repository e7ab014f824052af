"""Calling a user's Python function, and reading what it returns."""

import errno
import inspect
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import ModelError, StorageError, StudyError, did_you_mean
from rarefy.evaluation.model import BARE, Arguments, Outcome
from rarefy.study import Study


def arguments_of(function: Callable[..., Any], study: Study) -> Arguments:
    """What the function receives: every variable and constant, save those that only the formula reads."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return Arguments.of(study)
    given = [*(variable.name for variable in study.inputs.variables), *study.constants]
    keywords = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    for p in parameters:
        required = p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        if required and not (p.name in given and p.name in keywords):
            raise StudyError(
                f"The model's argument '{p.name}' is no variable or constant that can be passed by keyword. "
                + did_you_mean(p.name, given)
            )
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return Arguments.of(study)
    formula = study.limit_state.formula
    for name in given:
        if name not in keywords and not (formula and name in formula.names):
            raise StudyError(
                f"The model has no argument '{name}', and no formula reads it. "
                "Add the argument, or add **unused to the function if it is meant to have no effect."
            )
    return Arguments.of(study, keywords.__contains__)


def call(function: Callable[..., Any], arguments: Arguments, x: Array, vectorized: bool) -> Outcome:
    """One call of the function at the points x (n, d)."""
    keywords, start = arguments.at(x if vectorized else x[0]), time.perf_counter()
    try:
        returned = function(**keywords)
    except (StudyError, StorageError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise StorageError(f"The model met a full disk: {error}. Make room, and run again.") from None
        return replace(Outcome.broken(describe(error)), seconds=time.perf_counter() - start)
    return Outcome(_outputs(returned, len(x)), seconds=time.perf_counter() - start)


def describe(error: BaseException) -> str:
    """An exception and the last places that it passed, without the frames of whoever caught it."""
    frames = [
        f for f in traceback.extract_tb(error.__traceback__)[1:] if not f.filename.startswith("<frozen")
    ]
    places = "".join(f"\n  {frame.filename}, line {frame.lineno}, in {frame.name}" for frame in frames[-3:])
    return f"{type(error).__name__}: {error}"[:2000] + places


def _outputs(returned: Any, count: int) -> dict[str, Array]:
    if returned is None:
        return {}
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if isinstance(returned, Mapping) or hasattr(returned, "columns"):
        # Whatever else a model reports, such as a status or a whole history, is left out.
        columns = {str(name): _column(value, count) for name, value in returned.items()}
        return {name: column for name, column in columns.items() if column is not None}
    if (column := _column(returned, count)) is None:
        shape = f" of shape {returned.shape}" if hasattr(returned, "shape") else ""
        raise ModelError(
            f"For {count} point{'s' * (count > 1)} the model returned a {type(returned).__name__}{shape}. "
            "Return one number a point (g <= 0 fails), or a dict of such outputs by name."
        )
    return {BARE: column}


def _column(value: Any, count: int) -> Array | None:
    if value is None:
        return np.full(count, np.nan)
    try:
        array = np.ma.asarray(value) if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.size != count or count not in (1, *array.shape) or array.dtype.kind not in "biufcO":
            return None
        if array.dtype.kind == "c":  # Python's answer to a root of a negative number
            array = np.where(array.imag == 0, array.real, np.nan)
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan)).reshape(count)
    except (TypeError, ValueError):
        return None
