"""Of a long vector whose worst element counts, the elements that can be the worst.

On a fine mesh most never govern, or hardly differ from a neighbour. Leaving them out of the integrals keeps
the cost from growing with the mesh.
"""

from collections.abc import Sequence

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.core.event import Event
from rarefy.core.layout import Layout
from rarefy.surrogates.vector.surface import Surface

_POINTS = 800  # at which the governing element is noted; a shorter vector is left whole
_SPREADS = (1.0, 1.5, 2.5)  # of half of them, which meet every region that matters
_KEPT_CORRELATION = 0.8  # of the other half with a call, so that they lie about the limit state
_OUTWARDS = 3.0  # deviations, so that a doubtful element is kept too
_HARMLESS = 0.003  # of g's scatter, the mean change in g; it moves Pf by 1%, and half of that is left


def governing(
    surface: Surface, events: Sequence[Event], layout: Layout, rng: np.random.Generator
) -> Indices | None:
    """The columns that will do, or None if those of half the points do not give g at the others."""
    if layout.width <= _POINTS:
        return None
    (n, d), half = surface.u.shape, _POINTS // 2
    u = rng.standard_normal((_POINTS, d))
    u[:half] *= rng.choice(_SPREADS, (half, 1))
    u[half:] = (
        _KEPT_CORRELATION * surface.u[rng.integers(n, size=half)]
        + np.sqrt(1 - _KEPT_CORRELATION**2) * u[half:]
    )
    first, second = np.split(rng.permutation(u), 2)
    found = np.zeros(layout.width, dtype=bool)
    for event in events:
        found |= _seen(surface, event, layout, first)[1]
    columns = np.flatnonzero(found)
    for event in events:
        g, more = _seen(surface, event, layout, second)
        thin, own, kept = event.thinned(layout, columns)
        change = _seen(surface.only(kept), thin, own, second)[0] - g
        if not np.abs(change[g <= np.median(g)]).mean() <= _HARMLESS * g.std():
            return None
        found |= more
    return np.flatnonzero(found)


def _seen(surface: Surface, event: Event, layout: Layout, u: Array) -> tuple[Array, Array]:
    """g (m,) with every element moved outwards, and the elements (k,) that govern it anywhere."""
    margins, found = [], np.zeros(layout.width, dtype=bool)
    for block in surface.blocks(u):
        latent = surface.mean(block)
        latent += np.copysign(_OUTWARDS * surface.typical, latent)
        g, slopes = event.linearised(layout, surface.scales.inverse(latent), block.x)
        margins.append(g)
        found |= slopes.any(axis=0)
    return np.concatenate(margins), found
