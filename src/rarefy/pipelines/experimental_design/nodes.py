import pandas as pd

from rarefy.pipelines import stored
from rarefy.run import stages


def choose_design(run: stages.Run, pool: pd.DataFrame) -> pd.DataFrame:
    return stored.from_points(run, stages.design(run, stored.to_points(pool)))
