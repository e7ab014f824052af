"""Choose the first points at which to run the model."""

from rarefy.pipelines.experimental_design.pipeline import create_pipeline

__all__ = ["create_pipeline"]
