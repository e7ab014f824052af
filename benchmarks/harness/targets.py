"""What the default method must show, and how a method's runs measure up."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from benchmarks.harness.records import RecordedRun
from benchmarks.harness.suites import DEFAULT_SUITES, PUBLISHED_CALLS
from rarefy.comparison import group_by, summarise
from rarefy.comparison.scores import FAR, NEAR
from rarefy.comparison.tables import percent

LARGEST = ("linear_1000", "quadratic_1000")


@dataclass(frozen=True)
class Check:
    target: str
    figure: str
    met: bool


def checks(runs: Sequence[RecordedRun], batched: Sequence[RecordedRun] = ()) -> list[Check]:
    """The targets on which one method's runs have something to say.

    Args:
        batched: the same method's runs with `batch_size=8`.
    """
    standard = [run for run in runs if run.suite in DEFAULT_SUITES]
    return [*_calls(standard), *_trust(standard), *_budget(runs), *_cost(standard), *_batches(runs, batched)]


def _by_study(runs: Sequence[RecordedRun]) -> dict[str, list[RecordedRun]]:
    return group_by(runs, lambda run: run.study)


def _calls(runs: Sequence[RecordedRun]) -> list[Check]:
    published = [run for run in runs if run.study in PUBLISHED_CALLS]
    groups = _by_study(published)
    if not groups:
        return []
    calls = {name: summarise(group).calls for name, group in groups.items()}
    ratios = [PUBLISHED_CALLS[name] / max(count, 1) for name, count in calls.items() if count is not None]
    fewer, ratio = sum(each > 1 for each in ratios), geometric_mean(ratios) if ratios else 0.0
    # A lost run counts as infinitely wrong, so that losing the hard seeds cannot improve a median.
    errors = {name: median(run.error for run in group) for name, group in groups.items()}
    overall, worst = median(run.error for run in published), max(errors, key=errors.__getitem__)
    saving = 3.5 if published[0].settings.get("reduction.vector_sums") is False else 4.5
    return [
        Check("Calls: fewer than published, on each", f"{fewer} of {len(groups)}", fewer == len(groups)),
        Check(
            f"Calls: {saving} times fewer, in geometric mean",
            f"{ratio:.3g} (on {len(ratios)} of {len(PUBLISHED_CALLS)})",
            ratio >= saving and len(ratios) == len(groups),
        ),
        Check("Calls: median error at most 2%", percent(overall), overall <= 0.02),
        Check("Calls: and at most 4% on each", f"{percent(errors[worst])} ({worst})", errors[worst] <= 0.04),
    ]


def _trust(runs: Sequence[RecordedRun]) -> list[Check]:
    if not runs:
        return []
    summary = summarise(runs)

    def share(target: str, count: int, least: float) -> Check:
        return Check(target, f"{count / len(runs):.1%} ({count}/{len(runs)})", count / len(runs) >= least)

    return [
        share("Honesty: 95% of intervals cover the truth", summary.covered or 0, 0.95),
        Check(
            f"Honesty: none converged, {FAR:.0%} off and outside its interval",
            str(summary.confidently_wrong),
            not summary.confidently_wrong,
        ),
        share(f"Reach: 85% converge within {NEAR:.0%}", summary.reached, 0.85),
    ]


def _budget(runs: Sequence[RecordedRun]) -> list[Check]:
    if not any(run.finished for run in runs):
        return []
    flagged = sum(bool(run.flags) for run in runs)
    return [Check("Budget: no run miscounts or exceeds max_calls", str(flagged), not flagged)]


def _cost(runs: Sequence[RecordedRun]) -> list[Check]:
    found = []
    small = _by_study([run for run in runs if run.dimension <= 250 and run.calls])
    if costs := {name: median(run.seconds / run.calls for run in group) for name, group in small.items()}:
        worst = max(costs, key=costs.__getitem__)
        figure = f"{costs[worst]:.2g} s ({worst})"
        found.append(Check("Cost: at most 0.25 s a call, up to 250 inputs", figure, costs[worst] <= 0.25))
    for name, group in _by_study([run for run in runs if run.study in LARGEST]).items():
        seconds, memory = max(run.seconds for run in group), max(run.memory_mb or 0 for run in group)
        lost = sum(not run.finished for run in group)
        figure = f"{seconds / 60:.1f} min, {memory / 1000:.2f} GB" + (f", {lost} lost" if lost else "")
        met = seconds < 1200 and memory < 3000 and not lost
        found.append(Check(f"Cost: {name} in under 20 minutes and 3 GB", figure, met))
    return found


def _batches(runs: Sequence[RecordedRun], batched: Sequence[RecordedRun]) -> list[Check]:
    """Compares only the seeds that finished both ways."""
    alone = {(run.study, run.seed): run.calls for run in runs if run.finished}
    paired = _by_study([run for run in batched if run.finished and (run.study, run.seed) in alone])
    if not paired:
        return []
    ratios = {
        name: max(median(run.calls for run in group), 1) / max(median(alone[name, r.seed] for r in group), 1)
        for name, group in paired.items()
    }
    worst = max(ratios, key=ratios.__getitem__)
    figure = (
        f"{ratios[worst]:.2f} ({worst}); {geometric_mean(ratios.values()):.2f} in geometric mean "
        f"of {len(ratios)}"
    )
    return [Check("Cost: at most 1.5 times the calls with batch_size=8", figure, ratios[worst] <= 1.5)]
