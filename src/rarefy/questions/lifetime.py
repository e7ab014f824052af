"""Failure at any step of a lifetime, from failures at single steps.

With N the number of steps up to T at which a history fails, Pf(T) is the sum over those steps t of
E[1(t fails) / N] (Owen, Maximov and Chertkov's estimator of a union). So a call is always one step, and the
rare event that must be sampled has the inputs of one step, however long the life is.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Indices, Mask, Record
from rarefy.study.questions import Evidence, Questions

_GROWTH = 2.5  # of the ends of the first stretches, so that an early row has samples of its own
_LEAST_STRETCHES = 5  # of a long life; Pf then differs between the ends of one by a modest factor
_AT_ONCE = 1 << 20  # numbers in a block of histories


class Histories:
    """A study without a lifetime has one step, at time 0.

    A state w (n, dimension) holds the inputs u (n, d) of one step. After them come the draws of renewed
    variables in each period that evidence has seen, which take the place of a step's own in that period.
    """

    def __init__(self, questions: Questions) -> None:
        assert questions.distributions
        self._lifetime, inputs = questions.lifetime, questions.distributions.at()
        self.times = self._lifetime.times if self._lifetime else np.zeros(1)
        self._d = self.dimension = inputs.dimension
        renewed = questions.distributions.renewed
        periods = np.array([renewed.get(each.name, 0.0) for each in inputs.variables for _ in each.labels])
        self._groups = {every: np.flatnonzero(periods == every) for every in sorted(set(periods) - {0.0})}
        self._seen: dict[tuple[float, int], Indices] = {}
        for each, (every, columns) in itertools.product(questions.evidence, self._groups.items()):
            key = every, int(_period(self.time_of(each), every))
            if key not in self._seen and any(k not in each.at for k, own in renewed.items() if own == every):
                self._seen[key] = self.dimension + np.arange(len(columns))
                self.dimension += len(columns)
        self.warnings = [
            f"{name} is renewed more often than the lifetime has steps, and only one draw a step counts. "
            "Shorten the step, or state the largest value in a step."
            for name, every in renewed.items()
            if self._lifetime and every < self._lifetime.step
        ]

    def time_of(self, evidence: Evidence) -> float:
        return float(evidence.at.get(self._lifetime.time, 0.0)) if self._lifetime else 0.0

    @property
    def stretches(self) -> list[range]:
        """The steps, in runs that are sampled together."""
        count, ends = len(self.times), [0]
        while (last := ends[-1]) < count:
            ends.append(min(max(int(_GROWTH * last), last + 1 + bool(last)), last + self._longest, count))
        return list(itertools.starmap(range, itertools.pairwise(ends)))

    @property
    def _longest(self) -> int:
        return max(math.ceil(len(self.times) / _LEAST_STRETCHES), _LEAST_STRETCHES)

    def at(self, w: Array, time: Array | float) -> Array:
        """The inputs u (n, d) of the states at these times."""
        u = w[:, : self._d].copy() if self._seen else w
        for (every, period), columns in self._seen.items():
            rows = np.flatnonzero(np.broadcast_to(_period(time, every) == period, len(w)))
            u[np.ix_(rows, self._groups[every])] = w[np.ix_(rows, columns)]
        return u

    def failing(
        self, fails: Callable[[Array, Array], Mask], w: Array, steps: Indices, rng: np.random.Generator
    ) -> Mask:
        """(n, T, checks): where histories fail that go through the states w at their `steps` (n,).

        `fails(u, time)` gives (m, checks).
        """
        count, blocks = len(self.times), []
        size = max(_AT_ONCE // (count * self.dimension), 1)
        for start in range(0, len(w), size):
            some, own = w[start : start + size], steps[start : start + size]
            states = np.repeat(some[:, None], count, axis=1)
            for every, columns in self._groups.items():
                period = np.unique(_period(self.times, every), return_inverse=True)[1]
                draws = rng.standard_normal((len(some), period[-1] + 1, len(columns)))
                draws[np.arange(len(some)), period[own]] = some[:, columns]
                states[:, :, columns] = draws[:, period]
            time = np.tile(self.times, len(some))
            found = fails(self.at(states.reshape(-1, self.dimension), time), time)
            blocks.append(found.reshape(len(some), count, -1))
        return np.concatenate(blocks)


def _period(time: Array | float, every: float) -> Array:
    """Counted from 1. The first also holds time 0."""
    return np.asarray(np.maximum(np.ceil(np.asarray(time) / every - 1e-9), 1))


def rates(pf: Array) -> Array:
    """Each step's Pf given survival so far, from the cumulative Pf (T,)."""
    before = np.r_[0.0, pf[:-1]]
    return np.divide(pf - before, 1 - before, out=np.full(len(pf), np.nan), where=before < 1)


def service_life(times: Array, pf: Array, low: Array, high: Array, target_beta: float) -> Record:
    """The first time at which beta is below its target, by Pf and by its bounds; None if there is none."""
    curves = {"below_target_at": pf, "earliest": high, "latest": low}
    beyond = {key: times[each > ndtr(-target_beta)] for key, each in curves.items()}
    return {"target_beta": target_beta} | {key: own[0] if len(own) else None for key, own in beyond.items()}
