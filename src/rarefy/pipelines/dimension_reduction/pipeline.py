from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.dimension_reduction.nodes import reduce_dimension


def create_pipeline() -> Pipeline:
    return Pipeline(
        [Node(reduce_dimension, inputs=["run", "observations"], outputs="reduction", name="reduce_dimension")]
    )
