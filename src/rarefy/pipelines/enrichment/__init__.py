"""Spend further calls where they sharpen the answer. A Kedro graph has no cycles, so one node loops."""

from rarefy.pipelines.enrichment.pipeline import create_pipeline

__all__ = ["create_pipeline"]
