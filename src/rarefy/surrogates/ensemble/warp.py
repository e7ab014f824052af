"""The warping y -> asinh((y - a)/b), which runs from a straight line to a logarithm."""

from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array


class Warp(NamedTuple):
    """The latent value is (asinh((y - a)/b) - centre)/spread."""

    a: float
    b: float
    centre: float = 0.0
    spread: float = 1.0

    def forward(self, y: Array | float) -> Array:
        return (np.arcsinh((np.asarray(y) - self.a) / self.b) - self.centre) / self.spread

    def inverse(self, latent: Array) -> Array:
        return self.a + self.b * np.sinh(np.clip(latent * self.spread + self.centre, -200, 200))

    def stretch(self, y: Array) -> Array:
        """dy/dlatent."""
        return self.spread * np.hypot(y - self.a, self.b)

    def standardised(self, y: Array) -> "Warp":
        raw = np.arcsinh((y - self.a) / self.b)
        return Warp(self.a, self.b, float(raw.mean()), float(raw.std()))


def candidates(y: Array) -> list[Warp]:
    """Starts for the search: a line, logarithms from either end of the data, and one about zero."""
    values = np.unique(y)
    span, middle = float(np.ptp(values)), float(np.median(values))
    found = [Warp(middle, 3 * span), Warp(0.0, float(np.quantile(np.abs(values[values != 0]), 0.25)))]
    for end, side in ((values[0], -1), (values[-1], 1)):
        reach = abs(middle - end)
        found += [
            Warp(float(end + side * share * reach), 0.1 * share * reach) for share in (1.5, 0.3, 0.03, 1e-3)
        ]
    return found


def tie_gaps(y: Array) -> Array:
    """For a value that occurs more than once, the distance to the next value; else zero.

    A plateau is an atom and not a density: without this, squeezing it would win any likelihood.
    """
    values, place, counts = np.unique(y, return_inverse=True, return_counts=True)
    steps = np.diff(values)
    gaps = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])
    return np.where(counts > 1, np.maximum(gaps, 0.25 * np.std(values)), 0.0)[place]
