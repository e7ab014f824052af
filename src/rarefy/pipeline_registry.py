"""The project's pipelines."""

from kedro.pipeline import Pipeline

from rarefy.pipelines.graph import bundled_pipelines, own_pipelines


def register_pipelines() -> dict[str, Pipeline]:
    named = bundled_pipelines() | own_pipelines()
    return {"__default__": Pipeline([each for name, each in named.items() if name != "comparison"]), **named}
