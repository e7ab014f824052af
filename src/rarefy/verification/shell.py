"""Calls in random directions, for failure regions of which the surrogate knows nothing.

They are the failing points of a half-space at a distance beta whose direction is itself random. Among few
inputs they often meet any region that is as likely. Among many, nothing of the kind can.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import bisect
from scipy.special import betainc, gammaincinv, log_ndtr, ndtr, ndtri_exp
from scipy.stats import qmc

from rarefy.arrays import Array

_SURE_HITS = 3.0  # expected hits, with which at least one comes 19 times in 20


@dataclass(frozen=True)
class Shell:
    dimension: int
    beta: float

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points (count, d)."""
        u = rng.standard_normal((count, self.dimension))
        return np.asarray(u * (self._radii(1 - rng.random((count, 2))) / np.linalg.norm(u, axis=1))[:, None])

    def ratio(self, u: Array) -> Array:
        """The density (n,) of the draws over the standard normal one, at the points u (n, d)."""
        return np.asarray(self._cap(np.linalg.norm(u, axis=1), self.beta) / ndtr(-self.beta))

    def hit_rate(self, distance: float) -> float:
        """The share of the draws that fall into a given half-space at this distance."""
        return float(self._cap(self._typical_radii, distance).mean())

    def unnoticed(self, count: int) -> float:
        """The probability of the largest half-space that so many draws may miss; 1 if they may miss any."""
        if count * self.hit_rate(0.0) <= _SURE_HITS:
            return 1.0
        distance = bisect(lambda b: count * self.hit_rate(b) - _SURE_HITS, 0.0, self.beta + 10, xtol=0.005)
        return float(ndtr(-distance))

    @cached_property
    def _typical_radii(self) -> Array:
        return self._radii(qmc.Halton(2, scramble=False).random(257)[1:])

    def _radii(self, uniforms: Array) -> Array:
        along = ndtri_exp(np.log(uniforms[:, 0]) + log_ndtr(-self.beta))
        across = 2 * gammaincinv((self.dimension - 1) / 2, 1 - uniforms[:, 1]) if self.dimension > 1 else 0.0
        return np.asarray(np.sqrt(along**2 + across))

    def _cap(self, radii: Array, distance: float) -> Array:
        """The share of a sphere of each radius that lies beyond a plane."""
        if self.dimension == 1:
            return np.asarray((radii >= distance) / 2)
        return np.asarray(betainc((self.dimension - 1) / 2, 0.5, (1 - (distance / radii) ** 2).clip(0)) / 2)
