"""Where runs are tracked, and how that store is opened safely."""

import contextlib
import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from rarefy.arrays import Record
from rarefy.errors import SettingsError, StorageError, did_you_mean

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SQLITE = "sqlite:///"


@dataclass(frozen=True)
class Store:
    """An MLflow tracking store.

    Attributes:
        artifacts: where a SQLite store's files go. A server decides that for itself.
    """

    uri: str
    artifacts: Path

    @classmethod
    def of(cls, project: Path, conf: Record) -> "Store":
        """From MLFLOW_TRACKING_URI, or else mlflow.yml, or else the project's mlruns/."""
        for key in conf.keys() - {"tracking_uri"}:
            raise SettingsError(f"mlflow.yml: '{key}' is unknown. {did_you_mean(key, ['tracking_uri'])}")
        folder = project.resolve() / "mlruns"
        local = _SQLITE + quote((folder / "mlflow.db").as_posix(), safe="/: ")
        return cls(
            os.environ.get("MLFLOW_TRACKING_URI") or conf.get("tracking_uri") or local, folder / "artifacts"
        )

    @property
    def database(self) -> Path | None:
        """The SQLite file, if the store is one."""
        if not self.uri.startswith(_SQLITE):
            return None
        return Path(unquote(self.uri.removeprefix(_SQLITE).partition("?")[0]))

    def __str__(self) -> str:
        return str(self.database or without_password(self.uri))

    def open(self, study_name: str) -> tuple["MlflowClient", str]:
        """A client, and the id of the study's experiment."""
        # MLflow's own patience with a server that is down lasts over four minutes.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
        from filelock import FileLock
        from mlflow import MlflowClient

        logging.getLogger("mlflow").setLevel(logging.WARNING)
        try:
            with contextlib.ExitStack() as stack:
                if self.database:
                    # Two processes that create the database at once corrupt it.
                    self.database.parent.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(FileLock(f"{self.database}.lock"))
                client = MlflowClient(self.uri)
                return client, self._experiment(client, study_name)
        except Exception as error:  # each kind of store raises its own kinds
            remedy = (
                "Check that it can be written, or move it away to start a new one."
                if self.database
                else "Check MLFLOW_TRACKING_URI and mlflow.yml, or unset them to track under mlruns/."
            )
            raise StorageError(f"MLflow cannot use {self}: {first_line(error)}\n{remedy}") from error

    def _experiment(self, client: "MlflowClient", study_name: str) -> str:
        from mlflow.exceptions import MlflowException

        name, number = study_name, 1
        while True:
            experiment = client.get_experiment_by_name(name)
            if experiment is None:
                try:
                    return client.create_experiment(name, self.artifacts.as_uri() if self.database else None)
                except MlflowException:  # perhaps a colleague has just created it
                    if (experiment := client.get_experiment_by_name(name)) is None:
                        raise
            if experiment.lifecycle_stage == "active":
                return str(experiment.experiment_id)
            # A deleted experiment keeps its name and takes no runs.
            number += 1
            name = f"{study_name} ({number})"


def without_password(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def first_line(error: BaseException) -> str:
    return without_password(str(error).strip().partition("\n")[0])[:300] or type(error).__name__
