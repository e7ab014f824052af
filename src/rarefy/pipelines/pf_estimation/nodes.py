import pandas as pd

from rarefy.arrays import Record
from rarefy.pipelines import stored
from rarefy.run import stages


def estimate_pf(run: stages.Run, observations: pd.DataFrame, surrogate: Record, state: Record) -> Record:
    return stages.estimate_pf(run, stored.to_learned(run, observations, surrogate, state)).to_dict()
