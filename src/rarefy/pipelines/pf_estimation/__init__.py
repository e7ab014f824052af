"""Estimate Pf, on the surrogate or on the true model."""

from rarefy.pipelines.pf_estimation.pipeline import create_pipeline

__all__ = ["create_pipeline"]
