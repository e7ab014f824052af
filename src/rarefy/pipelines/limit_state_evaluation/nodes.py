import pandas as pd

from rarefy.pipelines import stored
from rarefy.run import stages


def evaluate_design(run: stages.Run, design: pd.DataFrame) -> pd.DataFrame:
    return stored.from_observations(run, stages.evaluate(run, stored.to_points(design)))
