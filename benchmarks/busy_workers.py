"""How busy `auto` keeps its workers when one call in five takes ten times as long.

    python -m benchmarks.busy_workers --seeds 155-159

The workers are simulated, and everything else is real. A call takes a minute, give or take a fifth, or ten
minutes. The processor time that Rarefy takes between calls goes on the same clock. Busy is the time in calls
over workers x wall time, from the first call to the result. One worker's time is its calls at their mean.
"""

import argparse
import heapq
import logging
import time
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.harness.black_box import BlackBox
from rarefy import load_study
from rarefy.evaluation.attempts import attempt
from rarefy.evaluation.workers import Workers
from rarefy.paths import STUDIES as BUNDLED
from rarefy.pipelines.chain import run_in_memory
from rarefy.run import stages
from rarefy.run.config import configure

QUICK, SLOW, SLOW_SHARE = 60.0, 600.0, 0.2
STUDIES = ("oscillator", "lognormal_sum_100", "li_wang_40", "four_branch")


class Simulated(Workers):
    """Workers, and their executor, on a clock that jumps to the end of the next call."""

    def __init__(self, size, rng, thinks=True):
        super().__init__()
        self.width, self._rng, self._thinks = size, rng, thinks
        self.now = self.busy = 0.0
        self._jobs, self._numbers, self._read = [], count(), None

    def executor(self, model, needs, retries, settings, workdir):
        self._work = model, needs, retries
        return self

    @property
    def running(self):
        return len(self._jobs)

    def has_room(self):
        return self.running < self.width

    def start(self, job):
        seconds = (SLOW if self._rng.random() < SLOW_SHARE else QUICK) * self._rng.uniform(0.8, 1.2)
        self.busy += seconds
        heapq.heappush(self._jobs, (self.tick() + seconds, next(self._numbers), job))

    def finished(self):
        self.now = max(self.tick(), self._jobs[0][0])
        model, needs, retries = self._work
        while self._jobs and self._jobs[0][0] <= self.now:
            job = heapq.heappop(self._jobs)[2]
            yield job, list(attempt(model, job.order.x, job.rows, needs, retries, job.order.paid))

    def close(self):
        self._jobs.clear()

    def tick(self):
        before, self._read = self._read, time.process_time()
        self.now += self._read - before if self._thinks and before else 0.0
        return self.now


def estimate(study, workers, **settings):
    """As `rarefy.estimate`, on these workers."""
    run = stages.Run(study, configure(study, {"workers": workers.width, **settings}), workers=workers)
    return run_in_memory(run)


def point_by_point(path):
    """The study with a model that takes one point at a time, as a solver does."""
    study = BlackBox(path).study()
    batched = study.limit_state.python

    def model(**values):
        return batched(**{name: np.asarray(value)[None] for name, value in values.items()})[0]

    return replace(study, limit_state=replace(study.limit_state, python=model, vectorized=False))


def measure(path, seed, size, **settings):
    """The calls, the wall time, the busy share, and whether the interval holds the reference."""
    workers = Simulated(size, np.random.default_rng(seed))
    result = estimate(point_by_point(path), workers, method="auto", seed=seed, **settings)
    wall = workers.tick() if size > 1 else result.calls * (QUICK + SLOW_SHARE * (SLOW - QUICK))
    covered = result.interval[0] <= load_study(path).reference.pf <= result.interval[1]
    return result.calls, wall, workers.busy / (size * wall) if size > 1 else 1.0, covered


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--seeds", default="155-159", help="first-last")
    parser.add_argument("--studies", nargs="+", default=STUDIES, help="bundled or public, with a formula")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    size, (first, last) = options.workers, map(int, options.seeds.split("-"))
    ways = {"one worker": (1, {}), "batches": (size, {"batch_size": size})}
    ways["asynchronous"] = size, {"asynchronous": True}
    print("Medians over the seeds, with the worst in brackets. The targets for 8 workers are 1.5 times the")
    print("calls in batches, and asynchronously 85% busy and 5 times sooner.\n")
    print("| study | way | calls | times the calls | busy | times sooner | covered |\n" + "| --- " * 7 + "|")
    for name in options.studies:
        path = next(Path(__file__).parent.glob(f"problems/*/{name}.yml"), BUNDLED / f"{name}.yml")
        runs = {
            way: np.array([measure(path, seed, own, **settings) for seed in range(first, last + 1)]).T
            for way, (own, settings) in ways.items()
        }
        for way, (calls, wall, busy, covered) in runs.items():
            more, sooner = calls / runs["one worker"][0], runs["one worker"][1] / wall
            print(
                f"| {name} | {way} | {np.median(calls):.0f} | {np.median(more):.2f} ({more.max():.2f}) "
                f"| {np.median(busy):.0%} ({busy.min():.0%}) | {np.median(sooner):.1f} ({sooner.min():.1f}) "
                f"| {covered.sum():.0f}/{len(covered)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
