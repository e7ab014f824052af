"""The errors that a user can mend. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class RarefyError(Exception):
    """Something that the user can put right; the message names the cause and the remedy."""

    exit_code = 1


class StudyError(RarefyError, ValueError):
    """The study cannot be read, or states a problem that cannot exist."""

    exit_code = 2


class SettingsError(RarefyError, ValueError):
    """A setting is unknown or out of range, or the chosen parts cannot work together."""

    exit_code = 2


class ModelError(RarefyError):
    """The user's model gave no usable result, and the run cannot go on."""


class MethodError(RarefyError):
    """The method has no answer for this problem, such as FORM where there is no design point."""


class StorageError(RarefyError):
    """Stored data are missing, stale, from a newer release, or cannot be written."""


class PointsRequested(RarefyError):
    """A table study needs results at new points, which have been written to a CSV file."""

    exit_code = 3


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists them when none is near."""
    names = sorted(known)
    by_lower_case = {name.lower(): name for name in names}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if near:
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"Choose from: {listed}." if names else "None is defined."
