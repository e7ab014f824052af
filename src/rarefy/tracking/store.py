"""Where runs are tracked, and how that store is opened safely."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

from rarefy.arrays import Record
from rarefy.errors import RarefyError, SettingsError, StorageError, did_you_mean
from rarefy.tracking.labels import Labels

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as Tracked

_SQLITE = "sqlite:///"
_KEYS = ("tracking_uri", "artifact_location", "experiment", "run_name", "tags")
_RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
_MODEL_FILES = "RAREFY_LOG_MODEL_FILES"
# MLflow's mark for an experiment of runs, as against one of a language model's traces.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}


@dataclass(frozen=True)
class Store:
    """An MLflow tracking store.

    Attributes:
        artifacts: where a SQLite store's files go, which is beside it. A server decides that for itself.
        model_files: whether a run keeps a copy of the model's files.
        location: where the user wants new experiments' files, in place of either.
    """

    uri: str
    artifacts: Path
    model_files: bool = True
    location: str | None = None
    labels: Labels = field(default_factory=Labels)

    @classmethod
    def of(cls, project: Path, conf: Record, typed: Record | None = None) -> "Store":
        """From what was typed, MLflow's variables, mlflow.yml or the project's mlruns/, in that order."""
        typed = typed or {}
        if not isinstance(typed, dict):
            raise SettingsError(f"'mlflow' cannot be {typed!r}. Name a key, as in mlflow.run_name=trial.")
        for source, given in (("mlflow.yml", conf), ("--params mlflow", typed)):
            for key in given.keys() - _KEYS:
                raise SettingsError(f"{source}: '{key}' is unknown. {did_you_mean(key, _KEYS)}")
        switch = os.environ.get(_MODEL_FILES, "").strip().lower() or "true"
        if switch not in ("true", "false", "1", "0"):
            raise SettingsError(f"{_MODEL_FILES} cannot be '{switch}'. Set it to true or false.")
        folder = project.resolve() / "mlruns"
        local = _SQLITE + quote((folder / "mlflow.db").as_posix(), safe="/: ")
        uri = (
            typed.get("tracking_uri")
            or os.environ.get("MLFLOW_TRACKING_URI")
            or conf.get("tracking_uri")
            or local
        )
        if database := _database(uri):
            folder = database.absolute().parent
        location = (conf | typed).get("artifact_location")
        return cls(uri, folder / "artifacts", switch in ("true", "1"), location, Labels.of(conf, typed))

    @property
    def database(self) -> Path | None:
        """The SQLite file, if the store is one."""
        return _database(self.uri)

    def __str__(self) -> str:
        return str(self.database or without_password(self.uri))

    def require_runs(self) -> None:
        if self.database and not self.database.exists():
            raise StorageError(
                f"There are no runs in {self}. Go to the folder of your runs, or set MLFLOW_TRACKING_URI."
            )

    def client(self) -> "MlflowClient":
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
                from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

                # Left to itself, MLflow pastes the working directory into SQL, quotes and all.
                SqlAlchemyStore(self.uri, self.artifacts.as_uri())
                return MlflowClient(self.uri)

    def open(self, study_name: str, reached: bool = False) -> tuple["MlflowClient", str]:
        """A client, and the id of the experiment. Only a server that was `reached` before is waited for."""
        client = self.client()
        with self.guarded(), nullcontext() if reached else impatient():
            if self.labels.experiment_id:
                return client, str(client.get_experiment(self.labels.experiment_id).experiment_id)
            return client, self._experiment(client, self.labels.experiment or study_name)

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

    def _experiment(self, client: "MlflowClient", wanted: str) -> str:
        from mlflow.exceptions import MlflowException

        name, number = wanted, 1
        location = self.location or (self.artifacts.as_uri() if self.database else None)
        while True:
            experiment = client.get_experiment_by_name(name)
            if experiment is None:
                try:
                    return client.create_experiment(name, location, _EXPERIMENT_TAGS)
                except MlflowException:  # perhaps a colleague has just created it
                    if (experiment := client.get_experiment_by_name(name)) is None:
                        raise
            if experiment.lifecycle_stage == "active" and not self._is_astray(experiment.artifact_location):
                return str(experiment.experiment_id)
            # A deleted experiment keeps its name and takes no runs.
            number += 1
            name = f"{wanted} ({number})"

    def _is_astray(self, location: str) -> bool:
        """An experiment keeps its files' full path: that before a move, or in its first user's folder."""
        if not self.database or self.location or not re.fullmatch("file:.*/artifacts", location):
            return False
        return Path(url2pathname(urlsplit(location).path)).resolve() != self.artifacts.resolve()


def runs_like(client: "MlflowClient", experiment: str, tag: str, value: str, like: Record) -> list["Tracked"]:
    """Those with this tag and the parameters `like`, oldest first. A job array's may share a version."""
    found = client.search_runs([experiment], f"tags.`{tag}` = '{value}'", order_by=["start_time ASC"])
    return [each for each in found if all(each.data.params.get(k) == str(v) for k, v in like.items())]


def _database(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])) if uri.startswith(_SQLITE) else None


@contextmanager
def impatient() -> Iterator[None]:
    """MLflow waits four minutes for a server that is down. That is too long where nothing is at stake."""
    if _RETRIES in os.environ:
        yield
        return
    os.environ[_RETRIES] = "2"
    try:
        yield
    finally:
        del os.environ[_RETRIES]


def without_password(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def first_line(error: BaseException) -> str:
    return without_password(str(error).strip().partition("\n")[0])[:300] or type(error).__name__
