"""Populations and experimental designs.

A design is a module with `Options` and `make(options, context, pool, rng) -> (n, d)` points in standard
normal space. `pool` is (m, d), and is empty unless `sampling.pool` asks for one.
"""

from rarefy.core.options import PartTable

DESIGNS = PartTable(
    "design",
    {
        "none": "rarefy.designs.none",
        "random": "rarefy.designs.random",
        "latin_hypercube": "rarefy.designs.latin_hypercube",
        "farthest_apart": "rarefy.designs.farthest_apart",
        "stencil": "rarefy.designs.stencil",
    },
)
