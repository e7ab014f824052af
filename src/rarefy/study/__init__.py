"""The study file: variables, their dependence, and the limit state."""

from rarefy.study.fields import Field
from rarefy.study.fitting import Fit
from rarefy.study.formula import Formula
from rarefy.study.inputs import Inputs
from rarefy.study.limit_state import LimitState, OutputSpec
from rarefy.study.loading import bundled_studies, load_study
from rarefy.study.problem import Reference, Study
from rarefy.study.variables import Variable

__all__ = [
    "Field",
    "Fit",
    "Formula",
    "Inputs",
    "LimitState",
    "OutputSpec",
    "Reference",
    "Study",
    "Variable",
    "bundled_studies",
    "load_study",
]
