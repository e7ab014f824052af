import pandas as pd

from rarefy import stages
from rarefy.pipelines import stored


def evaluate_design(run: stages.Run, design: pd.DataFrame) -> pd.DataFrame:
    return stored.from_observations(run, stages.evaluate(run, stored.to_points(design)))
