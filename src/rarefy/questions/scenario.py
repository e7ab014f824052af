"""One event of a question, and its probability."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from rarefy.arrays import Array, Indices
from rarefy.questions.space import Space
from rarefy.study.questions import Values


@dataclass(frozen=True)
class Scenario:
    """That one check fails at these parameters, at a step drawn evenly from a stretch of the lifetime.

    Its points z are standard normal: a state, and one more number for the step if there is a choice.
    """

    space: Space
    values: Values
    check: str
    steps: range

    @property
    def dimension(self) -> int:
        return self.space.histories.dimension + (len(self.steps) > 1)

    def split(self, z: Array) -> tuple[Array, Indices]:
        count, states = len(self.steps), z[:, : self.space.histories.dimension]
        return states, self.steps.start + np.minimum((ndtr(z[:, -1]) * count).astype(np.intp), count - 1)

    def joined(self, u: Array, rng: np.random.Generator) -> Array:
        """Points z with these inputs (n, d), late in the stretch."""
        z = np.hstack([u, rng.standard_normal((len(u), self.dimension - u.shape[1]))])
        if len(self.steps) > 1:
            z[:, -1] = ndtri(1 - 0.5 / len(self.steps))
        return z

    def place(self, w: Array, steps: Indices) -> Array:
        time = self.space.histories.times[steps]
        return self.space.place(self.values, self.space.histories.at(w, time), time)


def scenarios(space: Space, values: Values) -> list[Scenario]:
    return [
        Scenario(space, values, check, steps) for check in space.checks for steps in space.histories.stretches
    ]


@dataclass(frozen=True)
class Share:
    """The probabilities with which a scenario's steps fail, given the evidence.

    Attributes:
        by_step: (T,) over the whole lifetime, and zero outside the scenario's stretch.
        w, steps: equally likely failing states (m, D), and their steps (m,).
        down, up: how far the 95% interval of the logarithm reaches by sampling error.
        reach: the same by errors that the shares have in common, such as the surrogate's.
        unseen: probability that may lie where none was found.
    """

    scenario: Scenario
    by_step: Array
    w: Array
    steps: Indices
    down: float = 0.0
    up: float = 0.0
    reach: float = 0.0
    unseen: float = 0.0

    @property
    def pf(self) -> float:
        return float(self.by_step.sum())


@dataclass(frozen=True)
class Curve:
    """Cumulative Pf (T,) with its 95% interval."""

    pf: Array
    low: Array
    high: Array
    shares: list[Share] = field(default_factory=list, repr=False)
