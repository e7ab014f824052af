"""The parts of a study that may come from a table: variables, correlations, measurements and points."""

from rarefy.study.sheets.coordinates import points
from rarefy.study.sheets.matrix import correlations
from rarefy.study.sheets.measured import measurements
from rarefy.study.sheets.reading import is_file_name
from rarefy.study.sheets.variable_rows import variables

__all__ = ["correlations", "is_file_name", "measurements", "points", "variables"]
