"""`auto` on sweeps, lifetimes, evidence and sizing, against answers that were found without it.

    python -m benchmarks.questions [--studies run_up decaying] [--seeds 150-154]

An optimum's true beta is from subset simulation of the model at its parameters. The exit code is 1 unless
every run converges with each Pf within 10%, each optimum is within 1% in cost and at most 0.02 under its
target in beta, each study's median is within its calls, and 90% of the intervals cover.
"""

import argparse
import resource
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import yaml

import rarefy
from benchmarks.harness.command import parse_seeds
from rarefy.comparison.tables import markdown, percent

HERE = Path(__file__).parent / "problems" / "questions"
_COLUMNS = (
    "study",
    "calls",
    "most",
    "allowed",
    "worst error",
    "covered",
    "least beta less target",
    "seconds",
)


class Score(NamedTuple):
    """`errors` are of each Pf and rate, or of an optimum's cost."""

    calls: int
    errors: list[float]
    covered: list[bool]
    margin: float
    seconds: float
    passed: bool


def true_margin(study: rarefy.Study, parameters: dict[str, float]) -> float:
    """The least of each check's beta less its target, to about 0.005."""
    mapping = study.to_mapping()
    del mapping["optimize"]
    fixed = rarefy.load_study(mapping, folder=study.folder)
    margins = []
    for name, check in (fixed.checks or {"": fixed}).items():
        state = check.limit_state.to_mapping()
        own = rarefy.load_study(mapping | {"limit_state": state} if name else mapping, folder=study.folder)
        found = rarefy.estimate(own, "subset", parameters=parameters, tolerance=0.2, progress=False)
        if found.beta < check.target_beta + 0.3:
            found = rarefy.estimate(own, "subset", parameters=parameters, tolerance=0.035, progress=False)
        margins.append(found.beta - check.target_beta)
    return min(margins)


def score(name: str, answer: dict[str, Any], seed: int) -> Score:
    study, start = rarefy.load_study(HERE / f"{name}.yml"), time.process_time()
    result = rarefy.estimate(study, seed=seed, progress=False)
    seconds = time.process_time() - start
    if result.optimum:
        error = abs(result.optimum["cost"] / answer["cost"] - 1)
        margin = true_margin(study, result.optimum["parameters"])
        passed = result.converged and result.optimum["meets_targets"] and error <= 0.01 and margin >= -0.02
        return Score(result.calls, [error], [], margin, seconds, passed)
    by_time = {row["time"]: row for row in result.lifetime}
    pairs = [
        *zip(result.sweep, answer.get("sweep", ()), strict=True),
        *((by_time[time], pf) for time, pf in answer.get("lifetime", {}).items()),
        *([(vars(result), answer["pf"])] if "pf" in answer else ()),
    ]
    errors = [abs(row["pf"] / pf - 1) for row, pf in pairs]
    errors += [abs(by_time[time]["rate"] / rate - 1) for time, rate in answer.get("rate", {}).items()]
    covered = [row["interval"][0] <= pf <= row["interval"][1] for row, pf in pairs]
    return Score(result.calls, errors, covered, np.nan, seconds, result.converged and max(errors) <= 0.1)


def main() -> int:
    answers = yaml.safe_load((HERE / "answers.yaml").read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", nargs="+", choices=list(answers), default=list(answers))
    parser.add_argument("--seeds", nargs="+", default=["150-154"])
    options = parser.parse_args()
    rows, covered = [], []
    for name in options.studies:
        scores = [score(name, answers[name], seed) for seed in parse_seeds(options.seeds)]
        calls, allowed = [each.calls for each in scores], answers[name].get("calls", np.inf)
        own, margin = [hit for each in scores for hit in each.covered], min(each.margin for each in scores)
        covered += own
        rows.append(
            [
                name,
                *(f"{count:g}" if count < np.inf else "" for count in (median(calls), max(calls), allowed)),
                percent(max(error for each in scores for error in each.errors)),
                f"{sum(own)}/{len(own)}" if own else "",
                "" if own else f"{margin:+.3f}",
                f"{max(each.seconds for each in scores):.0f}",
                "met" if median(calls) <= allowed and all(each.passed for each in scores) else "MISSED",
            ]
        )
        print(*rows[-1], f"(calls: {calls})", flush=True)
    print(markdown([*_COLUMNS, "verdict"], rows))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{sum(covered)} of {len(covered)} intervals cover. The process took {memory:.1f} GB at most.")
    return 0 if all(row[-1] == "met" for row in rows) and sum(covered) >= 0.9 * len(covered) else 1


if __name__ == "__main__":
    raise SystemExit(main())
