"""Find the few features of the inputs that matter."""

from rarefy.pipelines.dimension_reduction.pipeline import create_pipeline

__all__ = ["create_pipeline"]
