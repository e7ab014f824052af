"""No surrogate: the estimator runs the true model."""

from rarefy.core.options import PartOptions


class Options(PartOptions):
    pass
