from pathlib import Path
from typing import Any

import pandas as pd

from rarefy.arrays import Record
from rarefy.pipelines import stored
from rarefy.reporting.answer_rows import answer_rows
from rarefy.reporting.summary import summary
from rarefy.result import Result
from rarefy.run.stages import Run


def describe_result(run: Run, result: Record) -> str:
    return summary(run.study, Result.from_dict(result))


def tabulate_answers(result: Record) -> pd.DataFrame:
    return pd.DataFrame(answer_rows(Result.from_dict(result)))


def draw_figures(run: Run, result: Record, observations: pd.DataFrame, surrogate: Record) -> dict[str, Any]:
    from rarefy.reporting.gallery import all_figures

    return all_figures(
        run.study,
        Result.from_dict(result),
        stored.to_observations(observations),
        stored.to_emulator(run, surrogate),
        run.rng("reporting"),
        run,
    )


def write_report(run: Run, result: Record, figures: dict[str, Path]) -> str:
    from rarefy.reporting.page import report_page

    images = {name: path.read_bytes() for name, path in figures.items()}
    return report_page(run.study, run.config, Result.from_dict(result), images)
