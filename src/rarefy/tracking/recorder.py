"""One MLflow run. It uses a client of its own, so the caller's MLflow state stays as it was."""

import json
import logging
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import yaml

from rarefy import formats
from rarefy.arrays import Record
from rarefy.errors import PointsRequested
from rarefy.evaluation import model_digest
from rarefy.reporting.reproduction import versions
from rarefy.reporting.summary import summary
from rarefy.result import Result
from rarefy.run.config import flatten
from rarefy.run.stages import Run
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator
from rarefy.tracking.archive import ARCHIVE, MOST_BYTES, model_files, pack
from rarefy.tracking.live import Live
from rarefy.tracking.metrics import Point, loss_metrics, result_metrics, round_metrics
from rarefy.tracking.packaging import save_model
from rarefy.tracking.store import Store, first_line, impatient

if TYPE_CHECKING:
    from mlflow.entities import Run as Tracked

logger = logging.getLogger(__name__)

PARENT = "mlflow.parentRunId"
EARLIER_CALLS = "earlier_calls.sqlite"
_LONGEST_TEXT = 5000
_SILENT_SECONDS = 20.0  # of logging at the end, which takes a few when all is well


class Recorder:
    """Starts the run and logs its study and parameters. The tag `PARENT` nests it.

    Args:
        resumed: a run to go on with, in place of a new one.
    """

    def __init__(
        self,
        store: Store,
        study: Study,
        name: str,
        params: Record,
        tags: Mapping[str, str],
        resumed: "Tracked | None" = None,
    ) -> None:
        from mlflow.entities import Param

        self.store, self._study = store, study
        self._client, self._experiment = store.open(study.name, reached=PARENT in tags)
        self._live: Live | None = None
        self._clock = 0
        self._logged = set(resumed.data.metrics) if resumed else set()
        if resumed:
            self.id: str = resumed.info.run_id
            return
        if PARENT not in tags:
            name = store.labels.run_name or (f"{study.name}: {name}" if store.labels.experiment else name)
        known = {
            "rarefy.format_version": str(formats.TRACKING),
            "rarefy.versions": json.dumps(versions()),
            "rarefy.study_fingerprint": study.fingerprint,
            "rarefy.model_digest": model_digest(study),
        }
        flat = flatten({"study": study.name, "dimension": study.dimension, **params})
        with store.guarded():
            run = self._client.create_run(
                self._experiment, tags={**known, **tags, **store.labels.tags}, run_name=name
            )
            self.id = run.info.run_id
        with self.required():
            self._client.log_batch(
                self.id, params=[Param(k, str(v)[:_LONGEST_TEXT]) for k, v in flat.items()]
            )
            self.log_text(_yaml(study.to_mapping()), "study.yml")

    @classmethod
    def of(
        cls,
        store: Store,
        run: Run,
        tags: Mapping[str, str],
        own: Record | None = None,
        resumed: "Tracked | None" = None,
    ) -> Self:
        """The run of one method with one seed. `own` are the parameters of the user's pipelines."""
        config, settings = run.config, run.config.to_mapping()
        tags = {"rarefy.budget": "default" if config.budget_is_default else "given", **tags}
        # The compare view plots the first three parameters that differ, in ASCII order, so one method's
        # options would hide `method`. A comparison leaves them to config.yml; other runs get a copy in front.
        if PARENT in tags:
            shown = {key: value for key, value in settings.items() if not isinstance(value, dict)}
        else:
            shown = {**(own or {}), **settings, "_method": config.method}
        recorder = cls(
            store, run.study, f"{config.method}, seed {config.settings.seed}", shown, tags, resumed
        )
        with recorder.required():
            recorder.log_text(_yaml(settings), "config.yml")
        return recorder

    def watch(self, run: Run) -> None:
        """Logs its progress, until it ends."""
        run.progress.watcher = self._live = Live(self._send_progress)

    def _send_progress(self, points: Iterable[Point], tags: Mapping[str, str]) -> None:
        self._log_metrics(points)
        self.set_tags(tags)

    def log_model_files(self) -> None:
        """As they are before the first call, for `rarefy reproduce`."""
        if not (files := model_files(self._study)):
            return
        stored = self.store.model_files and sum(path.stat().st_size for path in files) <= MOST_BYTES
        with self.required(), tempfile.TemporaryDirectory() as scratch:
            if stored:
                pack(archive := Path(scratch, ARCHIVE), self._study, _yaml(self._study.to_mapping()), files)
                self.log_path(archive)
            self.set_tags({"rarefy.model_files": "stored" if stored else "not stored"})

    def log_result(self, result: Result) -> None:
        # The compare view opens on the first metric logged: `pf`, or `progress.pf`, which ends on it.
        last = round_metrics(result.calls, result.pf, result.interval)
        self._log_metrics([*result_metrics(self._study, result), *self._unsent(), *last])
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

    def log_losses(self, emulator: Emulator) -> None:
        self._log_metrics(loss_metrics(emulator))

    def log_surrogate(self, emulator: Emulator, source: str) -> None:
        """As the model `runs:/ID/surrogate`, unless a run has logged that of the same `source` before."""
        from mlflow.entities import LoggedModelOutput

        source = f"{self._study.fingerprint}/{source}"
        same = self._client.search_logged_models([self._experiment], f"tags.`rarefy.source` = '{source}'")
        logged = next((each for each in same if each.status == "READY"), None)
        if logged is None:
            logged = self._client.create_logged_model(
                self._experiment, "surrogate", self.id, {"rarefy.source": source}
            )
            with tempfile.TemporaryDirectory() as scratch:
                save_model(folder := Path(scratch, "model"), self._study, emulator, self.id, logged.model_id)
                self._client.log_model_artifacts(logged.model_id, str(folder))
            self._client.log_outputs(self.id, [LoggedModelOutput(logged.model_id, 0)])
            self._client.finalize_logged_model(logged.model_id, "READY")
        self.set_tags({"rarefy.surrogate": logged.model_uri})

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
        self.watch(run)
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
        with impatient(), self.ending("KILLED" if stopped else "FAILED"):
            self.set_tags({"rarefy.error": str(error) or type(error).__name__})

    @contextmanager
    def ending(self, status: str = "FINISHED", remedy: str = "") -> Iterator[None]:
        """Ends the run after the block. The work is done by then, so a fault of MLflow's only warns."""
        notice = threading.Timer(
            _SILENT_SECONDS,
            logger.warning,
            ["Waiting for MLflow at %s. Ctrl-C loses nothing. %s", self.store, remedy],
        )
        notice.daemon = True
        notice.start()
        try:
            yield
            self._log_metrics(self._unsent())
            self._client.set_terminated(self.id, status)
        except Exception as error:
            logger.warning(
                "MLflow's record of this run is incomplete; data/ is whole. %s\n%s", first_line(error), remedy
            )
            with suppress(Exception), impatient():
                self._client.set_terminated(self.id, "FAILED")
        finally:
            notice.cancel()
            self._unsent()

    def _unsent(self) -> list[Point]:
        """Ends the watch."""
        live, self._live = self._live, None
        return live.close() if live else []

    @contextmanager
    def required(self) -> Iterator[None]:
        """A fault of MLflow's stops the command, as it may before any call has been paid for."""
        try:
            with self.store.guarded():
                yield
        except BaseException:
            with suppress(Exception), impatient():
                self._client.set_terminated(self.id, "FAILED")
            raise

    def _log_metrics(self, points: Iterable[Point]) -> None:
        from mlflow.entities import Metric

        # Rounds that made no call share a step, and only the time tells MLflow which came last.
        start = max(int(time.time() * 1000), self._clock)
        metrics = [Metric(p.name, p.value, start + order, p.step) for order, p in enumerate(points)]
        self._clock = start + len(metrics)
        if new := [each for each in metrics if each.key not in self._logged]:
            self._client.log_batch(self.id, metrics=new)


def _yaml(content: Record) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
