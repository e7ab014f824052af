"""One run, inside its own process."""

import json
import math
import os
import sys
import traceback
from collections.abc import Mapping
from ctypes import c_double, c_longlong
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

import psutil

import rarefy
from benchmarks.harness.black_box import BlackBox
from benchmarks.harness.records import Job, Measured
from benchmarks.peers import PEERS
from rarefy.comparison import attempt
from rarefy.result import plain
from rarefy.run.config import configure

_DETAIL_CHARACTERS = 2000


def work(job: Job, calls: c_longlong, imports: c_double, pipe: Connection) -> None:
    """Send the job's outcome down the pipe.

    Args:
        calls: the count of model calls, shared so that it outlives a run that is stopped.
        imports: is set to the CPU seconds used before the run began, which are not the method's.
    """
    imports.value = max(_cpu_seconds(), 1e-9)
    try:
        box = BlackBox(job.case.path, calls)
        outcome = _run_peer(job, box) if job.method in PEERS else _run_rarefy(job, box)
        outcome = replace(outcome, details=_small(outcome.details))
    except Exception:
        outcome = Measured(status="crashed", error=traceback.format_exc())
    seconds = _cpu_seconds() - imports.value
    pipe.send(replace(outcome, calls=calls.value, seconds=round(seconds, 3), memory_mb=peak_memory_mb()))


def audit(counted: int, reported: int, max_calls: int) -> list[str]:
    """What is wrong with a method's account of its calls."""
    flags = []
    if reported != counted:
        flags.append(f"reported {reported} calls and made {counted}")
    if max(counted, reported) > max_calls:
        flags.append(f"{max(counted, reported)} calls with a budget of {max_calls}")
    return flags


def _run_rarefy(job: Job, box: BlackBox) -> Measured:
    study, settings = box.study(), {**job.settings, "method": job.method, "seed": job.seed}
    max_calls = configure(study, settings).settings.max_calls
    checks: dict[str, dict[str, Any]] = {}

    def solve() -> rarefy.Result:
        result = rarefy.estimate(study, progress=False, **settings)
        for name in job.case.checks:
            if (check := result.checks.get(name)) and math.isfinite(check.pf):
                checks[name] = plain({"pf": check.pf, "interval": check.interval})
        return result

    outcome = attempt(solve)
    # A method with no answer gives no account of its calls, but is held to its budget.
    reported = outcome.calls if outcome.finished else None
    flags = audit(box.calls, box.calls if reported is None else reported, max_calls)
    return Measured(
        **outcome.outcome_fields(), reported_calls=reported, max_calls=max_calls, flags=flags, checks=checks
    )


def _run_peer(job: Job, box: BlackBox) -> Measured:
    outcome = attempt(lambda: PEERS[job.method].run(box.g, box.dimension, job.seed))
    return Measured(**outcome.outcome_fields())


def _small(details: Mapping[str, Any]) -> dict[str, Any]:
    entries = plain(dict(details)).items()
    return {key: value for key, value in entries if len(json.dumps(value)) <= _DETAIL_CHARACTERS}


def _cpu_seconds() -> float:
    return sum(os.times()[:4])


def peak_memory_mb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
