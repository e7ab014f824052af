"""Rarefy: small failure probabilities of expensive models, in few calls and with an honest interval.

The names in `__all__` are the public interface; the submodules may change between releases.
"""

import os

# Set before Kedro or MLflow can be imported: both report usage unless told not to.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("KEDRO_DISABLE_TELEMETRY", "1")

from rarefy import moved  # noqa: F401
from rarefy.api import estimate
from rarefy.errors import (
    MethodError,
    ModelError,
    PointsRequested,
    RarefyError,
    SettingsError,
    StorageError,
    StudyError,
)
from rarefy.result import Result
from rarefy.study import Study, load_study

__version__ = "0.1.0"

__all__ = [
    "MethodError",
    "ModelError",
    "PointsRequested",
    "RarefyError",
    "Result",
    "SettingsError",
    "StorageError",
    "Study",
    "StudyError",
    "estimate",
    "load_study",
]
