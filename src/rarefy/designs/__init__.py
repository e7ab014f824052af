"""Populations and experimental designs."""

from collections.abc import Callable

import numpy as np

from rarefy.arrays import Array
from rarefy.core.parts import OptionsT, Part, PartTable
from rarefy.core.problem import Context


class DesignPart(Part[OptionsT, Callable[[OptionsT, Context, Array, np.random.Generator], Array]]):
    """`run(options, context, pool, rng)` gives points (n, d) in standard normal space.

    `pool` is (m, d), and is empty unless `sampling.pool` asks for one.
    """


DESIGNS = PartTable(
    "design",
    DesignPart,
    "rarefy.designs",
    {
        "none": "rarefy.designs.none",
        "random": "rarefy.designs.random",
        "latin_hypercube": "rarefy.designs.latin_hypercube",
        "farthest_apart": "rarefy.designs.farthest_apart",
        "stencil": "rarefy.designs.stencil",
    },
)
