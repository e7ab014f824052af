"""Markov chains that keep the standard normal distribution within a region.

The move is the preconditioned Crank-Nicolson one, tuned as in the adaptive conditional sampling of
Papaioannou, Betz, Zwirglmaier and Straub (2015). It works in any dimension. All chains step together, so a
step is one batch of calls.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from rarefy.arrays import Array, LimitStateFn, Mask

_BEST_ACCEPTANCE = 0.35  # the paper has 0.44; longer steps scatter less far out in a tail
_PRIOR_SEEDS = 5  # so that a handful of seeds cannot freeze an input
_FALSE_NARROWING = 0.05  # the chance that scatter alone makes any input of a level look narrow
_FULL_GAIN = 20  # chains whose acceptance rate is steady enough for a whole correction


@dataclass
class AdaptiveMove:
    """u' = sqrt(1 - s^2) u + s z, with s = min(1, scale * spread) for each input.

    For a target density h(u) phi(u), `propose`, accept with probability h(u') / h(u), then `adapt`.
    For h the indicator of g <= threshold, `step` does all three.
    """

    scale: float = 0.6
    spread: Array = field(default_factory=lambda: np.ones(1))
    exploring: bool = False
    steps: int = 0
    proposed: int = 0
    accepted: int = 0

    @property
    def acceptance(self) -> float:
        """The share of proposals accepted since `restart`."""
        return self.accepted / max(self.proposed, 1)

    def restart(self, seeds: Array) -> None:
        """Turn to a new target, of which `seeds` (m, d) is a sample. The scale carries over.

        An input's spread is 1 unless the seeds are clearly narrower in it. Steps that followed their chance
        scatter would be longest where the seeds lie farthest out, draw the chains inwards, and bias Pf low.
        They do so when `exploring`, where the region is wanted and its probability is not.
        """
        (m, d), variance = seeds.shape, seeds.var(axis=0)
        freedom = max(len(np.unique(seeds[:, 0])) / 2 - 1, 1)  # halved, since seeds share their chains
        narrow = self.exploring | (freedom * variance < chdtri(freedom, 1 - _FALSE_NARROWING / d))
        self.spread = np.where(narrow, np.sqrt((m * variance + _PRIOR_SEEDS) / (m + _PRIOR_SEEDS)), 1.0)
        self.steps = self.proposed = self.accepted = 0

    def propose(self, u: Array, rng: np.random.Generator) -> Array:
        """A candidate for each of the points u (m, d)."""
        size = np.minimum(1.0, self.scale * self.spread)
        candidates = rng.standard_normal(u.shape)
        candidates *= size
        candidates += np.sqrt(1 - size**2) * u
        return candidates

    def adapt(self, accepted: Mask) -> None:
        """Steer the scale towards the best acceptance rate, by ever smaller corrections."""
        self.steps += 1
        self.proposed += len(accepted)
        self.accepted += int(accepted.sum())
        gain = min(1.0, len(accepted) / _FULL_GAIN) ** 0.5 / self.steps**0.5
        scale = self.scale * np.exp(gain * (accepted.mean() - _BEST_ACCEPTANCE))
        self.scale = float(min(scale, 1 / self.spread.min()))

    def step(
        self, g: LimitStateFn, u: Array, values: Array, threshold: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The next states (m, d) and their g (m,), within g <= threshold. NaN counts as within."""
        candidates = self.propose(u, rng)
        found = g(candidates)
        rejected = found > threshold
        self.adapt(~rejected)
        return np.where(rejected[:, None], u, candidates), np.where(rejected, values, found)
