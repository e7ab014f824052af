"""The project's pipelines."""

from kedro.pipeline import Pipeline

from rarefy.pipelines import comparison
from rarefy.pipelines.chain import stage_pipelines


def register_pipelines() -> dict[str, Pipeline]:
    stages = stage_pipelines()
    return {"__default__": Pipeline(stages.values()), **stages, "comparison": comparison.create_pipeline()}
