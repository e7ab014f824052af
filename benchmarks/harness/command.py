"""The command line of the benchmark."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from benchmarks.harness import BenchmarkError
from benchmarks.harness.records import Job, Measured, RecordedRun, Store, recorded_run
from benchmarks.harness.runner import process_context, run_jobs
from benchmarks.harness.suites import DEFAULT_SUITES, SUITES, Case, find_cases
from benchmarks.harness.tables import TABLES, report, sections
from benchmarks.peers import PEERS
from rarefy import RarefyError, load_study
from rarefy.comparison.plan import listed, schedule
from rarefy.comparison.tables import describe
from rarefy.errors import did_you_mean
from rarefy.run.config import configure
from rarefy.run.registry import method_names

RESULTS = Path(__file__).resolve().parents[1] / "results"
TIME_LIMIT = 1200.0


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return _benchmark(options)
    except (BenchmarkError, RarefyError, OSError) as error:
        _say(str(error))
        return 2
    except KeyboardInterrupt:
        _say("Stopped. The finished runs are kept, and the same command goes on from here.")
        return 130


def parse_seeds(words: Sequence[str]) -> list[int]:
    seeds: list[int] = []
    for word in listed(words):
        match = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", word)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise BenchmarkError(f"--seeds cannot be '{word}'. Give numbers or rising ranges: 3,100-109.")
        seeds += range(int(match[1]), int(match[2] or match[1]) + 1)
    return sorted(set(seeds))


def parse_settings(pairs: Sequence[str]) -> dict[str, Any]:
    settings = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not (key and equals):
            raise BenchmarkError(f"--set cannot be '{pair}'. Give key=value, such as batch_size=8.")
        if key in ("seed", "method"):
            raise BenchmarkError(f"--set cannot give the {key}. Use --{key}s.")
        try:
            settings[key] = yaml.safe_load(text)
        except yaml.YAMLError:
            raise BenchmarkError(f"--set {key} cannot be '{text}'. Write the value as in YAML.") from None
    return settings


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Run methods over studies and seeds, and print a Markdown table. Runs that already have "
        "a record are not repeated. Lists take commas or spaces.",
    )
    add = parser.add_argument
    add("--methods", nargs="+", help=f"presets, or {', '.join(PEERS)} (default: auto and installed peers)")
    add(
        "--studies",
        nargs="+",
        default=DEFAULT_SUITES,
        help=f"suites ({', '.join(SUITES)}), study names or paths (default: {', '.join(DEFAULT_SUITES)})",
    )
    add("--seeds", nargs="+", default=["100-109"], help="numbers and ranges (default: 100-109)")
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="a setting of Rarefy's methods, such as batch_size=8; the peers take none",
    )
    add("--jobs", type=int, default=os.cpu_count() or 1, help="runs at a time (default: one a core)")
    peers = ", ".join(f"{peer.time_limit:g} for {name}" for name, peer in PEERS.items())
    add("--time-limit", type=float, help=f"CPU seconds a run (default: {TIME_LIMIT:g}; {peers})")
    add("--results", type=Path, default=RESULTS, metavar="FOLDER", help="default: benchmarks/results")
    add("--redo", choices=["lost", "all"], help="first discard these records of the chosen runs")
    add(
        "--table",
        nargs="?",
        const="all",
        choices=["all", *TABLES],
        help="run nothing, and print the records that exist: the whole report, or one bare table",
    )
    add("--compact", action="store_true", help="the first method in full, and the others in brief")
    return parser


def _benchmark(options: argparse.Namespace) -> int:
    if options.jobs < 1 or not (options.time_limit is None or options.time_limit > 0):
        raise BenchmarkError("--jobs and --time-limit must be positive.")
    if options.table and options.redo:
        raise BenchmarkError("--table runs nothing, so it cannot go with --redo.")
    methods = listed(options.methods or ["auto", *PEERS])
    seeds, settings = parse_seeds(options.seeds), parse_settings(options.set)
    cases, store = find_cases(_split(options.studies)), Store(options.results)
    jobs = [
        Job(method, {}, case, seed, options.time_limit or PEERS[method].time_limit)
        if method in PEERS
        else Job(method, settings, case, seed, options.time_limit or TIME_LIMIT)
        for method, seed in schedule(methods, seeds)
        for case in cases
    ]
    if jobs and not options.table:
        preload = {method: _prepare(method, settings, cases[0]) for method in methods}
        _run([job for job in jobs if preload[job.method] is not None], preload, store, options)

    # The tables follow the order of the request, whichever seeds have a record.
    jobs.sort(key=lambda job: (methods.index(job.method), cases.index(job.case)))
    print(_tabulate(jobs, store, options))
    return 0


def _tabulate(jobs: list[Job], store: Store, options: argparse.Namespace) -> str:
    runs = store.runs(jobs)
    if not runs:
        raise BenchmarkError(f"{store.folder} holds no record of these methods, settings, studies and seeds.")
    unbatched = [job for job in jobs if "batch_size" not in job.settings]
    batched = store.runs(replace(job, settings={**job.settings, "batch_size": 8}) for job in unbatched)
    if options.table in TABLES:
        section = sections(runs, batched, options.compact).get(options.table)
        if section is None:
            raise BenchmarkError("Only Rarefy's methods have targets, and none of them has a record here.")
        return section.table
    text = report(runs, batched, options.compact)
    if not options.table:
        (store.folder / "table.md").write_text(text + "\n", encoding="utf-8")
    return text


def _prepare(method: str, settings: dict[str, Any], case: Case) -> tuple[str, ...] | None:
    """Check a method before any run, and name the modules to preload for it. None if it is not installed."""
    if method in PEERS:
        if reason := PEERS[method].missing():
            _say(f"Skipping {method}: {reason}")
            return None
        return PEERS[method].preload
    if method not in method_names():
        raise BenchmarkError(
            f"Method '{method}' is unknown. {did_you_mean(method, [*method_names(), *PEERS])}"
        )
    config = configure(load_study(case.path), {**settings, "method": method})
    return () if config.surrogate.kind == "none" else ("benchmarks.harness.preload",)


def _run(
    jobs: list[Job], preload: dict[str, tuple[str, ...] | None], store: Store, options: argparse.Namespace
) -> None:
    for job in jobs if options.redo else ():
        outcome = store.load(job)
        if options.redo == "all" or (outcome and not outcome.finished):
            store.path(job).unlink(missing_ok=True)
    due = [job for job in jobs if not store.is_done(job)]
    _say(f"{len(due)} runs to make, {len(jobs) - len(due)} already recorded.")
    made = 0

    def announce(job: Job, outcome: Measured) -> None:
        nonlocal made
        made += 1
        _say(f"[{made}/{len(due)}] {_describe(recorded_run(job, outcome))}")

    store.folder.mkdir(parents=True, exist_ok=True)
    modules = sorted({module for job in due for module in preload[job.method] or ()})
    run_jobs(jobs, store, process_context(modules), options.jobs, announce)


def _describe(run: RecordedRun) -> str:
    faults = ["CONFIDENTLY WRONG"] * run.confidently_wrong
    return ", ".join(filter(None, [describe(run), *faults, run.cause, *run.flags]))


def _split(words: Sequence[str]) -> list[str]:
    """A word is a list with commas, unless it is the path of a file."""
    return [part for word in words for part in ([word] if Path(word).is_file() else word.split(",")) if part]


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
