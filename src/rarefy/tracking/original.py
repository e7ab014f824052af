"""A run rebuilt from what MLflow holds, and whether a second result matches it."""

import json
import math
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from rarefy import formats
from rarefy.arrays import Record
from rarefy.core.progress import Progress
from rarefy.errors import SettingsError, StorageError, StudyError
from rarefy.evaluation import model_digest
from rarefy.evaluation.files import writing
from rarefy.paths import STUDIES
from rarefy.reporting.reproduction import versions
from rarefy.result import Result
from rarefy.run.config import Config, configure
from rarefy.run.stages import Run
from rarefy.study import Study, bundled_studies, load_study
from rarefy.tracking.archive import ARCHIVE, unpack
from rarefy.tracking.metrics import ANSWER, answer_metrics, is_answer
from rarefy.tracking.recorder import EARLIER_CALLS, PARENT
from rarefy.tracking.store import Store, impatient, runs_like

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ROUNDING = 1e-6  # relative; machines differ in the last bits


@dataclass(frozen=True)
class Original:
    """A tracked run, with `run` ready to make it again on a ledger of its own."""

    id: str
    run: Run
    metrics: dict[str, float]
    tags: dict[str, str]

    @property
    def runs_foreign_code(self) -> bool:
        study = self.run.study
        if study.limit_state.kind in ("formula", "table"):
            return False
        bundled = study.name in bundled_studies() and load_study(STUDIES / f"{study.name}.yml")
        return not (bundled and bundled.fingerprint == study.fingerprint)

    def matches(self, result: Result) -> bool:
        then, now = self.figures, answer_metrics(result)
        return then.keys() == now.keys() and all(
            math.isclose(then[k], now[k], rel_tol=_ROUNDING) for k in now
        )

    def verdict(self, result: Result) -> str:
        then, now = self.figures, answer_metrics(result)
        width = max(14, *(len(name) + 1 for name in then | now))
        lines = [f"  {'':<{width}}{'original':>14}{'this run':>14}"]
        for name in then | now:
            cells = (f"{each[name]:.8g}" if name in each else "-" for each in (then, now))
            lines.append(f"  {name:<{width}}" + "".join(f"{cell:>14}" for cell in cells))
        if self.matches(result):
            return "\n".join([*lines, "It matches."])
        words = "It does not match."
        if "pf_low" in then.keys() & now.keys():
            overlap = then["pf_low"] <= now["pf_high"] and now["pf_low"] <= then["pf_high"]
            words += " The intervals overlap." if overlap else " Even the intervals do not overlap."
        return "\n".join([*lines, words, *self.differences()])

    def differences(self) -> list[str]:
        """What is known to differ from the original, and could change a result."""
        found = []
        if self.tags.get("rarefy.model_digest", "") != model_digest(self.run.study):
            found.append("The model's files or its program are not those of the original.")
        then = json.loads(self.tags["rarefy.versions"])
        found += [
            f"The original had {name} {then[name]}, and this is {version}."
            for name, version in versions().items()
            if then.get(name, version) != version
        ]
        if self.tags.get("rarefy.earlier_calls") == "not stored":
            found.append(
                "The original learned from other runs' calls, which were too large to store with it."
            )
        if self.metrics["new_calls"] < self.metrics["calls"]:
            found.append("The original took up stored calls, which may have led it another way.")
        return found

    @property
    def figures(self) -> dict[str, float]:
        return {
            name: self.metrics[name]
            for name in (*ANSWER, *sorted(self.metrics))
            if name in self.metrics and is_answer(name)
        }


