"""The project's pipelines."""

from kedro.pipeline import Pipeline

from rarefy.pipelines import (
    dimension_reduction,
    enrichment,
    experimental_design,
    limit_state_evaluation,
    pf_estimation,
    reporting,
    sampling,
    surrogate_training,
)


def stage_pipelines() -> dict[str, Pipeline]:
    """The pipelines of one run, in their order."""
    return {
        "sampling": sampling.create_pipeline(),
        "experimental_design": experimental_design.create_pipeline(),
        "limit_state_evaluation": limit_state_evaluation.create_pipeline(),
        "dimension_reduction": dimension_reduction.create_pipeline(),
        "surrogate_training": surrogate_training.create_pipeline(),
        "enrichment": enrichment.create_pipeline(),
        "pf_estimation": pf_estimation.create_pipeline(),
        "reporting": reporting.create_pipeline(),
    }


def register_pipelines() -> dict[str, Pipeline]:
    stages = stage_pipelines()
    return {"__default__": Pipeline(stages.values()), **stages}
