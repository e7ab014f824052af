"""How large a study may be. Beyond these it is refused at once, before it can exhaust time or memory."""

INPUTS = 10_000
CORRELATED_INPUTS = 2_000
FILE_BYTES = 5_000_000
VALUES = 500_000  # in a file, with every alias written out
NESTING = 50  # of a file's lists and mappings, and of a formula's brackets
LIST_LENGTH = 100_000
FORMULA_CHARACTERS = 100_000
FORMULA_OPERATIONS = 10_000_000  # for one point
OUTPUT_VALUES = 1_000_000  # that the formula reads of one call
LEVELS = 2**20  # of a discrete input
COPULA_INPUTS = 50  # in one copula
READINGS = 2_000  # of a field
CHECKS = 100
GRID_POINTS = 512 * 512
LOOSE_POINTS = 5_000  # their correlation matrix is held whole
FIELD_TERMS = 2_000
FIELD_NUMBERS = 20_000_000  # terms times points
