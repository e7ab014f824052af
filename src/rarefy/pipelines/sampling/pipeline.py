from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.sampling.nodes import draw_population


def create_pipeline() -> Pipeline:
    return Pipeline(
        [Node(draw_population, inputs="run", outputs=["population", "pool"], name="draw_population")]
    )
