import pandas as pd

from rarefy.arrays import Record
from rarefy.pipelines import stored
from rarefy.run import stages


def enrich_design(
    run: stages.Run, population: Record, pool: pd.DataFrame, observations: pd.DataFrame, surrogate: Record
) -> tuple[pd.DataFrame, Record, Record]:
    learned = stages.enrich(
        run,
        stored.to_population(population),
        stored.to_points(pool),
        stored.to_observations(observations),
        stored.to_emulator(run, surrogate),
    )
    return stored.from_learned(run, learned)
