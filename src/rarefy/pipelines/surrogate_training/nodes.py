import pandas as pd

from rarefy.arrays import Record
from rarefy.pipelines import stored
from rarefy.run import stages


def train_surrogate(run: stages.Run, observations: pd.DataFrame, reduction: Record) -> Record:
    emulator = stages.train(run, stored.to_observations(observations), stored.to_reduction(run, reduction))
    return stored.from_fitted(emulator)
