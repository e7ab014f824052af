"""The contracts through which another package adds a part or a preset. See docs/architecture.md."""

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle, Request
from rarefy.core.parts import Handover
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.purpose import Purpose
from rarefy.core.training import Training
from rarefy.designs import DesignPart
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.errors import MethodError
from rarefy.estimators import Estimate, EstimatorPart, Target
from rarefy.reduction import Reducer, ReducerPart
from rarefy.surrogates import Surrogate, SurrogatePart

__all__ = [
    "Array",
    "Context",
    "DesignPart",
    "EnrichmentPart",
    "Estimate",
    "EstimatorPart",
    "Feature",
    "Handover",
    "Learned",
    "MethodError",
    "Observations",
    "Oracle",
    "PartOptions",
    "Prediction",
    "Problem",
    "Purpose",
    "Record",
    "Reducer",
    "ReducerPart",
    "RefitFn",
    "Request",
    "Surrogate",
    "SurrogatePart",
    "Target",
    "Training",
]
