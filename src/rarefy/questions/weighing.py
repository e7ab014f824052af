"""A scenario's probability on the surrogate, and how much of its uncertainty each event brings."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from rarefy.arrays import Array, Indices, Record
from rarefy.core.posterior import Posterior
from rarefy.integration.sampler import Sample, resample
from rarefy.integration.uncertainty import Margin, Uncertainty, margin_of, uncertainty_of
from rarefy.questions import evidence
from rarefy.questions.posteriors import Posteriors, Seen
from rarefy.questions.scenario import Scenario
from rarefy.study.questions import Values

_GIVEN = 2000  # draws that weigh the evidence in a round, to 2% or better
_PULLS = 150  # points of each integral, on which a measurement's error is weighed
_SURE = 1e-3  # a survival that is in less doubt than this moves no answer


class Doubt(NamedTuple):
    """What the error in one event adds to the 95% interval of log Pf, and where calls would lessen it."""

    event: str
    margin: Margin
    reach: float


@dataclass(frozen=True)
class Weighed:
    """States w (n, D), with weights (n,) that hold the measurements' likelihood and the map's density.

    Attributes:
        signs: each event that must fail or survive, with its points and t, by which it does so with Phi(-t).
    """

    w: Array
    weights: Array
    signs: list[tuple[str, Array, Array]]
    steps: Indices

    @property
    def contributions(self) -> Array:
        return np.asarray(self.weights * np.exp(sum(log_ndtr(-t) for _, _, t in self.signs)))

    @property
    def total(self) -> float:
        return float(self.contributions.sum())

    @property
    def cov(self) -> float:
        return float((self.contributions / self.total).std() * np.sqrt(len(self.w))) if self.total else 0.0

    def rows(self, count: int, rng: np.random.Generator) -> Indices:
        return resample(self.contributions, count, rng) if self.total else np.empty(0, dtype=np.intp)

    def sample(self, k: int) -> Sample:
        """That of one of its `signs`, with the others among the weights."""
        others = replace(self, signs=self.signs[:k] + self.signs[k + 1 :])
        return Sample(*self.signs[k][1:], others.contributions, None)


@dataclass
class Case:
    """One set of parameters on one fit of the surrogate, with or without the evidence."""

    posteriors: Posteriors
    values: Values
    survivals: list[evidence.Observed] = field(default_factory=list)
    measurements: list[evidence.Observed] = field(default_factory=list)
    modes: list[evidence.Transport] = field(default_factory=list)
    given: Weighed | None = None
    given_doubts: list[Doubt] = field(default_factory=list)

    def updated(self, effort: int, rng: np.random.Generator) -> "Case":
        """With the study's evidence."""
        space = self.posteriors.space
        if not space.questions.evidence:
            return self
        case = replace(self, survivals=evidence.survivals(space), measurements=evidence.measurements(space))
        if case.measurements:
            case.modes = evidence.transports(case.residuals, space.histories.dimension, rng)
        n = _GIVEN * effort
        each = [
            case.weigh(rng.standard_normal((n, space.histories.dimension)), np.full(n, 1 / n), mode)
            for mode in range(max(len(case.modes), 1))
        ]
        signs = [
            (own[0][0], np.vstack([sign[1] for sign in own]), np.concatenate([sign[2] for sign in own]))
            for own in zip(*(part.signs for part in each), strict=True)
        ]
        w, weights = np.vstack([part.w for part in each]), np.concatenate([part.weights for part in each])
        case.given = Weighed(w, weights, signs, np.zeros(len(w), dtype=np.intp))
        case.given_doubts = case.of_signs(case.given, 0, False, rng)
        return case

    def residuals(self, w: Array) -> Array:
        return np.column_stack(
            [self.posteriors[e.event].mean(self._place(e, w)) / e.evidence.std for e in self.measurements]
        )

    def _place(self, observed: evidence.Observed, w: Array) -> Array:
        return observed.place(self.posteriors.space, self.values, w)

    def weigh(self, z: Array, weights: Array, mode: int) -> Weighed:
        """The evidence at the standard normal points z (n, D), which stand for these weights."""
        w = z
        if self.modes:
            w, logs = self.modes[mode](z)
            logs += evidence.log_share(self.modes, mode, w) + self.modes[0].misfit / 2
            weights = weights * np.exp(
                np.nan_to_num(logs - (self.residuals(w) ** 2).sum(axis=1) / 2, nan=-np.inf)
            )
        placed = [(each.event, self._place(each, w)) for each in self.survivals]
        signs = [(event, points, -self.posteriors[event].safety(points)) for event, points in placed]
        return Weighed(w, weights, signs, np.zeros(len(w), dtype=np.intp))

    def failure(self, scenario: Scenario, mode: int, z: Array, weights: Array) -> Weighed:
        """The scenario at its own points z. The total is the sum of its steps' probabilities."""
        states, steps = scenario.split(z)
        scale = len(scenario.steps) / ((self.given.total or np.inf) if self.given else 1.0)
        found = self.weigh(states, scale * weights, mode)
        points = scenario.place(found.w, steps)
        sign = scenario.check, points, self.posteriors[scenario.check].safety(points)
        survived = [(own == points).all(axis=1) for event, own, _ in found.signs if event == scenario.check]
        weights = np.where(np.any(survived, axis=0), 0.0, found.weights)
        return Weighed(found.w, weights, [sign, *found.signs], steps)

    def seen(self, scenario: Scenario, mode: int) -> Posterior:
        """It is at most 0 where the check fails although it has survived."""
        return Seen(
            self.posteriors[scenario.check], partial(self._points, scenario, mode), scenario.dimension
        )

    def _points(self, scenario: Scenario, mode: int, z: Array) -> list[Array]:
        w, steps = scenario.split(z)
        w = self.modes[mode](w)[0] if self.modes else w
        return [
            scenario.place(w, steps),
            *(self._place(e, w) for e in self.survivals if e.event == scenario.check),
        ]

    def doubts(self, found: Weighed, fine: bool, rng: np.random.Generator) -> list[Doubt]:
        """The failure's own first. They count as independent, though those of one output partly cancel."""
        doubts = self.of_signs(found, 1, fine, rng)
        if found.total and self.given:
            doubts += self.given_doubts + [self._of_measurement(e, found, rng) for e in self.measurements]
        return doubts

    def of_signs(self, found: Weighed, always: int, fine: bool, rng: np.random.Generator) -> list[Doubt]:
        doubts, total = [], found.total
        for k, (event, _, t) in enumerate(found.signs):
            sample, posterior = found.sample(k), self.posteriors[event]
            if k < always or sample.w @ ndtr(-np.abs(t)) > _SURE * total:
                sample = replace(sample, w=sample.w / max(2 * total, 1.0))  # a sum over steps may pass 1
                margin = margin_of(posterior, sample, rng, fine)
                doubts.append(Doubt(event, margin, uncertainty_of(posterior, sample, margin).reach(0.0)))
        return doubts

    def _of_measurement(self, own: evidence.Observed, found: Weighed, rng: np.random.Generator) -> Doubt:
        """To first order: an error in the formula moves the log likelihood of both integrals."""
        assert self.given
        posterior = self.posteriors[own.event]
        points = self._place(own, np.vstack([each.w[each.rows(_PULLS, rng)] for each in (found, self.given)]))
        residual, std = posterior.predict(points)
        pull = np.repeat([1, -1], _PULLS) * residual * std / own.evidence.std**2 / _PULLS
        order = rng.permutation(len(pull))
        points, pull = points[order], pull[order]
        correlation = posterior.correlation(points)
        deviation = float(np.sqrt(max(pull @ correlation @ pull, 0.0)))
        margin = Margin(points, np.zeros(len(pull)), np.abs(pull), correlation, 1.0)
        return Doubt(own.event, margin, Uncertainty(deviation, 0.0, 0.0, posterior.tests).reach(0.0))

    def account(self, rng: np.random.Generator) -> Record | None:
        if not (given := self.given):
            return None
        survived = min(given.total / (float(given.weights.sum()) or np.inf), 1.0)
        states = given.w[given.rows(len(given.w), rng)]
        return evidence.account(self.posteriors.space, self.values, self.modes, survived, states)
