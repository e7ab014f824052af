"""Kedro datasets that are versioned, know what they were made from, and never unpickle."""

from rarefy.datasets.base import StageDataset
from rarefy.datasets.figures import FiguresDataset
from rarefy.datasets.latest import LatestTextDataset
from rarefy.datasets.pages import PageDataset
from rarefy.datasets.records import ArraysDataset, RecordDataset
from rarefy.datasets.tables import TableDataset

__all__ = [
    "ArraysDataset",
    "FiguresDataset",
    "LatestTextDataset",
    "PageDataset",
    "RecordDataset",
    "StageDataset",
    "TableDataset",
]
