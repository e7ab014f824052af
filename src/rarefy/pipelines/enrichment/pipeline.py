from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.enrichment.nodes import enrich_design


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(
                enrich_design,
                inputs=["run", "population", "pool", "observations", "surrogate"],
                outputs=["enriched_observations", "enriched_surrogate", "enrichment_state"],
                name="enrich_design",
            )
        ]
    )
