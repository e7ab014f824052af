"""The pipelines of one run, in their order."""

from kedro.io import DataCatalog, MemoryDataset
from kedro.pipeline import Pipeline
from kedro.runner import SequentialRunner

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
from rarefy.result import Result
from rarefy.run.stages import Run


def stage_pipelines() -> dict[str, Pipeline]:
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


def run_in_memory(run: Run) -> Result:
    """The pipelines as far as the result. Only the model's calls are stored."""
    pipeline = Pipeline(stage_pipelines().values()).to_outputs("result")
    catalog = DataCatalog({name: MemoryDataset(copy_mode="assign") for name in pipeline.datasets()})
    catalog.save("run", run)
    with run.workers.kept():
        SequentialRunner().run(pipeline, catalog)
    return Result.from_dict(catalog.load("result"))
