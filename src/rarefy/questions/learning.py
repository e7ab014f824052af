"""`auto` for questions: each round's calls go to the scenarios with the widest intervals."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Indices
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.core.purpose import REUSES, TESTS, Purpose
from rarefy.core.threads import one_thread
from rarefy.enrichment import Learned, RefitFn
from rarefy.enrichment.auto.move import Interrupted
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.replay import replayed
from rarefy.enrichment.auto.selection import choose
from rarefy.questions.answers import answers
from rarefy.questions.assessment import Assessed, Assessor
from rarefy.questions.ending import Ending, Inspections, with_floor
from rarefy.questions.optimize import Sizing
from rarefy.questions.posteriors import Posteriors
from rarefy.questions.scenario import Curve
from rarefy.questions.space import Space
from rarefy.questions.union import curves
from rarefy.questions.weighing import Case, Doubt
from rarefy.surrogates.emulator import Emulator

_FINE_EFFORT = 15  # times a round's draws, for the evidence in the final integral
_HISTORIES = 150  # of each share in a round; give a lifetime's Pf to a few per cent
_FAR = 0.3  # of beta; calls at a design so far from its target, beyond all doubt, would be wasted
_ON_TARGET = 0.03  # of beta, which a round's integral knows no better
_FREE_STEPS = 8  # of a design between two rounds of calls, which cross all the ranges
_IDLE = 0.1  # of the Pf that a target allows; a check below it needs only to be known to be so
_NOISE = 1.2  # two integrals of one posterior's variance differ by about this


class Learner:
    def __init__(
        self, space: Space, context: Context, oracle: Oracle, probing: bool, rng: np.random.Generator
    ) -> None:
        self._space, self._context, self._oracle, self._rng = space, context, oracle, rng
        self._tolerance = tolerance = context.settings.tolerance
        self._assessor, self._inspections = Assessor(tolerance, rng), Inspections(space, oracle, probing, rng)
        self._sizing = Sizing(space, tolerance, rng) if space.questions.optimize else None
        self._aimed: Counter[str] = Counter()
        self._history: list[dict[str, float]] = []

    def learn(self, start: Learned, refit: RefitFn) -> Learned:
        oracle, emulator = self._oracle, start.emulator
        assert emulator
        if oracle.observations.count(Purpose.REUSED):
            emulator = replayed(self._context.problem, oracle.observations, refit, self._rng)
        while True:
            before = len(oracle.observations)
            try:
                ending = self._round(emulator)
            except Interrupted:
                ending = None
            if ending:
                break
            if len(oracle.observations) > before:
                emulator = refit(oracle.observations, emulator, self._rng)
        found = ending.found(self._assessor, self._inspections, self._sizing, oracle.observations, self._rng)
        details = {
            "answers": answers(self._space, found),
            "calls_by_purpose": dict(Counter(oracle.observations.purpose.tolist())),
        }
        return replace(
            start, emulator=emulator, converged=found.converged, history=self._history, details=details
        )

    @one_thread()
    def _round(self, emulator: Emulator) -> Ending | None:
        """Makes calls, or gives the final integrals."""
        posteriors, sizing = Posteriors(self._space, emulator), self._sizing
        cause = self._cause_to_stop(posteriors)
        if (
            sizing
            and sizing.point is None
            and len(points := sizing.survey(posteriors, 0 if cause else self._count(False)))
        ):
            self._oracle.observe(Request(points, Purpose.ENRICHMENT))
            return None
        fine, steps = bool(cause), 0
        while True:
            cases, each = self._assess(posteriors, fine)
            assessed = [own for case in each for own in case]
            ending = Ending(posteriors, cases, each, self._tolerance, cause)
            if cause:
                return ending
            allowed = self._tolerance * (_NOISE if fine else 1)
            due = [own for own in assessed if own.width > allowed or not self._is_tested(own, posteriors)]
            widest, proposal = max(own.width for own in assessed), None
            if sizing:
                found = ending.curves[0] if fine else self._rough(posteriors, each[0])
                if fine and not due:
                    sizing.make_room(found)
                is_far = abs(slack := sizing.note(found)) > _FAR + min(widest, 10) / 2
                met = sizing.meets(found) if fine else abs(slack) < _ON_TARGET
                proposal = sizing.proposal(posteriors, found, met, self._inspections.have_begun)
                if proposal is not None and steps < _FREE_STEPS and (is_far or not due):
                    self._move(proposal)
                    fine, steps = False, steps + 1
                    continue
            is_known = widest < POLICY.search_width.at(self._tolerance) and proposal is None
            is_known = is_known and self._has_tests(posteriors, self._space.checks)
            if is_known and self._inspections.attempt(posteriors, assessed, self._tolerance):
                return None
            if due or proposal is not None:
                self._refine(posteriors, due or assessed, widest <= self._tolerance)
                if proposal is not None:
                    self._move(proposal)
                return None
            if fine:
                return ending
            fine = True

    def _cause_to_stop(self, posteriors: Posteriors) -> str:
        calls = self._oracle.observations
        if (
            np.isnan(calls.g[np.isin(calls.purpose, TESTS)])[-POLICY.crash_window :].sum()
            >= POLICY.most_crashes
        ):
            return "Most of the latest calls near the limit state gave no number, so the run stopped."
        if all(posteriors[check].is_constant for check in self._space.checks):
            return (
                "Every call gave the same value. Let the model return a margin, or use method `monte_carlo`."
            )
        if not self._oracle.remaining:
            return "max_calls ran out before the tolerance was met. Raise it to narrow the intervals."
        return ""

    def _assess(self, posteriors: Posteriors, fine: bool) -> tuple[list[Case], list[list[Assessed]]]:
        calls, chosen = self._oracle.observations, [self._sizing.values] if self._sizing else None
        cases = [
            Case(posteriors, values).updated(_FINE_EFFORT if fine else 1, self._rng)
            for values in chosen or self._space.questions.cases
        ]
        each = [self._assessor.assess(key, case, calls, fine) for key, case in enumerate(cases)]
        if self._sizing:
            each = [[self._beside_target(own, each[0]) for own in each[0]]]
        pf = min(sum(own.share.pf for own in each[0]), 1.0)
        widest = max(own.width for case in each for own in case)
        self._history.append({"calls": len(calls) - calls.count(*REUSES), "half_width": widest})
        self._context.progress.estimate(pf)
        return cases, each

    def _beside_target(self, own: Assessed, assessed: list[Assessed]) -> Assessed:
        check, targets = own.share.scenario.check, self._space.targets
        shares = [each.share for each in assessed if each.share.scenario.check == check]
        most = sum(each.pf * np.exp(min(each.reach, 50)) for each in shares)
        limit = _IDLE * ndtr(-targets.get(check, max(targets.values())))
        return replace(own, weight=own.weight * min(most / limit, 1.0) ** 2)

    def _rough(self, posteriors: Posteriors, assessed: list[Assessed]) -> dict[str, Curve]:
        shares = [with_floor(each.share, self._tolerance) for each in assessed]
        most = _HISTORIES * len(shares) * len(self._space.histories.times)
        return curves(shares, posteriors.fails, most, self._tolerance, self._rng)

    def _move(self, point: Array) -> None:
        assert self._sizing
        self._sizing.move(point)
        self._inspections.moved_to(self._sizing.values)
        for track in self._assessor.tracks.values():
            track.tested_pf = None

    def _has_tests(self, posteriors: Posteriors, events: list[str]) -> bool:
        return max(max(posteriors[each].tests, self._aimed[each]) for each in events) >= POLICY.least_tests

    def _is_tested(self, own: Assessed, posteriors: Posteriors) -> bool:
        if own.weight < _IDLE:
            return True
        check = own.share.scenario.check
        if not own.share.pf and not self._sizing:  # a few calls on one face of a corner say little
            fails_elsewhere = bool((self._space.margin(check, self._oracle.observations) <= 0).any())
            return own.track.tested_pf == 0 and (
                fails_elsewhere or self._aimed[check] >= POLICY.tests_without_failure
            )
        return own.is_tested(self._tolerance) and self._untested(own, posteriors) is None

    def _untested(self, own: Assessed, posteriors: Posteriors) -> Doubt | None:
        return next((each for each in own.doubts if not self._has_tests(posteriors, [each.event])), None)

    def _count(self, narrow: bool) -> int:
        calls = self._oracle.observations
        reused = calls.count(*REUSES)
        own = len(calls) - calls.count(Purpose.PROBE) - reused + reused // POLICY.reused_count_as_one
        wanted = own // (POLICY.calls_a_point_if_narrow if narrow else POLICY.calls_a_point)
        return min(max(wanted, POLICY.least_round, self._oracle.batch), self._oracle.remaining)

    def _refine(self, posteriors: Posteriors, due: list[Assessed], narrow: bool) -> None:
        """Shares the calls by d'Hondt's rule: among the scenarios by width, then among their doubts."""
        tolerance, calls = self._tolerance, self._oracle.observations
        count = max(self._count(narrow), len(due) * narrow)
        counts = _seats([np.arcsinh(max(each.width, tolerance / 2)) for each in due], count)
        if narrow:
            counts = np.maximum(counts, 1)
        points = []
        for own, seats in zip(due, counts, strict=True):
            if seats and own.width <= POLICY.check_width.at(tolerance):
                own.track.tested_pf = own.share.pf
            untested = self._untested(own, posteriors)
            votes = [max(each.reach, tolerance * (each is untested), 1e-9) for each in own.doubts]
            for doubt, n in zip(own.doubts, _seats(votes, seats), strict=True):
                if n:
                    points.append(choose(posteriors[doubt.event], doubt.margin, int(n), calls))
                    self._aimed[doubt.event] += len(points[-1])
        self._oracle.observe(Request(np.vstack(points), Purpose.ENRICHMENT))


def _seats(votes: list[float], count: int) -> Indices:
    quotients = np.outer(votes, 1 / np.arange(1, count + 1)).ravel()
    return np.bincount(np.argsort(-quotients, kind="stable")[:count] // max(count, 1), minlength=len(votes))
