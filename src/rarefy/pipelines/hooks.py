"""Kedro hooks: they hand the run to the nodes, check its inputs before any work, and print its result."""

import atexit
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import click
from kedro.framework.context import KedroContext
from kedro.framework.hooks import hook_impl
from kedro.io import CatalogProtocol
from kedro.pipeline import Pipeline

from rarefy.arrays import Record
from rarefy.comparison.plan import KEYS
from rarefy.core.progress import Progress
from rarefy.datasets import LatestTextDataset, StageDataset
from rarefy.errors import SettingsError, StorageError
from rarefy.pipelines.chain import stage_pipelines
from rarefy.pipelines.config_loader import StudyConfigLoader
from rarefy.result import Result
from rarefy.run.stages import Run


class RunHooks:
    """Fills the catalog's `run` and `plan`, and refuses a pipeline whose inputs are missing or stale."""

    @hook_impl
    def after_context_created(self, context: KedroContext) -> None:
        self._context = context

    @hook_impl
    def after_catalog_created(self, catalog: CatalogProtocol) -> None:
        loader = self._context.config_loader
        assert isinstance(loader, StudyConfigLoader)
        self._loader = loader
        ledger, workdir = loader.call_storage(self._context.project_path)
        catalog.save("run", Run(loader.study, loader.config, ledger, workdir, Progress(None)))

    @hook_impl
    def before_pipeline_run(self, run_params: Record, pipeline: Pipeline, catalog: CatalogProtocol) -> None:
        if "ParallelRunner" in run_params["runner"]:
            raise SettingsError(
                "Each stage waits for the one before, so ParallelRunner gains nothing. "
                "To run the model in parallel, use --params workers=N."
            )
        typed, pipelines = run_params["runtime_params"], set(run_params["pipeline_names"] or ())
        if "comparison" in pipelines:
            if len(pipelines) > 1:
                raise SettingsError("The comparison runs the other pipelines itself. Name it alone.")
            if "method" in typed:
                raise SettingsError("A comparison takes 'methods', as in methods=[auto,form], not 'method'.")
            run = catalog.load("run")
            catalog.save("plan", [replace(run, config=config) for config in self._loader.comparison()])
        elif stray := [key for key in KEYS if key in typed]:
            raise SettingsError(
                f"Setting '{stray[0]}' is for --pipeline comparison. Did you mean '{stray[0][:-1]}'?"
            )
        # Opening the outputs finds a wrong address before any call is paid for.
        for dataset in [catalog.get(name) for name in pipeline.all_outputs()]:
            if isinstance(dataset, LatestTextDataset):
                dataset.outdated = True  # for --only-missing-outputs: it may be another setting's answer
        for name, fault in _faults(catalog, set(run_params["load_versions"] or ())).items():
            raise StorageError(
                f"The version of '{name}' in --load-versions cannot be used: it {fault}\n"
                "Give the study and the --params of the run that made it; its MLflow run holds both."
            )
        if faults := _faults(catalog, pipeline.inputs()):
            name, fault = next(iter(faults.items()))
            raise StorageError(
                f"The input '{name}' {fault}\nFirst run, with the same study and settings: "
                f"--pipelines {','.join(_pipelines_that_make(catalog, set(faults)))}"
            )


class WorkerHooks:
    """Keeps the run's workers from one node to the next. Kedro calls no hook on Ctrl-C."""

    def __init__(self) -> None:
        self._kept = ExitStack()
        atexit.register(self._kept.close)

    @hook_impl
    def before_node_run(self, inputs: Record) -> None:
        for run in inputs.get("plan") or [inputs.get("run")]:
            if isinstance(run, Run):
                self._kept.enter_context(run.workers.kept())

    @hook_impl
    def after_pipeline_run(self) -> None:
        self._kept.close()

    @hook_impl
    def on_pipeline_error(self) -> None:
        self._kept.close()


class SummaryHooks:
    """Prints the answer as soon as it is stored, so that no later fault can hide it."""

    @hook_impl
    def before_pipeline_run(self, pipeline: Pipeline) -> None:
        self._summarised = "summary" in pipeline.all_outputs()
        self._saved: set[str] = set()

    @hook_impl
    def after_dataset_saved(self, dataset_name: str, data: Any) -> None:
        self._saved.add(dataset_name)
        if dataset_name in ("summary", "comparison_table"):
            click.echo(data, nl=False)
        elif dataset_name == "result" and not self._summarised:
            click.echo(Result.from_dict(data))

    @hook_impl
    def after_pipeline_run(self, pipeline: Pipeline, catalog: CatalogProtocol) -> None:
        shown = pipeline.all_outputs() & {"result", "report"} or pipeline.outputs()
        for name in sorted(shown, reverse=True):
            if isinstance(dataset := catalog.get(name), StageDataset):
                click.echo(f"{'Saved' if name in self._saved else 'Kept'} {dataset.address}", err=True)


def _faults(catalog: CatalogProtocol, names: set[str]) -> dict[str, str]:
    datasets = {name: catalog.get(name) for name in sorted(names)}
    return {
        name: fault
        for name, dataset in datasets.items()
        if isinstance(dataset, StageDataset) and (fault := dataset.fault())
    }


def _pipelines_that_make(catalog: CatalogProtocol, wanted: set[str]) -> list[str]:
    """The stages that make these datasets, and those that make what they lack in turn."""
    needed: list[str] = []
    for name, stage in reversed(stage_pipelines().items()):
        if stage.all_outputs() & wanted:
            needed.insert(0, name)
            wanted = wanted | set(_faults(catalog, stage.inputs()))
    return needed
