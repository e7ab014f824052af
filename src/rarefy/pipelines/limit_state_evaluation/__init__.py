"""Run the true model on the design."""

from rarefy.pipelines.limit_state_evaluation.pipeline import create_pipeline

__all__ = ["create_pipeline"]
