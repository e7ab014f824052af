"""The new calls that a study takes after one of its distributions has changed.

    python -m benchmarks.reuse [--studies girder_50 tower_97_all] [--seeds 150-154] [--method auto]

Each study is run with an empty ledger. Each change is then run on its own copy of that ledger, and judged
against importance sampling of the changed study. The exit code is 1 unless, for each change, every run
converges within 10% and the median takes at most a quarter of the first run's calls.
"""

import argparse
import copy
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import rarefy
from benchmarks.harness import BenchmarkError
from benchmarks.harness.command import parse_seeds
from benchmarks.problems import importance
from benchmarks.problems.real.references import HERE, RESPONSES
from rarefy.comparison import ScoredRun, attempt, summarise
from rarefy.comparison.tables import markdown, percent
from rarefy.study.problem import Reference

SHARE = 0.25
# The input of each study that changes: one of its most important, with its place if it is in a vector.
INPUTS = {
    "truss_23": ("E1", None),
    "girder_50": ("p7", None),
    "tower_97": ("wind", None),
    "tower_97_all": ("wind", None),
    "slope_60_all": ("xi", 0),
}
DEFAULT_STUDIES = ("truss_23", "girder_50", "tower_97_all", "slope_60_all")
# In deviations for the mean, and as a share for the cov. Both ways, since one leads away from the old calls.
CHANGES = (("mean", 0.5), ("mean", -0.5), ("cov", 0.2), ("cov", -0.2))
_COLUMNS = ("study", "change", "reference", "first calls", "new calls", "share", "worst share")
_SCORES = ("error", "worst error", "covered", "converged within 10%", "verdict")


class Rerun(NamedTuple):
    first_calls: int
    new_calls: int
    scored: ScoredRun


def changed(study: dict[str, Any], name: str, place: int | None, what: str, by: float) -> dict[str, Any]:
    """A copy in which one input has another mean or another spread, and keeps the other of the two."""
    other = copy.deepcopy(study)
    entry = other["variables"][name]
    mean = np.full(entry.get("size", ()), entry["mean"], dtype=float)
    std = np.array(np.abs(mean) * entry.pop("cov") if "cov" in entry else np.full_like(mean, entry["std"]))
    at = () if place is None else place
    (mean if what == "mean" else std)[at] += by * std[at]
    entry.update(mean=mean.tolist(), std=std.tolist())
    del other["reference"]
    return other


def reference_of(study: dict[str, Any]) -> Reference:
    margins = importance.margins_of(study, RESPONSES[study["name"].removesuffix("_all")])
    starts = np.zeros((1, importance.dimension(study)))
    found = importance.sample(margins, starts, np.random.default_rng(0), cov=0.01)
    return Reference(found.pf, found.cov)


def reruns(
    name: str, seeds: Sequence[int], changes: Sequence[tuple[str, float]], **settings: Any
) -> dict[tuple[str, float], list[Rerun]]:
    """For each change, one rerun a seed."""
    folder = HERE / "vectors" if name.endswith("_all") else HERE
    original = importance.read(folder / f"{name}.yml")
    studies = {change: changed(original, *INPUTS[name], *change) for change in changes}
    references = {change: reference_of(study) for change, study in studies.items()}
    found: dict[tuple[str, float], list[Rerun]] = {change: [] for change in changes}

    def run(study: dict[str, Any], home: Path, seed: int) -> rarefy.Result:
        loaded, ledger = rarefy.load_study(study, folder=folder), home / "ledger.sqlite"
        return rarefy.estimate(loaded, ledger=ledger, store_calls=True, seed=seed, progress=False, **settings)

    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            (home := Path(scratch, "first")).mkdir()
            first = run(original, home, seed)
            for number, (change, study) in enumerate(studies.items()):
                again = run(study, shutil.copytree(home, Path(scratch, str(number))), seed)
                scored = ScoredRun(
                    **attempt(lambda result=again: result).outcome_fields(),
                    method=again.method,
                    study=name,
                    seed=seed,
                    dimension=again.dimension,
                    reference=references[change],
                )
                found[change].append(Rerun(first.new_calls, again.new_calls, scored))
    return found


def figures(runs: Sequence[Rerun]) -> list[str]:
    """The cells from the reference to the verdict."""
    shares = [run.new_calls / run.first_calls for run in runs]
    summary = summarise([run.scored for run in runs])
    return [
        f"{runs[0].scored.reference.pf:.2e}",
        f"{median(run.first_calls for run in runs):g}",
        f"{median(run.new_calls for run in runs):g}",
        *(f"{share:.2f}" for share in (median(shares), max(shares))),
        *(percent(error) for error in (summary.error, summary.worst_error)),
        *(f"{count}/{len(runs)}" for count in (summary.covered, summary.reached)),
        "met" if median(shares) <= SHARE and summary.reached == len(runs) else "MISSED",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", nargs="+", choices=list(INPUTS), default=DEFAULT_STUDIES)
    parser.add_argument("--seeds", nargs="+", default=["150-154"])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--changes", nargs="+", choices=["mean", "cov"], default=["mean", "cov"])
    options = parser.parse_args()
    changes, rows = [change for change in CHANGES if change[0] in options.changes], []
    try:
        seeds = parse_seeds(options.seeds)
        for name in options.studies:
            for (what, by), runs in reruns(name, seeds, changes, method=options.method).items():
                amount = f"{by:+g} std" if what == "mean" else f"{by:+.0%}"
                rows.append([name, f"{what} of {INPUTS[name][0]} {amount}", *figures(runs)])
    except (BenchmarkError, rarefy.RarefyError) as error:
        parser.error(str(error))
    finally:
        if rows:
            print(markdown([*_COLUMNS, *_SCORES], rows))
    return 0 if all(row[-1] == "met" for row in rows) else 1


if __name__ == "__main__":
    raise SystemExit(main())
