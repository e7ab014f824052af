"""One MLflow run. It uses a client of its own, so the caller's MLflow state stays as it was."""

import getpass
import json
import logging
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import yaml

from rarefy import __version__, formats
from rarefy.arrays import Record
from rarefy.core.parts import installed
from rarefy.errors import PointsRequested
from rarefy.evaluation import model_digest
from rarefy.reduction import REDUCERS
from rarefy.reporting.reproduction import versions
from rarefy.reporting.summary import summary
from rarefy.result import Result
from rarefy.run.config import flatten
from rarefy.run.stages import Run
from rarefy.study import Study
from rarefy.surrogates import SURROGATES
from rarefy.surrogates.emulator import Emulator
from rarefy.tracking.archive import ARCHIVE, MOST_BYTES, model_files, pack
from rarefy.tracking.metrics import Point, loss_metrics, result_metrics
from rarefy.tracking.model import write_model_data
from rarefy.tracking.store import Store, first_line

logger = logging.getLogger(__name__)

PARENT = "mlflow.parentRunId"
EARLIER_CALLS = "earlier_calls.sqlite"
_LONGEST_TEXT = 5000


class Recorder:
    """Starts the run and logs its study and parameters. The tag `PARENT` nests it."""

    def __init__(
        self, store: Store, study: Study, name: str, params: Record, tags: Mapping[str, str]
    ) -> None:
        from mlflow.entities import Param

        self.store, self._study = store, study
        self._client, self._experiment = store.open(study.name)
        known = {
            "rarefy.format_version": str(formats.TRACKING),
            "rarefy.versions": json.dumps(versions()),
            "rarefy.study_fingerprint": study.fingerprint,
            "rarefy.model_digest": model_digest(study),
        }
        flat = flatten({"study": study.name, "dimension": study.dimension, **params})
        with store.guarded():
            run = self._client.create_run(self._experiment, tags={**known, **tags}, run_name=name)
            self.id: str = run.info.run_id
        with self._starting():
            self._client.log_batch(
                self.id, params=[Param(k, str(v)[:_LONGEST_TEXT]) for k, v in flat.items()]
            )
            self.log_text(_yaml(study.to_mapping()), "study.yml")

    @classmethod
    def of(cls, store: Store, run: Run, tags: Mapping[str, str]) -> Self:
        """The run of one method with one seed."""
        config, settings = run.config, run.config.to_mapping()
        tags = {"rarefy.budget": "default" if config.budget_is_default else "given", **tags}
        # The compare view plots the first three parameters that differ, so one method's options would hide
        # `method` and `seed`. They are in config.yml.
        shown = {k: v for k, v in settings.items() if PARENT not in tags or not isinstance(v, dict)}
        recorder = cls(store, run.study, f"{config.method}, seed {config.settings.seed}", shown, tags)
        with recorder._starting():
            recorder.log_text(_yaml(settings), "config.yml")
        return recorder

    def log_model_files(self) -> None:
        """As they are before the first call, for `rarefy reproduce`."""
        if not (files := model_files(self._study)):
            return
        stored = self.store.model_files and sum(path.stat().st_size for path in files) <= MOST_BYTES
        with self._starting(), tempfile.TemporaryDirectory() as scratch:
            if stored:
                pack(archive := Path(scratch, ARCHIVE), self._study, _yaml(self._study.to_mapping()), files)
                self.log_path(archive)
            self.set_tags({"rarefy.model_files": "stored" if stored else "not stored"})

    def log_result(self, result: Result) -> None:
        self._log_metrics(result_metrics(self._study, result))
        self.log_text(summary(self._study, result), "summary.txt")
        self.set_tags({"rarefy.interval_covers": result.interval_covers or "none"})
        if self._study.limit_state.has_threshold:  # the UI rounds the metric 0.0046 to 0.005
            self.set_tags({"rarefy.pf": f"{result.pf:.4e}"})
        if result.warnings:
            self.set_tags({"rarefy.warnings": "\n".join(result.warnings)})

    def log_earlier_calls(self, run: Run) -> None:
        """Those of other runs that this one has learned from, without which it cannot be reproduced."""
        if self._study.limit_state.kind == "table":
            return
        with tempfile.TemporaryDirectory() as scratch, run.evaluator() as evaluator:
            if evaluator.write_earlier_calls(path := Path(scratch, EARLIER_CALLS)):
                if stored := path.stat().st_size <= MOST_BYTES:
                    self.log_path(path)
                self.set_tags({"rarefy.earlier_calls": "stored" if stored else "not stored"})

    def log_surrogate(self, emulator: Emulator) -> None:
        """Its training losses, and itself as the model `runs:/ID/surrogate`."""
        import mlflow.pyfunc
        from mlflow.entities import LoggedModelOutput
        from mlflow.models import Model

        self._log_metrics(loss_metrics(emulator))
        logged = self._client.create_logged_model(self._experiment, "surrogate", self.id)
        with tempfile.TemporaryDirectory() as scratch:
            data, folder = Path(scratch, "surrogate.npz"), str(Path(scratch, "model"))
            write_model_data(data, self._study, emulator)
            mlflow.pyfunc.save_model(
                folder,
                loader_module="rarefy.tracking.model",
                data_path=str(data),
                mlflow_model=Model(run_id=self.id, model_id=logged.model_id),
                pip_requirements=_requirements(emulator),
            )
            self._client.log_model_artifacts(logged.model_id, folder)
        self._client.finalize_logged_model(logged.model_id, "READY")
        self._client.log_outputs(self.id, [LoggedModelOutput(logged.model_id, 0)])

    def log_path(self, path: Path) -> None:
        """A file or a folder, under its own name."""
        self._client.log_artifact(self.id, str(path))

    def log_text(self, text: str, file: str) -> None:
        self._client.log_text(self.id, text, file)

    def set_tags(self, tags: Mapping[str, Any]) -> None:
        from mlflow.entities import RunTag

        self._client.log_batch(self.id, tags=[RunTag(k, str(v)[:_LONGEST_TEXT]) for k, v in tags.items()])

    def record(self, run: Run, work: Callable[[Run], Result]) -> Result:
        """Does the work, and ends this run with its result or its error."""
        try:
            result = work(run)
        except BaseException as error:
            self.end_with(error)
            raise
        with self.ending():
            self.log_result(result)
            self.log_earlier_calls(run)
            self.log_text(json.dumps(result.to_dict(), indent=2), "result.json")
        return result

    def end_with(self, error: BaseException) -> None:
        stopped = isinstance(error, PointsRequested | KeyboardInterrupt)
        with self.ending("KILLED" if stopped else "FAILED"):
            self.set_tags({"rarefy.error": str(error) or type(error).__name__})

    @contextmanager
    def ending(self, status: str = "FINISHED") -> Iterator[None]:
        """Ends the run after the block. The work is done by then, so a fault of MLflow's only warns."""
        try:
            yield
            self._client.set_terminated(self.id, status)
        except Exception as error:
            logger.warning("MLflow's record of this run is incomplete; data/ is whole. %s", first_line(error))
            with suppress(Exception):
                self._client.set_terminated(self.id, "FAILED")

    @contextmanager
    def _starting(self) -> Iterator[None]:
        """No call has been paid for yet, so a fault of MLflow's stops the run."""
        try:
            with self.store.guarded():
                yield
        except BaseException:
            with suppress(Exception):
                self._client.set_terminated(self.id, "FAILED")
            raise

    def _log_metrics(self, points: Iterable[Point]) -> None:
        from mlflow.entities import Metric

        # Rounds that made no call share a step, and only the time tells MLflow which came last.
        start = int(time.time() * 1000)
        metrics = [Metric(p.name, p.value, start + order, p.step) for order, p in enumerate(points)]
        self._client.log_batch(self.id, metrics=metrics)


def _requirements(emulator: Emulator) -> list[str]:
    """Rarefy, and any packages that bring the reducer and the surrogate."""
    kinds = {REDUCERS.group: emulator.reduction.kind, SURROGATES.group: emulator.kind}
    packages = [each.dist for group, kind in kinds.items() for each in installed(group).select(name=kind)]
    return [f"rarefy=={__version__}", *{f"{each.name}=={each.version}" for each in packages if each}]


def _yaml(content: Record) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)


def origin_tags(folder: Path) -> dict[str, str]:
    """Who ran it, where, and at which commit."""
    tags = {"mlflow.source.name": folder.as_posix(), **git_tags(folder)}
    with suppress(OSError, KeyError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    return tags


def git_tags(folder: Path) -> dict[str, str]:
    """The commit of the repository that holds the folder, if there is one."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        output = subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)
        return output.decode(errors="replace")

    try:
        commit, changes = git("rev-parse", "HEAD"), git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.CalledProcessError):
        return {}
    return {"mlflow.source.git.commit": commit.strip(), "mlflow.source.git.dirty": str(bool(changes)).lower()}
