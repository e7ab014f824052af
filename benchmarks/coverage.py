"""How often a method's 95% interval holds the true Pf.

    python -m benchmarks.coverage --methods subset --studies four_branch parabolic_100 [--seeds 200]
                                  [--set estimator.samples=2000 ...]

Studies are names, suites or files with a reference. The exit code is 1 if a coverage lies outside 90 to 99%.
"""

import argparse

import numpy as np
import yaml

import rarefy
from benchmarks.harness import BenchmarkError
from benchmarks.harness.suites import find_cases
from rarefy.errors import RarefyError

TARGET = (0.90, 0.99)


def measure(study, method, seeds, settings):
    """The share of intervals that hold the reference, and the other cells of the table's row."""
    truth = study.reference.pf
    runs = [rarefy.estimate(study, method, progress=False, **settings, seed=seed) for seed in range(seeds)]
    if any(run.interval is None for run in runs):
        raise BenchmarkError(f"Method '{method}' gives no interval. Choose a sampling method.")
    low, high = np.array([run.interval for run in runs]).T
    errors = np.abs([run.pf / truth - 1 if truth else run.pf for run in runs])
    return float(np.mean((low <= truth) & (truth <= high))), [
        f"{np.median(errors):.1%}",
        f"{errors.max():.1%}",
        f"{np.median([run.calls for run in runs]):,.0f}",
        f"{np.mean([run.converged for run in runs]):.0%}",
    ]


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--methods", nargs="+", default=["monte_carlo", "subset"])
    parser.add_argument("--studies", nargs="+", default=["four_branch", "oscillator", "parabolic_100"])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="settings of every run")
    arguments = parser.parse_args(words)
    if arguments.seeds < 1 or not all("=" in each for each in arguments.set):
        parser.error("give at least one seed, and settings as KEY=VALUE")
    settings = {key: yaml.safe_load(value) for key, value in (each.split("=", 1) for each in arguments.set)}

    print("| study | method | coverage | median error | worst error | median calls | converged |")
    print("| --- " * 7 + "|")
    met = True
    try:
        for case in find_cases(arguments.studies):
            for method in arguments.methods:
                coverage, cells = measure(rarefy.load_study(case.path), method, arguments.seeds, settings)
                met &= TARGET[0] <= coverage <= TARGET[1]
                print("|", " | ".join([case.name, method, f"{coverage:.1%}", *cells]), "|", flush=True)
    except (BenchmarkError, RarefyError) as error:
        parser.exit(2, f"{error}\n")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
