"""Where the checking calls go. Each is drawn from a known density, which is what keeps Pf unbiased."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rarefy.arrays import Array, LimitStateFn, Mask
from rarefy.numerics.sampling.chains import AdaptiveMove
from rarefy.verification.calibration import Calibration
from rarefy.verification.ladder import Ladder
from rarefy.verification.shell import Shell

_MIXING_STEPS = 25
_PILOT_REACH = 300  # times the surrogate's Pf
_MARGIN = 1.5  # the even part of the density covers this many times Pf
_SHELL_SHARES = (0.12, 0.3)  # of the calls, at a hit rate of zero and at a good one
_GOOD_HIT_RATE = 0.1


def pilot_points(g: LimitStateFn, ladder: Ladder, count: int, rng: np.random.Generator) -> Array:
    """Points (count, d) spread evenly in log probability, on both sides of the surrogate's limit state."""
    pf = float(ladder.weights @ (ladder.values <= 0))
    farthest = _PILOT_REACH * pf or np.inf

    def height(values: Array) -> Array:
        rank = ladder.rank(values)
        return np.asarray((rank <= farthest) / np.maximum(rank, pf / 5))

    return _draw(g, ladder, height, count, rng)


@dataclass(frozen=True)
class Plan:
    """The sampling density of `count` calls: a part that follows the surrogate, and a `Shell`."""

    ladder: Ladder
    calibration: Calibration
    count: int

    def guess(self, values: Array) -> Mask:
        """Where the calibrated surrogate expects failure."""
        return self.calibration.chance(values) > 0.5

    @cached_property
    def guessed(self) -> float:
        """The probability of that region."""
        return float(self.ladder.weights @ self.guess(self.ladder.values))

    @cached_property
    def expected(self) -> float:
        """Pf by the calibration, or the least that the ladder resolves."""
        pf = float(self.ladder.weights @ self.calibration.chance(self.ladder.values))
        return min(max(pf, float(self.ladder.errors[0, 0]) / 10), 1.0)

    @cached_property
    def shell(self) -> Shell:
        return Shell(self.ladder.kept.shape[1], max(float(-ndtri(self.expected)), 0.0))

    @cached_property
    def in_shell(self) -> int:
        """Even where they can meet no failure, these calls measure the surrogate's error far off."""
        share = np.interp(self.shell.hit_rate(self.shell.beta), (0, _GOOD_HIT_RATE), _SHELL_SHARES)
        return round(self.count * float(share))

    def draw(self, g: LimitStateFn, rng: np.random.Generator) -> Array:
        """The points (count, d); those of the shell come last."""
        near = _draw(g, self.ladder, self._height, self.count - self.in_shell, rng)
        return np.vstack([near, self.shell.draw(self.in_shell, rng)])

    def weights(self, u: Array, values: Array) -> Array:
        """The probability (n,) that a call at each of the points u (n, d) stands for."""
        near = (self.count - self.in_shell) * self._height(values) / self._mass
        return np.asarray(1 / (near + self.in_shell * self.shell.ratio(u)))

    def edge_weight(self) -> float:
        """The largest weight of a call within the margin."""
        return self._mass / (self.count - self.in_shell) / self._floor

    def _height(self, values: Array) -> Array:
        """The root of the chance of a wrong guess gives the least variance. The floor tests sure ones."""
        chance = self.calibration.chance(values)
        nearness = np.minimum(_MARGIN * self.expected / self.ladder.rank(values), 1.0) ** 2
        floor = self._floor * np.where(chance > 0.5, 1.0, nearness)
        return np.asarray(np.sqrt(np.minimum(chance, 1 - chance)) + floor)

    @property
    def _floor(self) -> float:
        return float(np.sqrt(2 / self.count))

    @cached_property
    def _mass(self) -> float:
        return float(self.ladder.weights @ self._height(self.ladder.values))


def _draw(
    g: LimitStateFn, ladder: Ladder, height: Callable[[Array], Array], count: int, rng: np.random.Generator
) -> Array:
    """Points from the density phi(u) height(g(u)): the ladder's own, moved on so that no two are alike."""
    heights = height(ladder.kept_values)
    shares = ladder.kept_weights * heights
    rows = rng.choice(len(shares), count, p=shares / shares.sum())
    u, heights, move = ladder.kept[rows], heights[rows], AdaptiveMove(scale=0.4)
    for _ in range(_MIXING_STEPS):
        candidates = move.propose(u, rng)
        found = height(g(candidates))
        taken = rng.random(count) * heights < found
        move.adapt(taken)
        u, heights = np.where(taken[:, None], candidates, u), np.where(taken, found, heights)
    return u
