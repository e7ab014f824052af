import pandas as pd

from rarefy.arrays import Record
from rarefy.pipelines import stored
from rarefy.run import stages


def reduce_dimension(run: stages.Run, observations: pd.DataFrame) -> Record:
    return stored.from_fitted(stages.reduce(run, stored.to_observations(observations)))
