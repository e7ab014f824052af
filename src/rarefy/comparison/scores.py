"""How runs are judged against a study's reference."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import TypeVar

from rarefy.comparison.outcome import Outcome
from rarefy.study.problem import Reference

NEAR = 0.10
FAR = 0.20


@dataclass(frozen=True, kw_only=True)
class ScoredRun(Outcome):
    """The outcome of one method on one study with one seed.

    Attributes:
        reference: without one, a run has no error, and nothing is said of its interval.
    """

    method: str
    study: str
    seed: int
    dimension: int
    reference: Reference | None

    @property
    def error(self) -> float:
        """Relative to the reference: NaN without one, and infinite for a run without an answer."""
        if self.reference is None:
            return math.nan
        if self.pf is None:
            return math.inf
        if self.reference.pf == 0:
            return 0.0 if self.pf == 0 else math.inf
        return abs(self.pf / self.reference.pf - 1)

    @property
    def covers(self) -> bool:
        if self.interval is None or self.reference is None:
            return False
        (low, high), slack = self.interval, reference_slack(self.reference)
        return low - slack <= self.reference.pf <= high + slack

    @property
    def confidently_wrong(self) -> bool:
        """Converged, far off, and with the truth outside the interval."""
        return self.converged and self.error > FAR and not self.covers

    @property
    def reaches(self) -> bool:
        """Converged near the truth; where nothing can fail, gave an upper bound and a warning."""
        if self.reference is not None and self.reference.pf == 0:
            bounded = self.interval is not None and 0 < self.interval[1] < 1
            return bounded and self.covers and bool(self.warnings)
        return self.converged and self.error <= NEAR


AnyRun = TypeVar("AnyRun", bound=ScoredRun)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The figures of some runs. Counts are of all of them; the rest is of those that finished, or None.

    Attributes:
        lost: how many runs gave no answer, by status.
        covered: None where no run has a reference.
        pf, calls, error, seconds: medians.
    """

    runs: int
    finished: int
    lost: dict[str, int]
    converged: int
    covered: int | None
    reached: int
    confidently_wrong: int
    pf: float | None
    calls: float | None
    worst_calls: int | None
    error: float | None
    worst_error: float | None
    seconds: float | None
    memory_mb: float | None


def summarise(runs: Sequence[ScoredRun]) -> Summary:
    done = [run for run in runs if run.finished]
    errors = [run.error for run in done if run.reference]
    return Summary(
        runs=len(runs),
        finished=len(done),
        lost=dict(Counter(run.status for run in runs if not run.finished)),
        converged=sum(run.converged for run in runs),
        covered=sum(run.covers for run in runs) if any(run.reference for run in runs) else None,
        reached=sum(run.reaches for run in runs),
        confidently_wrong=sum(run.confidently_wrong for run in runs),
        pf=_median([run.pf for run in done if run.pf is not None]),
        calls=_median([run.calls for run in done]),
        worst_calls=max((run.calls for run in done), default=None),
        error=_median(errors),
        worst_error=max(errors, default=None),
        seconds=_median([run.seconds for run in done]),
        memory_mb=max((run.memory_mb for run in done if run.memory_mb is not None), default=None),
    )


def group_by(runs: Iterable[AnyRun], key: Callable[[AnyRun], str]) -> dict[str, list[AnyRun]]:
    """The runs of each key, in the order in which the keys first come."""
    groups: dict[str, list[AnyRun]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def reference_slack(reference: Reference) -> float:
    """How far the truth may be from a reference: its standard deviation, and rounding to five digits."""
    pf = reference.pf
    return pf * (reference.cov or 0.0) + 0.5 * 10.0 ** (math.floor(math.log10(pf)) - 4) if pf > 0 else 0.0


def _median(values: Sequence[float]) -> float | None:
    return median(values) if values else None
