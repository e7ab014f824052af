"""The questions on the true model: one run of a sampling estimator for each scenario.

Evidence becomes part of the event, through one more input that accepts a point with the likelihood of the
measurements (Straub and Papaioannou's BUS). That shares no approximation with `auto`, and so can check it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from rarefy.arrays import Array, LimitStateFn, Mask, Record
from rarefy.core.purpose import Purpose
from rarefy.estimators import Estimate
from rarefy.evaluation import Evaluator
from rarefy.questions import evidence
from rarefy.questions.answers import Found
from rarefy.questions.scenario import Curve, Scenario, Share, scenarios
from rarefy.questions.space import Space
from rarefy.questions.union import curves
from rarefy.study.questions import Values

# From g, its dimension, and the points that it may still be asked for.
Estimator = Callable[[LimitStateFn, int, Callable[[], int]], Estimate]

_FOR_HISTORIES = 0.2  # of a case's calls, which follow failing points through the other steps and checks
_SEARCH = 12 * 7  # Gauss and Newton's iterations times their starts, at about d + 6 calls each
_LEAST_POINTS = 20  # of a run; an estimator can say nothing with fewer


def least_calls(space: Space) -> int:
    """With fewer, some scenario would get no usable sample."""
    cost, histories = 1 + len(space.questions.evidence), space.histories
    runs = len(space.checks) * len(histories.stretches) * (2 if cost > 1 else 1) + 2
    search = _SEARCH * (histories.dimension + 11) * len(evidence.measurements(space))
    return 2 * (
        len(space.questions.cases) * runs * max(_LEAST_POINTS * cost, 5 * len(histories.times)) + search
    )


class Sampler:
    def __init__(
        self, space: Space, evaluator: Evaluator, run: Estimator, tolerance: float, rng: np.random.Generator
    ) -> None:
        self._space, self._evaluator, self._estimator, self._rng = space, evaluator, run, rng
        self._survivals, self._measurements = evidence.survivals(space), evidence.measurements(space)
        self._tolerance, self._unfinished, self._runs = tolerance, 0, 0

    def found(self) -> Found:
        cases, has_evidence = self._space.questions.cases, bool(self._space.questions.evidence)
        account, prior, found = None, None, []
        for done, values in enumerate(cases):
            reserved = self._beyond_share(len(cases) - done + has_evidence, 0)
            given = self._given(values, reserved) if has_evidence else None
            if given and not done:
                account = self._account(values, given, reserved)
            found.append(self._case(values, given, reserved))
        if has_evidence:
            prior = self._case(cases[0], None, 0)[""]
        warning = (
            f"{self._unfinished} of the {self._runs} probabilities behind the answer did not meet the "
            "tolerance, or were not found at all. Raise max_calls, or for rare events use method `subset`."
        )
        return Found(found, not self._unfinished, [warning] * bool(self._unfinished), account, prior)

    def _beyond_share(self, parts: int, reserved: int) -> int:
        """The calls to keep back, if the first of so many parts gets its share of those not `reserved`."""
        return self._evaluator.remaining - (self._evaluator.remaining - reserved) // parts

    def _margins(self, events: list[str], points: Array) -> Array:
        batches = (
            self._evaluator.observe(each, Purpose.ESTIMATOR) for each in self._evaluator.pieces(points)
        )
        return np.vstack(
            [np.column_stack([self._space.margin(e, calls) for e in events]) for calls in batches]
        )

    def _observed(self, pieces: list[evidence.Observed], values: Values, w: Array) -> Iterator[Array]:
        """(n, k) for each piece of evidence, whose k events share the calls."""
        for own in {id(each.evidence): each for each in pieces}.values():
            events = [each.event for each in pieces if each.evidence is own.evidence]
            yield self._margins(events, own.place(self._space, values, w))

    def _residuals(self, values: Values, w: Array) -> Array:
        errors = [each.evidence.std for each in self._measurements]
        return np.asarray(np.hstack(list(self._observed(self._measurements, values, w))) / errors)

    def _rejection(self, values: Values, w: Array, extra: Array, survivals: bool = True) -> Array:
        """(n,), which is at most 0 where the evidence holds."""
        parts = [-each for each in self._observed(self._survivals * survivals, values, w)]
        if self._measurements:
            distance = np.linalg.norm(self._residuals(values, w), axis=1)
            parts.append((distance - np.sqrt(-2 * log_ndtr(extra)))[:, None])
        return np.asarray(np.hstack(parts).max(axis=1))

    def _run(self, g: LimitStateFn, dimension: int, cost: int, reserved: int) -> Estimate:
        found = self._estimator(g, dimension, lambda: max(self._evaluator.remaining - reserved, 0) // cost)
        self._runs += 1
        self._unfinished += not found.converged
        return found

    def _given(self, values: Values, reserved: int, survivals: bool = True) -> Estimate:
        return self._run(
            lambda z: self._rejection(values, z[:, 1:], z[:, 0], survivals),
            self._space.histories.dimension + 1,
            len(self._space.questions.evidence),
            self._beyond_share(4, reserved),
        )

    def _account(self, values: Values, given: Estimate, reserved: int) -> Record:
        space, modes, survived = self._space, [], given.pf
        if self._measurements:
            modes = evidence.transports(
                partial(self._residuals, values), space.histories.dimension, self._rng
            )
            measured = self._given(values, reserved, survivals=False).pf if self._survivals else given.pf
            survived = min(given.pf / measured, 1.0) if measured else 1.0
        states = np.empty((0, space.d)) if given.failures is None else given.failures[:, 1:]
        return evidence.account(space, values, modes, survived, states)

    def _case(self, values: Values, given: Estimate | None, reserved: int) -> dict[str, Curve]:
        space, each = self._space, scenarios(self._space, values)
        kept = int(_FOR_HISTORIES * (self._evaluator.remaining - reserved)) * (len(each) > 1)
        # The likely failures come first, and leave what they do not need to the rare ones.
        shares = [
            self._share(own, given, self._beyond_share(len(each) - done, reserved + kept))
            for done, own in enumerate(reversed(each))
        ]

        def fails(points: Array) -> Mask:
            return np.asarray(~(self._margins(space.checks, points) > 0))

        return curves(shares, fails, max(self._evaluator.remaining - reserved, 0), self._tolerance, self._rng)

    def _share(self, scenario: Scenario, given: Estimate | None, reserved: int) -> Share:
        extra, count = int(given is not None), len(self._space.histories.times)

        def g(z: Array) -> Array:
            w, steps = scenario.split(z[:, extra:])
            own = self._margins([scenario.check], scenario.place(w, steps))[:, 0]
            return np.maximum(own, self._rejection(scenario.values, w, z[:, 0])) if extra else own

        none = Share(
            scenario, np.zeros(count), *scenario.split(np.empty((0, scenario.dimension))), unseen=1.0
        )
        if given and not given.pf:
            return none
        found = self._run(
            g, scenario.dimension + extra, 1 + extra * len(self._space.questions.evidence), reserved
        )
        scale = len(scenario.steps) / (given.pf if given else 1.0)
        common = max(_reaches(given)) if given else 0.0
        if not found.pf or found.failures is None:
            return replace(none, unseen=scale * np.exp(common) * (found.interval or (0.0, 1.0))[1])
        w, steps = scenario.split(self._rng.permutation(found.failures)[:, extra:])
        by_step = np.bincount(steps, minlength=count) * scale * found.pf / len(steps)
        down, up = _reaches(found)
        # Steps at which no point fell: the rule of three.
        unseen = 3 * by_step.sum() / len(steps) * (by_step[scenario.steps.start] == 0)
        return Share(scenario, by_step, w, steps, down, up, common, unseen)


def _reaches(estimate: Estimate) -> tuple[float, float]:
    low, high = estimate.interval or (0.0, 1.0)
    return float(np.log(estimate.pf / max(low, 1e-9 * estimate.pf))), float(np.log(high / estimate.pf))