def fetch(store: Store, typed_id: str, data: Path, own_files: Path | None, settings: Record) -> Original:
    """Downloads a run into reproduced/ID in the folder `data`. Nothing of it is run.

    Args:
        own_files: the study's folder on this machine, in place of the stored files of the model.
        settings: where the model is to run. The original's workers and scheduler are never used.
    """
    if not (ids := re.findall(r"\b[0-9a-f]{32}\b", typed_id.lower())):
        raise SettingsError(
            f"'{typed_id}' is no run id. Copy its 32 characters, or the address of the run's page."
        )
    store.require_runs()
    client = store.client()
    tracked = _finished_run(client, store, ids[-1])
    run_id, tags = tracked.info.run_id, tracked.data.tags
    home = data / "reproduced" / run_id
    with writing(home):
        home.mkdir(parents=True, exist_ok=True)
    for file in ("study.yml", "config.yml"):
        _download(client, store, run_id, file, home)
    if tags.get("rarefy.earlier_calls") == "stored" and not (home / "ledger.sqlite").exists():
        _download(client, store, run_id, EARLIER_CALLS, home).replace(home / "ledger.sqlite")
    folder = own_files or home
    if not own_files:
        with store.guarded():
            holder = client.get_run(tags[PARENT]) if PARENT in tags else tracked
        if holder.data.tags.get("rarefy.model_files") == "stored":
            folder = unpack(_download(client, store, holder.info.run_id, ARCHIVE, home), home / "model")
        elif "rarefy.model_files" in holder.data.tags:
            raise StorageError(
                "The model's files were not stored with this run. Get them from its author, "
                "and name the study's folder with --folder."
            )
    try:
        study = load_study(home / "study.yml", folder=folder)
    except StudyError as error:
        raise StudyError(
            f"{error}\nIf you have the model's files, name the study's folder with --folder."
        ) from None
    config = replace(_config(study, home, settings), budget_is_default=tags["rarefy.budget"] == "default")
    run = Run(study, config, home / "ledger.sqlite", home / "calls", Progress(None))
    return Original(run_id, run, tracked.data.metrics, tags)


def _finished_run(client: "MlflowClient", store: Store, run_id: str) -> Any:
    from mlflow.exceptions import MlflowException

    with store.guarded(), impatient():
        try:
            run = client.get_run(run_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            raise StorageError(
                f"There is no run {run_id} in {store}. Set MLFLOW_TRACKING_URI to the server that has it."
            ) from None
    version = run.data.tags.get("rarefy.format_version")
    if version is None:
        raise StorageError(f"Run {run_id} was not made by Rarefy. Check the id.")
    formats.refuse_newer(f"Run {run_id}", int(version), formats.TRACKING)
    if "methods" in run.data.params:
        raise SettingsError(f"Run {run_id} is a comparison. Give the id of one of the runs nested in it.")
    if version := run.data.tags.get("version.result"):
        # A run of later stages only read the result. The first with it made it, and has the model's files.
        like = {key: run.data.params[key] for key in ("study", "method", "seed")}
        with store.guarded():
            same = runs_like(client, run.info.experiment_id, "version.result", version, like)
        run = next((each for each in same if "calls" in each.data.metrics), run)
    if "calls" not in run.data.metrics:
        raise StorageError(f"Run {run_id} has no result: it did not reach pf_estimation. Take one that did.")
    return run


def _download(client: "MlflowClient", store: Store, run_id: str, file: str, folder: Path) -> Path:
    # MLflow stores full paths, which are wrong once mlruns/ has been moved or copied.
    beside = store.artifacts / run_id / "artifacts" / file
    with store.guarded():
        if beside.is_file():
            return Path(shutil.copyfile(beside, folder / file))
        return Path(client.download_artifacts(run_id, file, str(folder)))


def _config(study: Study, folder: Path, settings: Record) -> Config:
    """config.yml serves as the preset, which may be the author's own, or may have changed since."""
    stored = yaml.safe_load((folder / "config.yml").read_bytes())
    here = {
        "workers": 1,
        "scheduler": None,
        "cluster": None,
        "ledger": None,
        "accelerator": "cpu" if stored["accelerator"] == "cpu" else "auto",
    }
    config = configure(study, stored | here | settings | {"method": "config"}, presets=folder)
    return replace(config, method=stored["method"])
