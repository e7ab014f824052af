"""Scores runs of several methods and seeds, and sets them side by side. Nothing here runs a method."""

from rarefy.comparison.scores import Run, Summary, group_by, summarise
from rarefy.comparison.tables import comparison_table, methods_table

__all__ = ["Run", "Summary", "comparison_table", "group_by", "methods_table", "summarise"]
