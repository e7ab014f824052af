"""One MLflow run. It uses a client of its own, so the caller's MLflow state stays as it was."""

import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from rarefy import __version__
from rarefy.datasets.provenance import flatten
from rarefy.reporting.summary import summary
from rarefy.result import Result
from rarefy.stages import Run
from rarefy.surrogates.emulator import Emulator
from rarefy.tracking.metrics import Point, loss_metrics, result_metrics
from rarefy.tracking.model import write_model_data
from rarefy.tracking.store import Store

_LONGEST_TEXT = 5000


class Recorder:
    """Starts the run and logs its study and settings. The tag `mlflow.parentRunId` nests it."""

    def __init__(self, store: Store, run: Run, tags: Mapping[str, str]) -> None:
        from mlflow.entities import Param

        self.store, self._run = store, run
        study, settings = run.study, run.config.to_mapping()
        self._client, self._experiment = store.open(study.name)
        known = {"rarefy.version": __version__, "rarefy.study_fingerprint": study.fingerprint}
        name = f"{run.config.method}, seed {run.config.settings.seed}"
        self.id: str = self._client.create_run(
            self._experiment, tags={**known, **tags}, run_name=name
        ).info.run_id
        flat = flatten({"study": study.name, "dimension": study.dimension, **settings})
        self._client.log_batch(self.id, params=[Param(k, str(v)[:_LONGEST_TEXT]) for k, v in flat.items()])
        for file, content in (("config.yml", settings), ("study.yml", study.to_mapping())):
            self._client.log_text(self.id, yaml.safe_dump(content, sort_keys=False, allow_unicode=True), file)

    def log_result(self, result: Result) -> None:
        self._log_metrics(result_metrics(self._run.study, result))
        self._client.log_text(self.id, summary(self._run.study, result), "summary.txt")
        self.set_tags({"rarefy.interval_covers": result.interval_covers or "none"})
        if result.warnings:
            self.set_tags({"rarefy.warnings": "\n".join(result.warnings)})

    def log_surrogate(self, emulator: Emulator) -> None:
        """Its training losses, and itself as the model `runs:/ID/surrogate`."""
        import mlflow.pyfunc
        from mlflow.entities import LoggedModelOutput
        from mlflow.models import Model

        self._log_metrics(loss_metrics(emulator))
        logged = self._client.create_logged_model(self._experiment, "surrogate", self.id)
        with tempfile.TemporaryDirectory() as scratch:
            data, folder = Path(scratch, "surrogate.npz"), str(Path(scratch, "model"))
            write_model_data(data, self._run.study, emulator)
            mlflow.pyfunc.save_model(
                folder,
                loader_module="rarefy.tracking.model",
                data_path=str(data),
                mlflow_model=Model(run_id=self.id, model_id=logged.model_id),
                pip_requirements=[f"rarefy=={__version__}"],
            )
            self._client.log_model_artifacts(logged.model_id, folder)
        self._client.finalize_logged_model(logged.model_id, "READY")
        self._client.log_outputs(self.id, [LoggedModelOutput(logged.model_id, 0)])

    def log_path(self, path: Path) -> None:
        """A file or a folder, under its own name."""
        self._client.log_artifact(self.id, str(path))

    def set_tags(self, tags: Mapping[str, Any]) -> None:
        from mlflow.entities import RunTag

        self._client.log_batch(self.id, tags=[RunTag(k, str(v)[:_LONGEST_TEXT]) for k, v in tags.items()])

    def end(self, status: str = "FINISHED") -> None:
        self._client.set_terminated(self.id, status)

    def _log_metrics(self, points: Iterable[Point]) -> None:
        from mlflow.entities import Metric

        # Rounds that made no call share a step, and only the time tells MLflow which came last.
        start = int(time.time() * 1000)
        metrics = [Metric(p.name, p.value, start + order, p.step) for order, p in enumerate(points)]
        self._client.log_batch(self.id, metrics=metrics)


def git_tags(folder: Path) -> dict[str, str]:
    """The commit of the repository that holds the folder, if there is one."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL).decode(
            errors="replace"
        )

    try:
        commit, changes = git("rev-parse", "HEAD"), git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.CalledProcessError):
        return {}
    return {"mlflow.source.git.commit": commit.strip(), "mlflow.source.git.dirty": str(bool(changes)).lower()}
