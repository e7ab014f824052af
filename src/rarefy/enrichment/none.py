"""No enrichment: the first design is the whole design."""

from rarefy.core.options import PartOptions
from rarefy.enrichment import EnrichmentPart

PART = EnrichmentPart(PartOptions, lambda options, context, start, oracle, refit, rng: start)
