import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from rarefy.comparison import ScoredRun, attempt
from rarefy.comparison.tables import describe, methods_table
from rarefy.pipelines.chain import run_in_memory
from rarefy.result import Result
from rarefy.run.stages import Run
from rarefy.study import Study

logger = logging.getLogger(__name__)

Tracked = Callable[[Run, Callable[[Run], Result]], Result]
_FIELDS = ("method", "seed", "status", "pf", "interval", "converged", "calls", "warnings", "seconds")


def run_methods(plan: list[Run], tracked: Tracked) -> pd.DataFrame:
    """A row for each run. A method that has no answer loses its run, and the others go on.

    Args:
        tracked: calls its second argument on its first, inside a nested MLflow run.
    """
    most = sum(run.config.settings.max_calls for run in plan)
    logger.info("%d runs may make at most %d model calls in all.", len(plan), most)
    rows = []
    for run in plan:
        scored = _make(run, tracked)
        logger.log(logging.INFO if scored.finished else logging.WARNING, "%s", describe(scored))
        rows.append({name: getattr(scored, name) for name in _FIELDS})
    return pd.DataFrame(rows)


def tabulate_methods(run: Run, table: pd.DataFrame) -> str:
    return methods_table(_runs(run.study, table))


def plot_methods(run: Run, table: pd.DataFrame) -> dict[str, Any]:
    from rarefy.comparison.plot import against_calls

    return against_calls(_runs(run.study, table))


def _make(run: Run, tracked: Tracked) -> ScoredRun:
    seconds = 0.0

    def timed(run: Run) -> Result:
        """Inside the tracking, whose own time is not the method's."""
        nonlocal seconds
        start = time.perf_counter()
        try:
            return run_in_memory(run)
        finally:
            seconds = time.perf_counter() - start

    fields = attempt(partial(tracked, run, timed)).outcome_fields() | {"seconds": seconds}
    return _scored(run.study, method=run.config.method, seed=run.config.settings.seed, **fields)


def _runs(study: Study, table: pd.DataFrame) -> list[ScoredRun]:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [_scored(study, **row | {"warnings": list(row["warnings"])}) for row in rows]


def _scored(study: Study, **fields: Any) -> ScoredRun:
    return ScoredRun(study=study.name, dimension=study.dimension, reference=study.reference, **fields)
