from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.pf_estimation.nodes import estimate_pf


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(
                estimate_pf,
                inputs=["run", "enriched_observations", "enriched_surrogate", "enrichment_state"],
                outputs="result",
                name="estimate_pf",
            )
        ]
    )
