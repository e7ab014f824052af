from dataclasses import asdict

import pandas as pd

from rarefy import stages
from rarefy.arrays import Record
from rarefy.pipelines import stored


def draw_population(run: stages.Run) -> tuple[Record, pd.DataFrame]:
    population, pool = stages.sample(run)
    return asdict(population), stored.from_points(run, pool)
