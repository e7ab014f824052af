"""The enrichment of `auto`: spend calls until the posterior of Pf is narrow, and until it can be believed.

Each round integrates the surrogate's belief and then makes one move. The usual one is to run the model where
the variance of Pf falls most. The others search for regions that the surrogate has missed, measure gradients
when it stalls, and sample the true model when it cannot be trusted.
"""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import PartOptions
from rarefy.core.problem import Context
from rarefy.core.threads import one_thread
from rarefy.enrichment import Learned, RefitFn
from rarefy.enrichment.auto import fallback, verdict
from rarefy.enrichment.auto.audit import Audit
from rarefy.enrichment.auto.climb import Climb
from rarefy.enrichment.auto.gradients import FEW_INPUTS, Differences
from rarefy.enrichment.auto.journal import Interrupted, Journal
from rarefy.enrichment.auto.probes import PROBE, HalfSpaces
from rarefy.enrichment.auto.regions import Finding, Regions
from rarefy.enrichment.auto.search import Search
from rarefy.enrichment.auto.selection import checks_wanted, choose, choose_checks, choose_deep
from rarefy.enrichment.auto.verdict import End
from rarefy.evaluation import Evaluator
from rarefy.integration.sampler import Sample, draw, explore
from rarefy.integration.uncertainty import Margin, margin_of, uncertainty_of
from rarefy.reduction.planes import SLOPE, STENCIL
from rarefy.surrogates.gp_ensemble import CHECK, MOST_POINTS, TESTS
from rarefy.surrogates.posterior import Belief

_LEAST_TESTS = 8
_TESTS_WITHOUT_FAILURE = 40
_RESERVE = 0.35  # of the budget, which goes to sampling the true model if learning has not done by then
_CALLS_FOR_VARIATION = 240


class Options(PartOptions):
    """`region_search: false` saves the probes, and trusts that the surrogate has seen every failure mode."""

    region_search: bool = True

    def needs(self) -> set[str]:
        return {"ensemble"}


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    evaluator: Evaluator,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    return _Campaign(options, context, start, evaluator, refit, rng).run()


