"""The Kedro hooks that make an MLflow run of each `kedro run`."""

import atexit
import textwrap
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from kedro.config import MissingConfigException
from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.io import CatalogProtocol
from kedro.pipeline import Pipeline

from rarefy.arrays import Record
from rarefy.pipelines.config_loader import StudyConfigLoader
from rarefy.result import Result
from rarefy.run.stages import Run
from rarefy.tracking.origin import origin_tags
from rarefy.tracking.outputs import log_datasets
from rarefy.tracking.recorder import PARENT, Recorder
from rarefy.tracking.store import Store

_UPLOAD = "To send it later, run `rarefy upload` with the same study and settings."


class TrackingHooks:
    """A store that cannot be opened stops the run before the first call. A later fault only warns."""

    def __init__(self) -> None:
        self._open: dict[str, Recorder] = {}
        atexit.register(self.end_interrupted)

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        loader = context.config_loader
        assert isinstance(loader, StudyConfigLoader)
        self._loader, self._store = loader, store_of(context.project_path, loader)

    @hook_impl
    def before_pipeline_run(self, run_params: Record, pipeline: Pipeline, catalog: CatalogProtocol) -> None:
        tags = {
            "kedro.pipelines": ",".join(sorted(run_params["pipeline_names"] or ["__default__"])),
            "kedro.session": run_params["run_id"],
            **origin_tags(Path(run_params["project_path"])),
        }
        self._table: str | None = None
        self._made: set[str] = set()
        if "plan" in pipeline.inputs():
            recorder = self._start_comparison(catalog, tags)
        else:
            recorder = Recorder.of(self._store, catalog.load("run"), tags, self._loader.own)
        if pipeline.all_outputs() & {"result", "comparison_runs"}:
            recorder.log_model_files()
        if "plan" not in pipeline.inputs():
            recorder.watch(catalog.load("run"))
        self._open[run_params["run_id"]] = recorder

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        self._made.add(dataset_name)
        if dataset_name == "comparison_table":
            self._table = data

    @hook_impl
    def after_pipeline_run(self, run_params: Record, pipeline: Pipeline, catalog: CatalogProtocol) -> None:
        recorder = self._open.pop(run_params["run_id"])
        with recorder.ending(remedy=_UPLOAD if "result" in self._made else ""):
            log_datasets(recorder, catalog, pipeline.datasets(), self._made)
            if self._table:
                recorder.log_text(self._table, "comparison.md")
                recorder.set_tags({"mlflow.note.content": textwrap.indent(self._table, "    ")})
            click.echo(f"Tracked as MLflow run {recorder.id} in {recorder.store}", err=True)

    @hook_impl
    def on_pipeline_error(self, error: Exception, run_params: Record) -> None:
        self._open.pop(run_params["run_id"]).end_with(error)

    def end_interrupted(self) -> None:
        """Kedro calls no hook on Ctrl-C, which would leave the run running for ever."""
        while self._open:
            self._open.popitem()[1].end_with(KeyboardInterrupt())

    def _start_comparison(self, catalog: CatalogProtocol, tags: dict[str, str]) -> Recorder:
        plan: list[Run] = catalog.load("plan")
        methods = list(dict.fromkeys(run.config.method for run in plan))
        params = {"methods": ",".join(methods), "seeds": len(plan) // len(methods)}
        parent = Recorder(self._store, plan[0].study, f"comparison of {', '.join(methods)}", params, tags)

        def tracked(run: Run, work: Callable[[Run], Result]) -> Result:
            return Recorder.of(self._store, run, {**tags, PARENT: parent.id}).record(run, work)

        catalog.save("tracked", tracked)
        return parent


def store_of(project: Path, loader: StudyConfigLoader) -> Store:
    conf: Record = {}
    with suppress(MissingConfigException):
        conf = loader["mlflow"]
    return Store.of(project, conf, loader.typed_mlflow)
