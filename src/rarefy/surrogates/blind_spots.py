"""Where a surrogate knows nothing, because the model gave no number there."""

from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.parts import Handover


@dataclass(frozen=True)
class BlindSpots(Handover):
    """The points whose nearest call failed under `on_error: bound`. `u` is (n, d) and `unknown` is (n,)."""

    u: Array
    unknown: Mask

    @classmethod
    def of(cls, observations: Observations) -> "BlindSpots":
        return cls(observations.u, np.isnan(observations.g))

    def cover(self, u: Array) -> Mask:
        """Which of the points u (m, d) lie in a blind spot."""
        covered = np.zeros(len(u), dtype=bool)
        if self.unknown.any():
            offsets, step = (self.u**2).sum(axis=1) / 2, max(1, 2**18 // len(self.u))
            for start in range(0, len(u), step):
                nearest = (u[start : start + step] @ self.u.T - offsets).argmax(axis=1)
                covered[start : start + step] = self.unknown[nearest]
        return covered