class _Campaign:
    def __init__(
        self,
        options: Options,
        context: Context,
        start: Learned,
        evaluator: Evaluator,
        refit: RefitFn,
        rng: np.random.Generator,
    ) -> None:
        assert start.emulator is not None
        self.context, self.start, self.refit, self.rng = context, start, refit, rng
        self.tolerance, inputs = context.settings.tolerance, context.problem.inputs
        self.journal = Journal(start.observations, evaluator, context.settings.batch_size)
        self.belief = Belief(start.emulator)
        self.climb = Climb(Differences(inputs, self.journal))
        self.search = Search(HalfSpaces.draw(inputs, rng), Regions(self.journal, self.climb.differences))
        if not options.region_search:
            self.search.allowed = 0
        self.failures = start.observations.u[:0]
        self.history: list[dict[str, float]] = []
        self.handover: Record = {}
        self.streak, self.searched, self.audit_after = 0, False, 0
        self.tested_at = 0.0  # Pf when calls were last aimed at the limit state of a narrow belief

    def run(self) -> Learned:
        end = None
        while end is None:
            seen = len(self.journal.observations)
            try:
                end = self._round()
                if self._last_look_surprises(end):
                    end, self.handover, self.streak = None, {}, 0
            except Interrupted:
                end, self.handover = None, {}
            if end is None:
                self._absorb(seen)
        pf = self.history[-1]["pf"] if self.history else 0.0
        judged = verdict.judge(end, self.belief, self.search, self.searched, pf)
        return replace(
            self.start,
            observations=self.journal.observations,
            emulator=self.belief.emulator,
            converged=judged.converged,
            history=self.history,
            warnings=judged.warnings,
            details=judged.details,
            handover={**self.handover, **judged.handover, "seeds": self.failures},
        )

    def _absorb(self, first: int) -> None:
        """Learn from the calls from row `first` on."""
        observations = self.journal.observations
        new = observations[first:]
        if not self.search.regions.following:
            self.search.note(self.belief, first)
        self.search.regions.following = False
        tests = np.flatnonzero(np.isin(new.purpose, TESTS) & ~new.failed)
        if len(tests):
            mean, std = self.belief.emulator.predict(new.u[tests])
            errors = np.abs(new.g[tests] - mean) / np.maximum(std, np.finfo(float).tiny)
            self.climb.surprises += list(zip(errors.tolist(), (first + tests).tolist(), strict=True))
        if not np.isin(new.purpose, (SLOPE, fallback.SUBSET)).all():
            self.belief = Belief(self.refit(observations, self.belief.emulator, self.rng))

    def _round(self) -> End | None:
        """One move, or else the reason to stop."""
        journal, rng = self.journal, self.rng
        if self.belief.is_constant:
            if journal.remaining and len(journal.observations) < _CALLS_FOR_VARIATION:
                fallback.seek_variation(journal, self.search.half_spaces, rng)
                return None
            self.handover = {"answer": fallback.counted_answer(journal)}
            return End.CONSTANT

        sample, margin, half_width = self._assess()
        if not journal.remaining:
            return End.BUDGET
        if self._keeps_crashing():
            return End.CRASHES
        if self.search.suspects:
            if self.search.follow(sample.pf, rng) is Finding.PLANE:
                self.climb.hasten()
            self.streak = 0
            return None

        due = checks_wanted(sample.pf) - journal.count(CHECK)
        if sample.pf and due > 0 and half_width < max(2 * self.tolerance, 0.1):
            u = choose_checks(sample, journal.observations.u, min(due, max(6, journal.batch)), rng)
            if journal.batch > len(u):
                u = np.vstack([u, choose_deep(self.belief, self.failures, 0.0, 1)])
            journal.ask(np.vstack([u, self._choose(margin, journal.batch - len(u))]), CHECK)
            self.streak = min(self.streak, 1)
            return None

        tested = self.belief.tests >= _LEAST_TESTS
        late = self._is_late()
        if tested and (half_width < max(3 * self.tolerance, 0.15) or late or self._audit_pays(sample)):
            self.searched = False
            if self.search.regions.test_leads(self.belief, sample.pf, rng):
                self.streak = 0
                return None
            if self.search.probe(self.belief, sample, rng):
                return None
            self.searched = True
        narrow = tested and half_width <= self.tolerance
        if narrow and self.streak >= 2 and not self.belief.by_sign and self._has_stood_a_test(sample):
            return End.LEARNED if sample.pf else End.NO_FAILURE
        if self.searched and (late or self._audit_pays(sample)):
            seen = len(journal.observations)
            end = self._sample_the_model(sample, half_width, late)
            if end or len(journal.observations) > seen:
                return end
        if self._is_lost() and self.climb.attempt(rng):
            return None

        learned_from = journal.ordinary - journal.count(PROBE)
        count = min(max(learned_from // (20 if narrow else 10), 2, journal.batch), journal.remaining)
        journal.ask(self._choose(margin, count), "enrichment")
        return None

    def _has_stood_a_test(self, sample: Sample) -> bool:
        """Probes and gradients can move the limit state, and narrow the belief, with no call near it."""
        if not sample.pf:  # a few calls on one face of a corner say nothing of what lies round it
            return self.journal.count(*TESTS) >= _TESTS_WITHOUT_FAILURE
        return abs(self.tested_at / sample.pf - 1) <= 2 * self.tolerance + 4 * sample.cov

    def _last_look_surprises(self, end: End | None) -> bool:
        if end not in (End.LEARNED, End.AUDITED):
            return False
        if self.search.last_resort_finds(self.belief, self.sample, self.rng):
            return True
        return end is End.LEARNED and self._depth_surprises()

    def _depth_surprises(self) -> bool:
        """Run the model behind the deepest failure so far, if much of Pf lies there: a band may end."""
        journal = self.journal
        u = choose_deep(self.belief, self.failures, float(np.nanmin(journal.observations.g)), journal.batch)
        if not len(u) or not journal.remaining:
            return False
        mean, std = self.belief.emulator.predict(u)
        return bool((journal.ask(u, CHECK) - mean > np.maximum(3 * std, -0.2 * mean)).any())

    def _choose(self, margin: Margin, count: int) -> Array:
        if self.streak and count > 0:
            self.tested_at = self.sample.pf
        observations = self.journal.observations
        crashed = observations.u[np.isnan(observations.g)]
        return choose(self.belief, margin, max(count, 0), self.journal.count(*TESTS), crashed)

    @one_thread()
    def _assess(self) -> tuple[Sample, Margin, float]:
        """Integrate the belief, and give the relative half-width that its uncertainty implies."""
        belief, rng = self.belief, self.rng
        near = bool(self.history) and self.history[-1]["half_width"] < 3 * self.tolerance
        sample = explore(belief, self._seeds(), rng, scout=near or bool(belief.emulator.outputs))
        self.sample, self.failures = sample, sample.failures(100, rng)
        margin = margin_of(belief, sample, rng, fine=near)
        # The final integral's sampling error will be about a tenth of the tolerance.
        uncertainty = uncertainty_of(belief, sample, margin)
        half_width = float(np.sinh(min(uncertainty.reach(self.tolerance / 10), 20)))
        reach = uncertainty.reach(sample.cov)
        calls = len(self.journal.observations)
        self.streak = self.streak + 1 if half_width <= self.tolerance else 0
        low, high = sample.pf * np.exp(-reach), min(sample.pf * np.exp(min(reach, 50)), 1.0)
        self.history.append(
            {
                "calls": calls,
                "pf": sample.pf,
                "pf_low": low,
                "pf_high": high,
                "half_width": half_width,
                "by_sign": belief.by_sign,
            }
        )
        self.context.progress.estimate(sample.pf)
        return sample, margin, half_width

    def _seeds(self) -> Array:
        observations = self.journal.observations
        failing = observations.u[(observations.g <= 0) & ~np.isin(observations.purpose, (STENCIL, SLOPE))]
        some = self.rng.permutation(failing)[:50]
        return np.vstack([self.failures[:70], some, *self.search.regions.seeds(self.rng)])

    def _keeps_crashing(self) -> bool:
        observations = self.journal.observations
        latest = np.isnan(observations.g[np.isin(observations.purpose, TESTS)])[-20:]
        return int(latest.sum()) >= 14

    def _is_lost(self) -> bool:
        """The interval stays wide. One that noise alone keeps open is narrower, and no gradient helps it."""
        widths = [each["half_width"] for each in self.history[-3:]]
        width, d = min(widths[-1], float(np.median(widths))), self.belief.dimension
        if d > FEW_INPUTS and not self.journal.count(STENCIL) and self.journal.count(*TESTS) > 2 * d + 40:
            return width > 1.5 * self.tolerance  # by now a first gradient costs little beside the rest
        return width > max(3 * self.tolerance, 0.15 if d <= FEW_INPUTS else 0.35)

    def _is_late(self) -> bool:
        journal = self.journal
        return journal.ordinary >= MOST_POINTS or (
            journal.budget >= 60 and journal.remaining <= _RESERVE * journal.budget
        )

    def _audit_pays(self, sample: Sample) -> bool:
        """Learning has been long, and an unbiased check would now cost much less than it has."""
        tests = self.journal.count(*TESTS)
        if not sample.pf or tests < max(30, self.audit_after):
            return False
        if not self.belief.by_sign and self.history[-1]["half_width"] < 1.3 * self.tolerance:
            return False  # a round or two will do
        affordable = min(max(0.6 * tests, 60 * self.belief.by_sign), self.journal.remaining)
        return Audit(sample).calls_for(self.tolerance) <= affordable

    def _sample_the_model(self, sample: Sample, half_width: float, late: bool) -> End | None:
        journal, rng, d = self.journal, self.rng, self.belief.dimension
        if sample.density is None or not sample.pf:
            return None
        best = Audit(sample).half_width(journal.remaining)
        if late and min(best, half_width) > 1 and journal.remaining >= 300:
            self.handover = {"answer": fallback.subset_answer(journal, d, sample.pf, rng)}
            return End.SUBSET
        learning_is_over = journal.ordinary >= MOST_POINTS
        trusted = half_width * (2 if self.belief.by_sign else 1)
        if late and not learning_is_over and best > max(min(trusted, 1), self.tolerance):
            return None
        audit = Audit(draw(self.belief, sample.density, min(20_000, 4_000_000 // d), rng))
        most = journal.remaining if late else min(journal.remaining, 2 * audit.calls_for(self.tolerance))
        met = audit.run(journal, 0.96 * self.tolerance, most, rng)
        if met or not journal.remaining or learning_is_over:
            self.handover = {"correction": [audit.correction, audit.deviation(len(audit.terms))]}
            return End.AUDITED if met else End.AUDIT_CUT
        self.audit_after = int(1.3 * journal.count(*TESTS))
        return None
