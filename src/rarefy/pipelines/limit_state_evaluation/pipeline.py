from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.limit_state_evaluation.nodes import evaluate_design


def create_pipeline() -> Pipeline:
    return Pipeline(
        [Node(evaluate_design, inputs=["run", "design"], outputs="observations", name="evaluate_design")]
    )
