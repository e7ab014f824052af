"""Component-wise Metropolis chains (Au and Beck, 2001) whose candidates pass a screen before any call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from rarefy.arrays import Array, LimitStateFn

Rule: TypeAlias = Literal["stay", "redraw", "delayed", "off"]

_MOST_DRAWS = 100
_BENEFIT_OF_DOUBT = 0.05  # the least chance of a call under `delayed`


def propose(u: Array, spread: float, rng: np.random.Generator) -> Array:
    """Candidates (m, d). Each component moves by itself, with the probability of eq. 20."""
    moved = u + spread * rng.standard_normal(u.shape)
    return np.where((moved**2 - u**2) / 2 < rng.exponential(size=u.shape), moved, u)


@dataclass
class ScreenedStep:
    """One step of all chains within g <= threshold, and the count of what became of the candidates.

    Attributes:
        chance: the screen's probability (m,) that each of the points (m, d) lies within the threshold.
        rule: `stay` keeps a chain where it is if its candidate is screened out. `redraw` draws until one
            passes, and takes it whatever the model says. `delayed` is the delayed acceptance of Christen and
            Fox (2005), which keeps the right distribution whatever the screen. `off` calls for every one.
        confirmed: the calls whose g did lie within the threshold.
    """

    g: LimitStateFn
    chance: Callable[[Array], Array]
    threshold: float
    rule: Rule
    spread: float
    rng: np.random.Generator
    proposed: int = 0
    called: int = 0
    confirmed: int = 0
    accepted: int = 0

    def __call__(self, u: Array, values: Array) -> tuple[Array, Array]:
        """The next states (m, d) and their g (m,). The calls are one batch, and NaN counts as within."""
        candidates = propose(u, self.spread, self.rng)
        self.proposed += len(u)
        passed = np.ones(len(u), dtype=bool)
        if self.rule == "delayed":
            chances = self.chance(np.vstack([u, candidates]))
            before, after = np.split(np.clip(2 * chances, _BENEFIT_OF_DOUBT, 1), 2)
            # One uniform settles both stages, so no call is made for a move that the second would refuse.
            passed = self.rng.random(len(u)) < np.minimum(after / before, before / after)
        elif self.rule != "off":
            passed = self.chance(candidates) >= 0.5
        for _ in range(_MOST_DRAWS if self.rule == "redraw" else 0):
            if not len(again := np.flatnonzero(~passed)):
                break
            candidates[again] = propose(u[again], self.spread, self.rng)
            passed[again] = self.chance(candidates[again]) >= 0.5
            self.proposed += len(again)

        rows = np.flatnonzero(passed & (candidates != u).any(axis=1))
        found = self.g(candidates[rows]) if len(rows) else np.empty(0)
        within = ~(found > self.threshold)
        taken = within | (self.rule == "redraw")
        self.called += len(rows)
        self.confirmed += int(within.sum())
        self.accepted += int(taken.sum())
        u, values = u.copy(), values.copy()
        u[rows[taken]], values[rows[taken]] = candidates[rows[taken]], found[taken]
        return u, values
