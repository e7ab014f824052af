"""Which scenarios are searched for other regions, and what the surrogate can vouch for in the end."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle
from rarefy.core.purpose import TESTS
from rarefy.enrichment.auto.policy import POLICY
from rarefy.findings.importance import failure_gradients, importance_of
from rarefy.questions.answers import Found
from rarefy.questions.assessment import Assessed, Assessor
from rarefy.questions.inspection import Inspection
from rarefy.questions.optimize import Sizing
from rarefy.questions.posteriors import Posteriors
from rarefy.questions.scenario import Curve, Share
from rarefy.questions.space import Space
from rarefy.questions.union import curves
from rarefy.questions.weighing import Case
from rarefy.study.questions import Values
from rarefy.surrogates.emulator import unforeseen_crashes

_FLOOR = 0.6  # of the tolerance: no region or flaw smaller than that has been looked for
_UNSETTLED = 2.0  # how much wider the interval of a surrogate that is still learning must be
_SAME_DESIGN = 0.02  # of the ranges
_HISTORY_OPERATIONS, _HISTORY_POINTS = 3e11, (5e5, 8e6)  # about half a minute
_NOISY = 1.5  # tolerances; an interval that sampling error has made so wide does not count as converged


def with_floor(share: Share, tolerance: float) -> Share:
    pf = share.pf / len(share.scenario.steps)
    return replace(
        share, reach=max(share.reach, _FLOOR * tolerance * min(1.0, max(1 - pf, 1e-3) / (pf or 1)))
    )


class Inspections:
    """For each check, of its rarest scenario, where a hidden region weighs most, and of its likeliest."""

    def __init__(self, space: Space, oracle: Oracle, probing: bool, rng: np.random.Generator) -> None:
        self._space, self._oracle, self._probing, self._rng = space, oracle, probing, rng
        self._each: dict[tuple[str, int], Inspection] = {}

    @property
    def have_begun(self) -> bool:
        return bool(self._each)

    def _all(self, assessed: list[Assessed]) -> list[tuple[tuple[str, int], Share]]:
        found = []
        for check in self._space.checks:
            shares = [each.share for each in assessed if each.share.scenario.check == check]
            shares.sort(key=lambda each: each.pf / len(each.scenario.steps))
            uncommon = [each for each in shares if each.pf < len(each.scenario.steps) / 2] or shares[:1]
            for end, share in enumerate([uncommon[0], uncommon[-1]]):
                own = self._each[check, end].scenario if (check, end) in self._each else share.scenario
                same = [
                    each
                    for each in shares
                    if each.scenario.steps == own.steps
                    and (self._space.questions.optimize or each.scenario.values == own.values)
                ]
                found.append(((check, end), same[-1]))
            if found[-1][1] is found[-2][1]:
                found.pop()
        return found

    def _of(self, key: tuple[str, int], share: Share) -> Inspection:
        if key not in self._each:
            space, least = self._space, 0.0
            if space.questions.optimize:
                target = space.targets.get(key[0], max(space.targets.values()))
                least = POLICY.share_that_matters * float(ndtr(-target)) / len(space.histories.times)
            self._each[key] = Inspection(share.scenario, self._oracle, least, self._probing, self._rng)
        return self._each[key]

    def attempt(self, posteriors: Posteriors, assessed: list[Assessed], tolerance: float) -> bool:
        """True if calls were made."""
        before = len(self._oracle.observations)
        for key, share in self._all(assessed):
            if not (own := self._of(key, share)).passed:
                own.attempt(posteriors, share, tolerance, self._rng)
                if not own.passed:
                    return True
        return len(self._oracle.observations) > before

    def moved_to(self, values: Values) -> None:
        """A search holds only for the design at which it was made."""
        ranges = self._space.questions.ranges.items()
        self._each = {
            key: own
            for key, own in self._each.items()
            if all(abs(own.scenario.values[k] - values[k]) <= _SAME_DESIGN * (b - a) for k, (a, b) in ranges)
        }

    def outcome(self, posteriors: Posteriors, assessed: list[Assessed]) -> tuple[float, dict[str, float]]:
        """The least power, and by check the probability of a step that may have been missed."""
        power, unseen = 1.0, dict.fromkeys(self._space.checks, 0.0)
        for key, share in self._all(assessed):
            own, missed = self._of(key, share).outcome(posteriors, share)
            power, unseen[key[0]] = min(power, own), max(unseen[key[0]], missed)
        return power, unseen


@dataclass(frozen=True)
class Ending:
    """The final integrals, by case. `cause` says why the run had to stop, if it has not finished."""

    posteriors: Posteriors
    cases: list[Case]
    assessed: list[list[Assessed]]
    tolerance: float
    cause: str

    @cached_property
    def curves(self) -> list[dict[str, Curve]]:
        return [self._curves(each) for each in self.assessed]

    def _curves(self, assessed: list[Assessed], unseen: dict[str, float] | None = None) -> dict[str, Curve]:
        space, shares = self.posteriors.space, [with_floor(each.share, self.tolerance) for each in assessed]
        for k, each in enumerate(shares if unseen else ()):
            assert unseen
            own = self.posteriors[each.scenario.check]
            missed = each.unseen + unseen[each.scenario.check] * len(each.scenario.steps)
            # Nothing vouches for the deviation of a surrogate that no call has tested.
            down = each.down if own.tests and not own.is_constant else np.inf
            shares[k] = replace(each, reach=_UNSETTLED * each.reach, down=down, unseen=missed)
        cost = self.posteriors[space.checks[0]].cost
        most = int(np.clip(_HISTORY_OPERATIONS / cost, *_HISTORY_POINTS))
        # The states are random already. One stream for the histories makes the curves repeatable.
        return curves(shares, self.posteriors.fails, most, self.tolerance, np.random.default_rng(len(shares)))

    def found(
        self,
        assessor: Assessor,
        inspections: Inspections,
        sizing: Sizing | None,
        calls: Observations,
        rng: np.random.Generator,
    ) -> Found:
        posteriors, main = self.posteriors, self.cases[0]
        every = [own for case in self.assessed for own in case]
        power, unseen = inspections.outcome(posteriors, every)
        faults = self._faults(calls, any(unseen.values()))
        cases = [self._curves(each, unseen) for each in self.assessed] if faults else self.curves
        if not faults and max(each.weight * each.share.up for each in every) > _NOISY * self.tolerance:
            faults = ["The surrogate could not be integrated to the tolerance. Check with method `subset`."]
        warnings, prior = list(faults), None
        if power < POLICY.low_power and not any(unseen.values()):
            warnings.append(
                f"The search for other failure regions had a power of only {power:.0%}. Returning each mode "
                "as a named output guards against a missed one."
            )
        if main.given:
            prior = self._curves(assessor.assess("prior", Case(posteriors, main.values), calls, True))[""]
        optimum = sizing.optimum(cases[0]) if sizing else None
        if optimum and not optimum["meets_targets"]:
            warnings.append(
                "This design is only the latest that was tried, and is not known to meet the targets."
                if faults
                else "No parameters within the ranges were found to meet the targets. These are the safest "
                "that were found; widen the ranges."
            )
        return Found(cases, not faults, warnings, main.account(rng), prior, optimum, self._importance())

    def _faults(self, calls: Observations, unsearched: bool) -> list[str]:
        crashed = np.isnan(calls.g) | unforeseen_crashes(self.posteriors.emulator, calls)
        faults = {
            self.cause: bool(self.cause),
            "The search for other failure regions is not complete, and the upper bounds allow for one. "
            "Return each mode as a named output, or check with method `subset`.": unsearched,
            "Calls near the limit state gave no number, and the surrogate only guesses g there. Mend the "
            "model, or check with method `subset`.": (crashed & np.isin(calls.purpose, TESTS)).any(),
            "The response jumps, so the surrogate has learned only its sign and cannot bound its own error. "
            "Check with method `subset`.": any(each.is_classifier for each in self.posteriors.values()),
        }
        return [words for words, holds in faults.items() if holds]

    def _importance(self) -> dict[str, dict[str, float]]:
        """At the last stretch of the first case."""
        space, found = self.posteriors.space, {}
        for check, share in {each.share.scenario.check: each.share for each in self.assessed[0]}.items():
            values, time = share.scenario.values, float(space.histories.times[-1])
            inputs, u = (
                space.inputs(values, time),
                space.histories.at(share.w, space.histories.times[share.steps]),
            )

            def g(
                points: np.ndarray, check: str = check, values: Values = values, time: float = time
            ) -> np.ndarray:
                return self.posteriors[check].mean(space.place(values, points, time))

            if len(u) and len(gradients := failure_gradients(g, inputs, u)):
                found[check] = dict(zip(inputs.labels, importance_of(gradients).tolist(), strict=True))
        return found
