"""Train the surrogate on the evaluated design."""

from rarefy.pipelines.surrogate_training.pipeline import create_pipeline

__all__ = ["create_pipeline"]
