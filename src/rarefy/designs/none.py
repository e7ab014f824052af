"""No design, for methods whose estimator runs the true model itself."""

import numpy as np

from rarefy.core.options import PartOptions
from rarefy.designs import DesignPart

PART = DesignPart(PartOptions, lambda options, context, pool, rng: np.empty((0, context.problem.dimension)))
