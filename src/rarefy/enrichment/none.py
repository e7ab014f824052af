"""No enrichment: the first design is the whole design."""

import numpy as np

from rarefy.core.options import PartOptions
from rarefy.core.oracle import Oracle
from rarefy.core.problem import Context
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn


class Options(PartOptions):
    pass


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    return start


PART = EnrichmentPart(Options, enrich)
