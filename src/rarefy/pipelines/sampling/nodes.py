from dataclasses import asdict

import pandas as pd

from rarefy.arrays import Record
from rarefy.pipelines import stored
from rarefy.run import stages


def draw_population(run: stages.Run) -> tuple[Record, pd.DataFrame]:
    population, pool = stages.sample(run)
    return asdict(population), stored.from_points(run, pool)
