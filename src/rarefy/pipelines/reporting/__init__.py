"""Put the result into words and pictures."""

from rarefy.pipelines.reporting.pipeline import create_pipeline

__all__ = ["create_pipeline"]
