"""HDDA-GP and GSIR-GP-IS against their papers' calls and errors.

    python -m benchmarks.presets METHOD ... [--seeds N] [--studies NAME ...] [--capped]

The target of `hdda_gp` and `gsir_gp_is` is at most the paper's error at no more than 1.3 times its calls,
both in the median. The exit code is 1 if it is missed.
"""

import argparse
import time

import numpy as np

import rarefy
from benchmarks.design_point import header, row

FIRST_SEED, MOST_CALLS = 150, 1.3
# Calls and error. Li and Wang give single runs, and errors in reliability, which are turned into Pf's here.
LI_WANG = {
    "li_wang_20": (157, 0.26),
    "li_wang_40": (260, 0.074),
    "li_wang_40_shifted": (254, 0.066),
    "truss_16": (241, 0.074),
}
# Yin's tables 3.1 to 3.6. The sums have the median error of single runs, and the others the tables' error.
YIN = {
    "lognormal_sum_40": (401, 0.0106),
    "lognormal_sum_100": (715, 0.0298),
    "lognormal_sum_250": (1549, 0.0241),
    "cantilever_215": (1040, 0.0283),
    "dome_52_calm": (764, 0.0302),
    "bouc_wen_25": (367, 0.0239),
}
WITH_TARGET = {"hdda_gp": LI_WANG, "gsir_gp_is": YIN}
PUBLISHED = {**WITH_TARGET, "hdda_gp_paper": LI_WANG, "gsir_gp_is_paper": YIN, "sir_gp_is": YIN}


def measure(method, name, seeds, capped):
    """Print a row, and say whether the target holds."""
    study, (most_calls, most_error) = rarefy.load_study(name), PUBLISHED[method][name]
    began, truth = time.process_time(), study.reference.pf
    budget = {"max_calls": int(MOST_CALLS * most_calls)} if capped else {}
    runs = [rarefy.estimate(study, method, seed=FIRST_SEED + seed, **budget) for seed in range(seeds)]
    errors, calls = np.array([run.pf / truth - 1 for run in runs]), [run.calls for run in runs]
    met = np.median(np.abs(errors)) <= most_error and np.median(calls) <= MOST_CALLS * most_calls
    row(
        f"`{name}`",
        f"`{method}`",
        f"{most_calls}, {100 * most_error:g}%",
        f"{np.median(calls):.0f}, {max(calls)}",
        f"{np.median(np.abs(errors)):.2%}, {errors[np.abs(errors).argmax()]:+.1%}",
        sum(run.converged for run in runs),
        sum(run.interval[0] <= truth <= run.interval[1] for run in runs),
        f"{(time.process_time() - began) / seeds:.0f}",
        "none" if method not in WITH_TARGET else "met" if met else "MISSED",
    )
    return met or method not in WITH_TARGET


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="+", choices=PUBLISHED)
    parser.add_argument("--seeds", type=int, default=5, help=f"how many, from {FIRST_SEED} on")
    parser.add_argument("--studies", nargs="+", choices=[*LI_WANG, *YIN], default=[*LI_WANG, *YIN])
    parser.add_argument("--capped", action="store_true", help="set max_calls to 1.3 times the paper's calls")
    given = parser.parse_args()
    pairs = [
        (method, name) for method in given.methods for name in given.studies if name in PUBLISHED[method]
    ]
    if not pairs or given.seeds < 1:
        parser.error("choose at least one seed, and a study of the method's paper")
    figures = "Calls: median, most", "Error: median, worst", "Converged", "Covered", "CPU s", "Target"
    header("Study", "Method", "Paper", *figures)
    met = [measure(method, name, given.seeds, given.capped) for method, name in pairs]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
