"""From the catalog to MLflow: at a run's end, or later by `rarefy upload`."""

from collections.abc import Collection
from pathlib import Path

from kedro.io import CatalogProtocol

from rarefy.datasets import StageDataset
from rarefy.errors import StorageError
from rarefy.paths import folder_name
from rarefy.pipelines.chain import stage_pipelines
from rarefy.pipelines.stored import to_emulator
from rarefy.result import Result
from rarefy.run.stages import Run
from rarefy.tracking.origin import origin_tags
from rarefy.tracking.recorder import Recorder
from rarefy.tracking.store import Store, runs_like


def log_datasets(
    recorder: Recorder, catalog: CatalogProtocol, used: Collection[str], made: Collection[str]
) -> None:
    """The versions of all that were used. Figures and files only of those made, so each is logged once."""
    datasets = {name: catalog.get(name) for name in sorted(used)}
    versioned = {name: each for name, each in datasets.items() if isinstance(each, StageDataset)}
    versions = {name: each.resolve_load_version() for name, each in versioned.items()}
    recorder.set_tags({f"version.{name}": version for name, version in versions.items()})
    if "result" in made:
        recorder.log_result(Result.from_dict(catalog.load("result")))
        recorder.log_earlier_calls(catalog.load("run"))
    for name, dataset in versioned.items():
        if name in made and (dataset.metadata or {}).get("mlflow_artifact"):
            recorder.log_path(dataset.path)
    last = next((name for name in ("enriched_surrogate", "surrogate") if name in versioned), None)
    if not last or not {last, "result"} & {*made}:
        return
    if emulator := to_emulator(catalog.load("run"), catalog.load(last)):
        recorder.log_losses(emulator)
        # A single stage's surrogate is on its way to the result, whose run logs it.
        if "result" in made or "observations" in made:
            config = catalog.load("run").config
            recorder.log_surrogate(
                emulator, f"{folder_name(config.method)}/{config.settings.seed}/{last}/{versions[last]}"
            )


def upload(store: Store, catalog: CatalogProtocol, folder: Path) -> tuple[str, bool]:
    """Completes the MLflow run that made the stored result, or makes one if the store has none.

    Returns:
        The run's id, and whether anything was missing.
    """
    run: Run = catalog.load("run")
    names = {name for stage in stage_pipelines().values() for name in stage.all_outputs()}
    stored = {name: each for name in names if isinstance(each := catalog.get(name), StageDataset)}
    if fault := stored["result"].fault():
        raise StorageError(
            f"The result {fault}\nGive the study and the settings of the run, as it was started."
        )
    version = stored["result"].resolve_load_version()
    client, experiment = store.open(run.study.name)
    with store.guarded():
        # A session's id is the version of all that it saves.
        like = {"study": run.study.name, "method": run.config.method, "seed": run.config.settings.seed}
        makers = runs_like(client, experiment, "kedro.session", version, like)
    if makers and makers[0].info.status == "FINISHED":
        return makers[0].info.run_id, False
    tags = {**origin_tags(folder), "kedro.session": version}
    recorder = Recorder.of(store, run, tags, resumed=makers[0] if makers else None)
    recorder.log_model_files()
    whole = [name for name, dataset in stored.items() if not dataset.fault()]
    with recorder.required():
        log_datasets(recorder, catalog, whole, whole)
        client.set_terminated(recorder.id, "FINISHED")
    return recorder.id, True
