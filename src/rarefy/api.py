"""`rarefy.estimate`: the stages in a row, with neither Kedro nor MLflow."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rarefy.core.progress import Progress
from rarefy.result import Result
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.study import Study, load_study
from rarefy.study.overrides import with_values, without_values


def estimate(
    study: Study | str | Path | Mapping[str, Any],
    method: str | None = None,
    *,
    ledger: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Estimate a study's probability of failure.

    Args:
        study: a study, or what `load_study` takes.
        method: a preset; by default the study's own, or `auto`.
        ledger: a SQLite file in which model calls are kept and looked up. Without it nothing is written.
        progress: draw a progress bar; by default only on a terminal.
        **settings: such as `seed=3`, `max_calls=500` or `surrogate={"kind": "gp"}`.
            `parameters={"b": 9}` and `constants={...}` replace the study's values.

    Raises:
        RarefyError: with the cause and the remedy; see `rarefy.errors` for its kinds.
    """
    loaded, settings = with_values(load_study(study), settings), without_values(settings)
    named = {"method": method, "ledger": None if ledger is None else Path(ledger)}
    config = configure(loaded, settings | {key: value for key, value in named.items() if value is not None})
    run = stages.Run(loaded, config, progress=Progress(progress))
    with run.workers.kept():
        population, pool = stages.sample(run)
        observations = stages.evaluate(run, stages.design(run, pool))
        emulator = stages.train(run, observations, stages.reduce(run, observations))
        return stages.estimate_pf(run, stages.enrich(run, population, pool, observations, emulator))
