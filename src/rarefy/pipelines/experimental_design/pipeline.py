from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.experimental_design.nodes import choose_design


def create_pipeline() -> Pipeline:
    return Pipeline([Node(choose_design, inputs=["run", "pool"], outputs="design", name="choose_design")])
