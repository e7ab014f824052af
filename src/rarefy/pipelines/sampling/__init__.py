"""Draw the Monte Carlo population and the pool of candidates."""

from rarefy.pipelines.sampling.pipeline import create_pipeline

__all__ = ["create_pipeline"]
