"""The Kedro hooks that make an MLflow run of each `kedro run`."""

import atexit
import getpass
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click
from kedro.config import MissingConfigException
from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.io import CatalogProtocol
from kedro.pipeline import Pipeline

from rarefy.arrays import Record
from rarefy.datasets import StageDataset
from rarefy.errors import PointsRequested
from rarefy.pipelines.stored import to_emulator
from rarefy.result import Result
from rarefy.tracking.recorder import Recorder, git_tags
from rarefy.tracking.store import Store, first_line

logger = logging.getLogger(__name__)


class TrackingHooks:
    """A store that cannot be opened stops the run before the first call. A later fault only warns."""

    def __init__(self) -> None:
        self._open: dict[str, Recorder] = {}
        atexit.register(self.end_interrupted)

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        conf: Record = {}
        with suppress(MissingConfigException):
            conf = context.config_loader["mlflow"]
        self._store = Store.of(context.project_path, conf)

    @hook_impl
    def before_pipeline_run(self, run_params: Record, catalog: CatalogProtocol) -> None:
        tags = {
            "kedro.pipelines": ",".join(sorted(run_params["pipeline_names"] or ["__default__"])),
            "kedro.session": run_params["run_id"],
            "mlflow.source.name": run_params["project_path"],
            **git_tags(Path(run_params["project_path"])),
        }
        with suppress(OSError, KeyError):  # a container's user may have no name
            tags["mlflow.user"] = getpass.getuser()
        self._open[run_params["run_id"]] = Recorder(self._store, catalog.load("run"), tags)

    @hook_impl
    def after_pipeline_run(self, run_params: Record, pipeline: Pipeline, catalog: CatalogProtocol) -> None:
        with self._ending(run_params["run_id"], "FINISHED") as recorder:
            _log_datasets(recorder, pipeline, catalog)
            click.echo(f"Tracked as MLflow run {recorder.id} in {recorder.store}", err=True)

    @hook_impl
    def on_pipeline_error(self, error: Exception, run_params: Record) -> None:
        status = "KILLED" if isinstance(error, PointsRequested) else "FAILED"
        with self._ending(run_params["run_id"], status) as recorder:
            recorder.set_tags({"rarefy.error": error})

    def end_interrupted(self) -> None:
        """Kedro calls no hook on Ctrl-C, which would leave the run running for ever."""
        for session in list(self._open):
            with self._ending(session, "KILLED"):
                pass

    @contextmanager
    def _ending(self, session: str, status: str) -> Iterator[Recorder]:
        recorder = self._open.pop(session)
        try:
            yield recorder
            recorder.end(status)
        except Exception as error:
            logger.warning("MLflow's record of this run is incomplete; data/ is whole. %s", first_line(error))
            with suppress(Exception):
                recorder.end("FAILED")


def _log_datasets(recorder: Recorder, pipeline: Pipeline, catalog: CatalogProtocol) -> None:
    datasets = {name: catalog.get(name) for name in sorted(pipeline.datasets())}
    versioned = {name: each for name, each in datasets.items() if isinstance(each, StageDataset)}
    recorder.set_tags({f"version.{name}": each.resolve_load_version() for name, each in versioned.items()})
    if "result" in datasets:
        recorder.log_result(Result.from_dict(catalog.load("result")))
    for dataset in versioned.values():
        if (dataset.metadata or {}).get("mlflow_artifact"):
            recorder.log_path(dataset.path)
    last = next((name for name in ("enriched_surrogate", "surrogate") if name in datasets), None)
    if last and (emulator := to_emulator(catalog.load("run"), catalog.load(last))):
        recorder.log_surrogate(emulator)
