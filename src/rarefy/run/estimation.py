"""Runs the estimator on the surrogate or the true model: once, or once for each check."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rarefy.arrays import Array, GradientFn, LimitStateFn, Mask
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import Learned
from rarefy.estimators import ESTIMATORS, Estimate, Target
from rarefy.evaluation import Evaluator
from rarefy.evaluation.gradients import tested_gradient
from rarefy.findings.union import Failing, union
from rarefy.run.checks import answers_at_once, check_margins, named, shared_out
from rarefy.run.config import Config
from rarefy.run.true_model import TrueModel
from rarefy.study import Study
from rarefy.study.as_model import as_model
from rarefy.surrogates.emulator import Emulator

_SURROGATE_EVALUATIONS = 10**8


@dataclass(frozen=True)
class Estimation:
    """One run's last stage.

    Attributes:
        checks: what `context` and `learned` are to each of the study's checks.
        rng: the estimator's. Each check's run starts from a copy, so that they share what points they can.
    """

    study: Study
    config: Config
    context: Context
    learned: Learned
    checks: Mapping[str, tuple[Context, Learned]]
    evaluator: Evaluator
    rng: np.random.Generator
    verifying_rng: np.random.Generator

    def estimate(self) -> Estimate:
        at_once, emulator = not self.checks or answers_at_once(self.config.parts), self.learned.emulator
        if emulator is None:
            return self._on_model(at_once)
        if not at_once:
            return self._each_on_surrogate()
        estimate = self._run(self.context, self._surrogate_target(emulator, self.learned), self.rng)
        return self._verified(estimate, emulator, None, self.config.settings.verify)

    def _on_model(self, at_once: bool) -> Estimate:
        evaluator, state = self.evaluator, self.study.limit_state
        target = self._target(evaluator, lambda: evaluator.remaining)
        if not self.checks:
            target = replace(target, gradient=self._gradient(None))
        if not self.checks and (state.kind == "formula" or state.formula is None):
            return self._run(self.context, target, self.rng)
        model = TrueModel(self.study, self.context.problem, evaluator)
        if at_once:
            target = replace(target, g=model.g, with_checks=model.with_checks if self.checks else None)
            return model.explained(self._run(self.context, target, self.rng))
        each = {}
        for name, remaining in shared_out(target.remaining, list(self.checks)):
            with named(name):
                own = replace(
                    self._target(partial(model.g_of, name), remaining), gradient=self._gradient(name)
                )
                each[name] = self._run(self.checks[name][0], own, deepcopy(self.rng))
        return model.explained(self._union(each, model.failing))

    def _gradient(self, check: str | None) -> GradientFn | None:
        is_wanted = self.study.limit_state.gradient and self.config.estimator.uses_gradients
        return tested_gradient(self.evaluator, self.study.dimension, check) if is_wanted else None

    def _each_on_surrogate(self) -> Estimate:
        emulators = {name: own.emulator for name, (_, own) in self.checks.items() if own.emulator}
        each, verifying = {}, self.config.settings.verify
        for done, (name, emulator) in enumerate(emulators.items()):
            with named(name):
                estimate = self._run(
                    self.checks[name][0],
                    self._surrogate_target(emulator, self.checks[name][1]),
                    deepcopy(self.rng),
                )
                each[name] = self._verified(estimate, emulator, name, (verifying + done) // len(emulators))

        def failing(u: Array) -> tuple[Array, dict[str, Mask]]:
            return u, {name: ~(emulator.mean(u) > 0) for name, emulator in emulators.items()}

        details = {"verification": {"calls": verifying}} if verifying else {}
        return replace(self._union(each, failing), details=details)

    def _union(self, each: dict[str, Estimate], failing: Failing) -> Estimate:
        return union(each, failing, self.context.settings.tolerance, self.rng)

    def _run(self, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
        options = self.config.estimator
        estimate: Estimate = ESTIMATORS[options.kind].run(options, context, target, rng)
        return estimate

    def _target(
        self, g: LimitStateFn, remaining: Callable[[], int], learned: Learned | None = None
    ) -> Target:
        accepts = ESTIMATORS[self.config.estimator.kind].accepts
        handed = tuple(each for each in (learned or self.learned).handovers if type(each) in accepts)
        return Target(g, remaining, self.learned.population, handovers=handed)

    def _surrogate_target(self, emulator: Emulator, learned: Learned) -> Target:
        """A surrogate's evaluations are not model calls, but they too must come to an end."""
        left = _SURROGATE_EVALUATIONS

        def g(u: Array) -> Array:
            nonlocal left
            left -= len(u)
            return emulator.mean(u)

        return replace(self._target(g, lambda: left, learned), emulator=emulator)

    def _verified(self, estimate: Estimate, emulator: Emulator, check: str | None, wanted: int) -> Estimate:
        calls = min(wanted, self.evaluator.remaining)
        if calls < wanted:  # a table of results can fill the budget
            warning = f"max_calls left room for {calls} of the {wanted} verifying calls. Raise max_calls."
            estimate = replace(estimate, converged=False, warnings=[*estimate.warnings, warning])
        if not calls:
            return estimate
        from rarefy.verification.check import verify

        def model(u: Array) -> Array:
            made = self.evaluator.observe(u, Purpose.VERIFICATION)
            return made.g if check is None else check_margins(as_model(self.study), made)[check]

        return verify(estimate, emulator.mean, model, self.study.dimension, calls, self.verifying_rng)
