"""The parts of a study that may come from a table: variables, correlations, measurements and points."""

from rarefy.study.sheets.accounts import describe_account, recording
from rarefy.study.sheets.coordinates import points, readings
from rarefy.study.sheets.matrix import correlations
from rarefy.study.sheets.measured import measurements
from rarefy.study.sheets.reading import is_file_name
from rarefy.study.sheets.variable_rows import variables

__all__ = [
    "correlations",
    "describe_account",
    "is_file_name",
    "measurements",
    "points",
    "readings",
    "recording",
    "variables",
]
