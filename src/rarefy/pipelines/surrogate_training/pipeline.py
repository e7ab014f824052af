from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.surrogate_training.nodes import train_surrogate


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(
                train_surrogate,
                inputs=["run", "observations", "reduction"],
                outputs="surrogate",
                name="train_surrogate",
            )
        ]
    )
