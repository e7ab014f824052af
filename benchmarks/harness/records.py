"""A run's request, its record, and the folder in which records are kept."""

import hashlib
import json
import os
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import rarefy
from benchmarks.harness import BenchmarkError
from benchmarks.harness.suites import Case
from benchmarks.peers import PEERS
from rarefy.comparison import Outcome, ScoredRun

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Job:
    """One method on one problem with one seed. The time limit is in CPU seconds."""

    method: str
    settings: dict[str, Any]
    case: Case
    seed: int
    time_limit: float

    @property
    def key(self) -> str:
        identity = json.dumps([self.method, self.settings, self.case.fingerprint, self.seed], sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()[:16]


@dataclass(frozen=True, kw_only=True)
class Measured(Outcome):
    """A job's outcome, as the benchmark saw it from outside the method.

    Attributes:
        status: also "crashed", "timed out", or "not tried" after a time-out on an earlier seed.
        calls: counted inside the black box, whatever the method reports.
        checks: the `pf` and `interval` of each of the study's checks.
        flags: faults in the method's account of its calls.
        error: a crash's traceback.
        seconds: CPU time, child processes included, without the preloaded imports.
        memory_mb: peak resident memory, the preloaded libraries included.
    """

    reported_calls: int | None = None
    max_calls: int | None = None
    checks: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    flags: Sequence[str] = ()
    error: str | None = None
    time_limit: float | None = None
    commit: str | None = None


@dataclass(frozen=True, kw_only=True)
class RecordedRun(ScoredRun):
    """With what only the benchmark knows of a run. `cause` is a crash's last line.

    A run with checks is as good as the worst of its answers: the whole study's, and each check's.
    """

    suite: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    checks: Sequence[ScoredRun] = ()
    max_calls: int | None = None
    flags: Sequence[str] = ()
    cause: str = ""
    time_limit: float | None = None
    commit: str | None = None

    @property
    def answers(self) -> list[ScoredRun]:
        whole = ScoredRun(**{each.name: getattr(self, each.name) for each in fields(ScoredRun)})
        return [whole, *self.checks]

    @property
    def error(self) -> float:
        return max(answer.error for answer in self.answers)

    @property
    def covers(self) -> bool:
        return all(answer.covers for answer in self.answers)

    @property
    def confidently_wrong(self) -> bool:
        return any(answer.confidently_wrong for answer in self.answers)


def recorded_run(job: Job, outcome: Measured) -> RecordedRun:
    shared = {"method": job.method, "seed": job.seed, "dimension": job.case.dimension}
    checks = [
        ScoredRun(
            **shared,
            **outcome.checks.get(name, {}),
            study=name,
            reference=reference,
            converged=outcome.converged and name in outcome.checks,
        )
        for name, reference in job.case.checks.items()
        # The peers estimate the whole study alone.
        if job.method not in PEERS
    ]
    return RecordedRun(
        **outcome.outcome_fields(),
        **shared,
        study=job.case.name,
        reference=job.case.reference,
        settings=job.settings,
        checks=checks,
        max_calls=outcome.max_calls,
        suite=job.case.suite,
        flags=outcome.flags,
        cause=((outcome.error or "").strip().splitlines() or [""])[-1][:160],
        time_limit=outcome.time_limit,
        commit=outcome.commit,
    )


class Store:
    """One JSON file a run, at FOLDER/method/study/seed-key.json."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, job: Job) -> Path:
        return self.folder / job.method / job.case.name / f"{job.seed}-{job.key}.json"

    def load(self, job: Job) -> Measured | None:
        """The job's outcome; None if it has no record, or a damaged one."""
        path = self.path(job)
        try:
            record = json.loads(path.read_bytes())
            if record["format_version"] > FORMAT_VERSION:
                raise BenchmarkError(f"{path} comes from a newer benchmark. Give another --results folder.")
            return Measured(**record["outcome"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def save(self, job: Job, outcome: Measured) -> None:
        record = {
            "format_version": FORMAT_VERSION,
            "method": job.method,
            "settings": job.settings,
            "study": job.case.name,
            "fingerprint": job.case.fingerprint,
            "seed": job.seed,
            "reference": job.case.reference.pf,
            "outcome": asdict(outcome),
        }
        path = self.path(job)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.part")
        draft.write_text(json.dumps(record, indent=1), encoding="utf-8")
        draft.replace(path)

    def runs(self, jobs: Iterable[Job]) -> list[RecordedRun]:
        """The runs of those jobs that have a record."""
        return [recorded_run(job, outcome) for job in jobs if (outcome := self.load(job))]

    def is_done(self, job: Job) -> bool:
        """A run that ran out of time is worth another try only with a longer limit."""
        outcome = self.load(job)
        if outcome is not None and outcome.status in ("timed out", "not tried"):
            return job.time_limit <= (outcome.time_limit or 0)
        return outcome is not None


def current_commit() -> str | None:
    """The commit of the Rarefy that is imported, with "+" if its source has changed since."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        folder = Path(rarefy.__file__).parent
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.strip()

    try:
        return git("rev-parse", "--short", "HEAD") + ("+" if git("status", "--porcelain", ".") else "")
    except (OSError, subprocess.CalledProcessError):
        return None
