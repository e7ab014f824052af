import logging
import time
from collections.abc import Callable
from typing import Any

import pandas as pd

from rarefy import comparison
from rarefy.errors import MethodError
from rarefy.pipelines.chain import run_in_memory
from rarefy.result import Result
from rarefy.stages import Run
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
    rows, seconds = [], []

    def timed(run: Run) -> Result:
        start = time.perf_counter()
        result = run_in_memory(run)
        seconds.append(time.perf_counter() - start)
        return result

    for run in plan:
        method, seed = run.config.method, run.config.settings.seed
        try:
            result = tracked(run, timed)
        except MethodError as error:
            logger.warning("%s, seed %d: %s", method, seed, error)
            scored = _scored(run.study, method=method, seed=seed, status="no answer", warnings=[str(error)])
        else:
            logger.info("%s, seed %d: Pf %.4e in %d calls", method, seed, result.pf, result.calls)
            scored = comparison.Run.of(result, run.study.reference, seconds[-1])
        rows.append({name: getattr(scored, name) for name in _FIELDS})
    return pd.DataFrame(rows)


def tabulate_methods(run: Run, table: pd.DataFrame) -> str:
    return comparison.methods_table(_runs(run.study, table))


def plot_methods(run: Run, table: pd.DataFrame) -> dict[str, Any]:
    from rarefy.comparison.plot import against_calls

    return against_calls(_runs(run.study, table))


def _runs(study: Study, table: pd.DataFrame) -> list[comparison.Run]:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [_scored(study, **row | {"warnings": list(row["warnings"])}) for row in rows]


def _scored(study: Study, **fields: Any) -> comparison.Run:
    return comparison.Run(study=study.name, dimension=study.dimension, reference=study.reference, **fields)
