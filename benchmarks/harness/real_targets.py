"""What the default method must show on mechanical models: with one number, with vectors, with gradients."""

import math
from collections.abc import Sequence
from statistics import geometric_mean, median

from benchmarks.harness.records import RecordedRun
from benchmarks.harness.targets import Check
from rarefy.comparison import group_by
from rarefy.comparison.scores import NEAR

Runs = Sequence[RecordedRun]

DYNAMIC = ("first_passage_200", "yielding_82")
# Held to honesty alone, since no smooth surrogate fits it.
NOT_SMOOTH = "yielding_82_all"
# The most calls, in the median. The truss's published record is 55.
MOST_CALLS = {"girder_50": 200, "truss_23": 54, "girder_checks": 250}
SMOOTH_GRADIENTS = ("truss_23_gradient", "diffusion_150_gradient", "girder_50_gradient", "weld_31_gradient")
# By suite: the share of runs that must converge near the truth, and the most calls over d + 20.
GOALS = {
    "real": (0.85, 3.2),
    "real_variations": (0.85, 3.2),
    "real_vectors": (1.0, 2.0),
    "real_variations_vectors": (1.0, 2.0),
    "real_gradients": (1.0, None),
    "large": (0.85, None),
}


def real_checks(runs: Runs, subset: Runs = ()) -> list[Check]:
    """The targets of those suites that have runs.

    Args:
        subset: runs of subset simulation, whose intervals the method must beat under dynamic loads.
    """
    found, suites = [], group_by(runs, lambda run: run.suite)
    for suite, (share, factor) in GOALS.items():
        if own := suites.get(suite):
            static = [run for run in own if run.study not in (*DYNAMIC, NOT_SMOOTH)]
            rows = [*_honesty(own), *_reach(static, share, factor), *_limits(own), *_widths(own, subset)]
            found += [Check(f"{suite}: {row.target}", row.figure, row.met) for row in rows]
    return found


def _share(target: str, hits: Sequence[bool], least: float) -> Check:
    share = sum(hits) / len(hits)
    return Check(target, f"{share:.1%} ({sum(hits)}/{len(hits)})", share >= least)


def _honesty(runs: Runs) -> list[Check]:
    covered = [answer.covers for run in runs for answer in run.answers]
    wrong = sum(run.confidently_wrong for run in runs)
    return [
        _share("90% of intervals cover the truth", covered, 0.90),
        Check("none confidently wrong", str(wrong), not wrong),
    ]


def _calls(run: RecordedRun) -> float:
    """A lost run has stopped early, which must not count as a saving."""
    return max(run.calls, 1) if run.finished else math.inf


def _reach(runs: Runs, share: float, factor: float | None) -> list[Check]:
    if not runs:
        return []
    found = [_share(f"{share:.0%} converge within {NEAR:.0%}", [run.reaches for run in runs], share)]
    if factor and (pooled := [run for run in runs if run.study != "girder_checks"]):
        ratio = geometric_mean(_calls(run) / (run.dimension + 20) for run in pooled)
        figure = f"{ratio:.2f} (on {len({run.study for run in pooled})} studies)"
        found.append(Check(f"at most {factor:g} (d + 20) calls, in geometric mean", figure, ratio <= factor))
    return found


def _limits(runs: Runs) -> list[Check]:
    found = []
    for name, group in group_by(runs, lambda run: run.study).items():
        most = MOST_CALLS.get(name)
        if group[0].suite == "real_gradients":
            most = 70 if name in SMOOTH_GRADIENTS else 200
        if most:
            calls, reached = [_calls(run) for run in group], sum(run.reaches for run in group)
            figure = f"{median(calls):g}, at worst {max(calls):g}; {reached}/{len(group)} converged"
            met = median(calls) <= most and 2 * reached > len(group)
            found.append(Check(f"{name} converges in at most {most} calls", figure, met))
    return found


def _width(runs: Runs) -> float:
    """The median width of the intervals, over the true Pf."""
    return median(
        (run.interval[1] - run.interval[0]) / run.reference.pf if run.interval else math.inf for run in runs
    )


def _widths(runs: Runs, subset: Runs) -> list[Check]:
    """Only where both had the same budget, as with `--set max_calls=2500`."""
    found = []
    for name in DYNAMIC:
        own = [run for run in runs if run.study == name and run.method != "subset"]
        other = [run for run in subset if run.study == name]
        budgets = {run.max_calls for run in (*own, *other) if run.max_calls}
        if own and other and len(budgets) == 1:
            target = f"{name} has a narrower interval than subset in {budgets.pop()} calls"
            figure = f"{_width(own):.2f} against {_width(other):.2f} of Pf"
            found.append(Check(target, figure, _width(own) < _width(other)))
        if ample := [run for run in own if run.max_calls == 50_000]:
            found.append(_share(f"{name} converges in 50,000 calls", [run.converged for run in ample], 1.0))
    return found
