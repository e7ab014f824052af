"""No enrichment: the first design is the whole design."""

import numpy as np

from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.enrichment import Learned, RefitFn
from rarefy.evaluation import Evaluator


class Options(PartOptions):
    pass


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    evaluator: Evaluator,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    return start
