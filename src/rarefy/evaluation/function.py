"""Calling a user's Python function."""

import errno
import inspect
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rarefy.arrays import Array
from rarefy.errors import StorageError, StudyError, did_you_mean
from rarefy.evaluation.model import Arguments, Outcome
from rarefy.evaluation.needs import Needs
from rarefy.evaluation.returned import outcome_of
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
    for name in given:
        if name not in keywords and name not in study.reads | study.questions.read_elsewhere:
            raise StudyError(
                f"The model has no argument '{name}', and no formula reads it. "
                "Add the argument, or add **unused to the function if it is meant to have no effect."
            )
    return Arguments.of(study, keywords.__contains__)


def call(function: Callable[..., Any], arguments: Arguments, x: Array, needs: Needs) -> Outcome:
    """One call of the function at the points x (n, d)."""
    keywords, start = arguments.at(x if needs.vectorized else x[0]), time.perf_counter()
    try:
        returned = function(**keywords)
    except (StudyError, StorageError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise StorageError(f"The model met a full disk: {error}. Make room, and run again.") from None
        return replace(Outcome.broken(describe(error)), seconds=time.perf_counter() - start)
    return replace(outcome_of(returned, len(x), needs), seconds=time.perf_counter() - start)


def describe(error: BaseException) -> str:
    """An exception and the last places that it passed, without the frames of whoever caught it."""
    frames = [
        f for f in traceback.extract_tb(error.__traceback__)[1:] if not f.filename.startswith("<frozen")
    ]
    places = "".join(f"\n  {frame.filename}, line {frame.lineno}, in {frame.name}" for frame in frames[-3:])
    return f"{type(error).__name__}: {error}"[:2000] + places
