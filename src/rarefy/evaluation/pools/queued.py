"""Workers that run as the jobs of a queue, through dask-jobqueue. A job holds one, which makes one call."""

import importlib
import logging
import shlex
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security

from rarefy.arrays import Record
from rarefy.core.options import QUEUES
from rarefy.errors import ModelError, SettingsError
from rarefy.evaluation.files import writing
from rarefy.evaluation.pools.pool import Pool, Roll, own_scheduler
from rarefy.evaluation.worker import LOOPBACK

logger = logging.getLogger(__name__)

_ASKING_SECONDS = 15  # between requests to the queue, which its administrators want to be rare
_FALSE_STARTS = 3  # jobs in a row that end before their worker is heard of, beyond one for each worker
# The queue limits the memory. Dask's own limit would pause a worker for good.
_ONE_CALL = f"--nthreads 1 --memory-limit 0 --no-dashboard --dashboard-address {LOOPBACK}:0".split()


class QueuedPool(Pool):
    """Keeps `size` jobs in the queue, and so replaces those that reach their time limit."""

    def __init__(self, stack: ExitStack, cluster: Record, size: int) -> None:
        super().__init__(size)
        options = dict(cluster)
        self._kind = options.pop("kind")
        self._job_class = _job_class(self._kind)
        self._jobs: dict[str, Any] = {}
        self._heard: set[str] = set()
        self._numbers, self._false_starts = count(), 0
        self._asked, self._next_try = time.monotonic(), 0.0
        security, place = Security.temporary(), self._place(options)
        try:
            self._scheduler = own_scheduler(stack, security=security, protocol="tls", **place)
        except (ValueError, OSError, RuntimeError) as error:
            raise SettingsError(f"The scheduler cannot listen there: {error}. Mend `cluster`.") from None
        self.client = Client(self._scheduler.address, security=security, set_as_default=False)
        stack.enter_context(self.client)
        extra = options.get("worker_extra_args") or self._configured("worker-extra-args") or []
        defaults = {"cores": self._configured("cores") or 1, "job_name": "rarefy", "nanny": False}
        defaults["python"] = self._configured("python") or shlex.quote(sys.executable)
        extra = [*_ONE_CALL, *_keys(stack, security), *extra]
        self._options = defaults | options | {"processes": 1, "worker_extra_args": extra}
        stack.callback(self._cancel_all)
        try:
            self._submit()
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            raise SettingsError(f"No job can be submitted: {error}\nMend the setting `cluster`.") from None

    def _configured(self, key: str) -> Any:
        """From the jobqueue.yaml that many sites provide."""
        return dask.config.get(f"jobqueue.{self._kind}.{key}", None)

    def _place(self, options: Record) -> Record:
        given = dict(options.pop("scheduler_options", None) or {})
        if unknown := given.keys() - {"host", "interface", "port"}:
            raise SettingsError(f"cluster.scheduler_options takes host, interface and port, not {unknown}.")
        if "host" not in given:
            given.setdefault("interface", options.get("interface") or self._configured("interface"))
        return {key.replace("port", "scheduler_port"): value for key, value in given.items()}

    def _submit(self) -> None:
        while len(self._jobs) < self.size:
            name = f"rarefy-{next(self._numbers)}"
            job = self._job_class(scheduler=self._scheduler.address, name=name, **self._options)
            self.client.sync(job.start)
            self._jobs[name] = job

    def _cancel_all(self) -> None:
        for name in list(self._jobs):
            self._cancel(name)

    def _cancel(self, name: str) -> None:
        with suppress(OSError):
            self.client.sync(self._jobs.pop(name).close)

    def _roll(self) -> Roll:
        workers, now = list(self._scheduler.workers.values()), time.monotonic()
        present = {str(each.name) for each in workers}
        if present - self._heard:
            self._false_starts = 0
        self._heard |= present
        for name in (self._jobs.keys() & self._heard) - present:
            self._cancel(name)
        if now - self._asked > _ASKING_SECONDS and (awaited := self._jobs.keys() - self._heard):
            self._asked = now
            self._replace_false_starts(awaited)
        try:
            if now >= self._next_try:
                self._submit()
        except (RuntimeError, OSError) as error:  # the calls in flight are worth more than this job
            logger.warning("A job could not be submitted, and will be tried again. %s", error)
            self._next_try = now + 4 * _ASKING_SECONDS
        return Roll(Counter(each.address for each in workers))

    def _replace_false_starts(self, awaited: set[str]) -> None:
        """dask-jobqueue cannot tell a job that waits from one that has ended. SLURM can be asked."""
        if self._kind != "slurm":
            return
        try:
            listed = subprocess.check_output(["squeue", "--me", "-h", "-o", "%A"], text=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            return
        for name in awaited:
            if (number := self._jobs[name].job_id) not in listed.split():
                del self._jobs[name]
                self._false_starts += 1
                if self._false_starts >= self.size + _FALSE_STARTS:
                    raise ModelError(
                        f"The jobs end before their workers reach {self._scheduler.address}. Read the log of "
                        f"job {number}, such as slurm-{number}.out, and check cluster.interface."
                    )

    def _trouble(self, roll: Roll) -> str:
        if roll.threads:
            return ""
        hint = f" Only jobs on this machine can reach {LOOPBACK}; for others, set cluster.interface."
        return "No worker is running. Waiting for the queue." + hint * (LOOPBACK in self._scheduler.address)


def _job_class(kind: str) -> Any:
    try:
        return getattr(importlib.import_module(f"dask_jobqueue.{kind}"), f"{QUEUES[kind]}Job")
    except ImportError:
        raise SettingsError("Setting 'cluster' needs another package: pip install dask-jobqueue") from None


def _keys(stack: ExitStack, security: Security) -> list[str]:
    """A worker's arguments for TLS. Without it, anyone on the cluster's network could run code as the user.

    The keys lie in a private folder in the working directory, which a queue's jobs share.
    """
    words = []
    with writing(Path.cwd()):
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rarefy-jobs-", dir=Path.cwd()))
        for name in ("ca_file", "cert", "key"):
            (path := Path(folder, name)).write_text(security.get_tls_config_for_role("worker")[name], "ascii")
            words += [f"--tls-{name.replace('_', '-')}", shlex.quote(str(path))]
    return ["--protocol", "tls", *words]
