"""Run several methods over several seeds, and set them side by side."""

from rarefy.pipelines.comparison.pipeline import create_pipeline

__all__ = ["create_pipeline"]
