"""A surrogate method's error against Monte Carlo on the same population, as Gomes measures it.

    python -m benchmarks.dnn_accuracy [--latent 1 2 3 auto] [--studies four_branch oscillator] [--seeds 5]
    python -m benchmarks.dnn_accuracy --method ak_mcs

The exit code is 1 if a median error is above 3%.
"""

import argparse
import time

import numpy as np

import rarefy
from benchmarks.harness.suites import find_cases
from rarefy.designs.population import Population

TARGET = 0.03


def error_on_population(study, result):
    population = Population(**result.details["population"], dimension=study.dimension)
    margins = (study.margin(study.response({}, study.inputs.to_physical(u))) for u in population.blocks())
    failures = sum(int((g <= 0).sum()) for g in margins)
    return abs(result.details["failures"] - failures) / max(failures, 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--method", choices=["dnn_mcs", "ak_mcs"], default="dnn_mcs")
    parser.add_argument("--latent", nargs="+", choices=["1", "2", "3", "auto"], default=[None])
    parser.add_argument("--studies", nargs="+", default=["four_branch", "oscillator"], help="formula studies")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()

    print("| study | latent variables | median calls | median error | worst error | CPU s a run |")
    print("| --- " * 6 + "|")
    met = True
    for case in find_cases(arguments.studies):
        study = rarefy.load_study(case.path)
        for latent in arguments.latent:
            settings = {"reduction.latent_dimension": latent} if latent else {}
            start = time.process_time()
            runs = [
                rarefy.estimate(study, arguments.method, seed=seed, progress=False, **settings)
                for seed in range(arguments.seeds)
            ]
            seconds = (time.process_time() - start) / len(runs)
            errors = [error_on_population(study, run) for run in runs]
            used = " ".join(str(run.details.get("reduced_dimension", "-")) for run in runs)
            print(
                f"| {case.name} | {f'auto: {used}' if latent == 'auto' else used[0]} "
                f"| {np.median([run.calls for run in runs]):.0f} | {np.median(errors):.2%} "
                f"| {max(errors):.2%} | {seconds:.0f} |",
                flush=True,
            )
            met &= np.median(errors) <= TARGET
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
