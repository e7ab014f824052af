"""Where runs are tracked, and how that store is opened safely."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from rarefy.arrays import Record
from rarefy.errors import RarefyError, SettingsError, StorageError, did_you_mean

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SQLITE = "sqlite:///"
_MODEL_FILES = "RAREFY_LOG_MODEL_FILES"
# MLflow's mark for an experiment of runs, as against one of a language model's traces.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}


@dataclass(frozen=True)
class Store:
    """An MLflow tracking store.

    Attributes:
        artifacts: where a SQLite store's files go. A server decides that for itself.
        model_files: whether a run keeps a copy of the model's files.
    """

    uri: str
    artifacts: Path
    model_files: bool = True

    @classmethod
    def of(cls, project: Path, conf: Record) -> "Store":
        """From MLFLOW_TRACKING_URI, or else mlflow.yml, or else the project's mlruns/."""
        for key in conf.keys() - {"tracking_uri"}:
            raise SettingsError(f"mlflow.yml: '{key}' is unknown. {did_you_mean(key, ['tracking_uri'])}")
        switch = os.environ.get(_MODEL_FILES, "").strip().lower() or "true"
        if switch not in ("true", "false", "1", "0"):
            raise SettingsError(f"{_MODEL_FILES} cannot be '{switch}'. Set it to true or false.")
        folder = project.resolve() / "mlruns"
        local = _SQLITE + quote((folder / "mlflow.db").as_posix(), safe="/: ")
        uri = os.environ.get("MLFLOW_TRACKING_URI") or conf.get("tracking_uri") or local
        return cls(uri, folder / "artifacts", switch in ("true", "1"))

    @property
    def database(self) -> Path | None:
        """The SQLite file, if the store is one."""
        if not self.uri.startswith(_SQLITE):
            return None
        return Path(unquote(self.uri.removeprefix(_SQLITE).partition("?")[0]))

    def __str__(self) -> str:
        return str(self.database or without_password(self.uri))

    def require_runs(self) -> None:
        if self.database and not self.database.exists():
            raise StorageError(
                f"There are no runs in {self}. Go to the folder of your runs, or set MLFLOW_TRACKING_URI."
            )

    def client(self) -> "MlflowClient":
        # MLflow's own patience with a server that is down lasts over four minutes.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
        os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
        os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
        from filelock import FileLock
        from mlflow import MlflowClient

        logging.getLogger("mlflow").setLevel(logging.WARNING)
        with self.guarded():
            if not self.database:
                return MlflowClient(self.uri)
            self.database.parent.mkdir(parents=True, exist_ok=True)
            # Two processes that create the database at once corrupt it.
            with FileLock(f"{self.database}.lock"):
                return MlflowClient(self.uri)

    def open(self, study_name: str) -> tuple["MlflowClient", str]:
        """A client, and the id of the study's experiment."""
        client = self.client()
        with self.guarded():
            return client, self._experiment(client, study_name)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Each kind of store raises its own kinds of error. They leave this block as `StorageError`."""
        try:
            yield
        except RarefyError:
            raise
        except Exception as error:
            remedy = (
                "Check that it can be written, or move it away to start a new one."
                if self.database
                else "Check MLFLOW_TRACKING_URI and mlflow.yml, or unset them to track under mlruns/."
            )
            raise StorageError(f"MLflow cannot use {self}: {first_line(error)}\n{remedy}") from error

    def _experiment(self, client: "MlflowClient", study_name: str) -> str:
        from mlflow.exceptions import MlflowException

        name, number = study_name, 1
        location = self.artifacts.as_uri() if self.database else None
        is_own = self.database is not None and self.database.parent == self.artifacts.parent
        while True:
            experiment = client.get_experiment_by_name(name)
            if experiment is None:
                try:
                    return client.create_experiment(name, location, _EXPERIMENT_TAGS)
                except MlflowException:  # perhaps a colleague has just created it
                    if (experiment := client.get_experiment_by_name(name)) is None:
                        raise
            # An experiment keeps the full path of its files, so after a move it would write to the old place.
            moved = is_own and unquote(experiment.artifact_location) != unquote(str(location))
            if experiment.lifecycle_stage == "active" and not moved:
                return str(experiment.experiment_id)
            # A deleted experiment keeps its name and takes no runs.
            number += 1
            name = f"{study_name} ({number})"


def without_password(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def first_line(error: BaseException) -> str:
    return without_password(str(error).strip().partition("\n")[0])[:300] or type(error).__name__
