"""The seven stages. `rarefy.estimate` and the Kedro pipelines both call these functions and no others."""

import hashlib
import json
import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.options import Feature, RunSettings
from rarefy.core.oracle import Oracle
from rarefy.core.problem import Context, Problem
from rarefy.core.progress import Progress
from rarefy.core.purpose import Purpose
from rarefy.core.training import signed_crashes, training_sets
from rarefy.designs import DESIGNS
from rarefy.designs.population import Population
from rarefy.enrichment import STRATEGIES, Learned
from rarefy.evaluation import Evaluator
from rarefy.evaluation.oracle import AsynchronousOracle, ModelOracle
from rarefy.evaluation.workers import Workers
from rarefy.findings.union import unanswered
from rarefy.questions.learning import Learner
from rarefy.result import Result
from rarefy.run.checks import as_checks, enrich_in_turn
from rarefy.run.conclusion import conclude, with_checks
from rarefy.run.config import Config
from rarefy.run.estimation import Estimation
from rarefy.run.first_calls import first_to_arrive, stand_ins
from rarefy.run.free_formula import sampling_instead
from rarefy.run.idle_workers import calls_at_once, idle_workers, is_asynchronous
from rarefy.run.questions import answered, sampled, space_of
from rarefy.run.registry import accepted
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator, Reduction, fit_emulator, fit_reduction, unforeseen_crashes

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A study, its configuration, and where its calls are kept.

    Attributes:
        ledger: the SQLite file of stored calls, unless the setting names another; None stores nothing.
        workdir: where a command's calls get their folders; None takes a temporary folder.
    """

    study: Study
    config: Config
    ledger: Path | None = None
    workdir: Path | None = None
    progress: Progress = field(default_factory=Progress)
    workers: Workers = field(default_factory=Workers)

    def __post_init__(self) -> None:
        if chosen := self.config.settings.ledger:
            object.__setattr__(self, "ledger", chosen.expanduser())

    @property
    def context(self) -> Context:
        offers = self.config.surrogate.provides()
        problem = Problem(self.study, Feature.CLASSIFIER not in offers, Feature.ENSEMBLE in offers)
        return Context(problem, self._settings(0), self.progress, accepted(self.config.parts))

    @property
    def budget(self) -> str:
        """In words, without a full stop."""
        calls, retries = self.config.settings.max_calls, self.study.limit_state.retries
        tries = f", each tried up to {retries + 1} times" if retries else ""
        return f"{self.config.method} may make at most {calls:,} model calls{tries}"

    def _settings(self, verifying: int) -> RunSettings:
        """The settings with the calls of `verify` held back from the budget, all but `verifying`."""
        settings = self.config.settings
        if settings.asynchronous and not settings.batch_size:  # all that a method which must wait can do
            settings = settings.model_copy(update={"batch_size": calls_at_once(self.study, self.config)})
        return settings.model_copy(update={"max_calls": settings.max_calls - settings.verify + verifying})

    def rng(self, stage: str) -> np.random.Generator:
        """A stream for this stage alone, so that a stage gives the same numbers when run by itself."""
        return np.random.default_rng([self.config.settings.seed, zlib.crc32(stage.encode())])

    @contextmanager
    def evaluator(self, earlier: Observations | None = None, verifying: int = 0) -> Iterator[Evaluator]:
        """The one door to the true model. `earlier` are the calls of the stages before."""
        config = self.config
        # Runs of one lineage may take up each other's calls; other seeds and methods stay independent.
        kinds = [part.kind for part in (config.design, config.reduction, config.surrogate, config.enrichment)]
        if self.study.questions:  # another question learns from these calls as from another run's
            kinds += [self.study.fingerprint, str(config.settings.tolerance)]
        lineage = hashlib.sha256(json.dumps([config.settings.seed, kinds]).encode()).hexdigest()[:16]
        try:
            with Evaluator(
                self.study,
                self._settings(verifying),
                ledger=self.ledger,
                workdir=self.workdir,
                lineage=lineage,
                earlier=earlier,
                progress=self.progress,
                budget_is_default=config.budget_is_default,
                workers=self.workers,
            ) as evaluator:
                yield evaluator
        finally:
            self.progress.close()


def sample(run: Run) -> tuple[Population, Array]:
    """The population, and the pool (m, d) of its farthest-apart points."""
    options = run.config.sampling
    population = Population(int(run.rng("sampling").integers(2**53)), options.size, run.study.dimension)
    if not options.pool:
        return population, np.empty((0, population.dimension))
    from rarefy.designs.farthest_apart import farthest_apart_pool

    return population, farthest_apart_pool(population, run.study.inputs, options.pool)


def design(run: Run, pool: Array) -> Array:
    """The first points (n, d) at which to run the model."""
    options = run.config.design
    points: Array = DESIGNS[options.kind].run(options, run.context, pool, run.rng("design"))
    return points


def evaluate(run: Run, points: Array) -> Observations:
    """Run the model on the design. A table of results made elsewhere takes the design's place."""
    logger.info("%s.", run.budget)
    if idle := idle_workers(run.study, run.config):
        logger.warning("%s", idle)
    if not len(points) or is_asynchronous(run.study, run.config):
        return Observations.empty(run.study.dimension)
    with run.evaluator() as evaluator:
        if (given := evaluator.given()) is not None:
            return given
        calls, points = stand_ins(run.study, run.config, evaluator, points, run.rng("earlier calls"))
        return calls + evaluator.observe(points, Purpose.DESIGN) if len(points) else calls


def reduce(run: Run, observations: Observations) -> Reduction | None:
    if run.config.surrogate.kind == "none" or (
        is_asynchronous(run.study, run.config) and not len(observations)
    ):
        return None
    return fit_reduction(run.config.reduction, run.context, observations, run.rng("reduction"))


def train(run: Run, observations: Observations, reduction: Reduction | None) -> Emulator | None:
    if reduction is None:
        return None
    return fit_emulator(run.config.surrogate, run.context, observations, reduction, run.rng("surrogate"))


def enrich(
    run: Run, population: Population, pool: Array, observations: Observations, emulator: Emulator | None
) -> Learned:
    """The one loop: choose points, run the model there, and reduce and train again."""
    config, part, rng = run.config, STRATEGIES[run.config.enrichment.kind], run.rng("enrichment")

    def strategy(context: Context, start: Learned, oracle: Oracle) -> Learned:
        return part.run(config.enrichment, context, start, oracle, partial(_refit, config, context), rng)

    with run.evaluator(observations) as evaluator:
        if is_asynchronous(run.study, config):
            # The stages before would wait for the design's slowest call, so their work is done here.
            workers = calls_at_once(run.study, config)
            calls, points = stand_ins(
                run.study, config, evaluator, design(run, pool), run.rng("earlier calls")
            )
            calls += first_to_arrive(evaluator, points, workers)
            oracle: Oracle = AsynchronousOracle(evaluator, calls, workers)
            emulator = train(run, calls, reduce(run, calls))
        else:
            oracle = ModelOracle(evaluator, observations, run.context.settings.batch_size)
        start = Learned(oracle.observations, emulator, population, pool)
        if run.study.questions and emulator:
            probing = getattr(config.enrichment, "region_search", True)
            learner = Learner(space_of(run.study, evaluator), run.context, oracle, probing, rng)
            learned = learner.learn(start, partial(_refit, config, run.context))
        elif run.study.checks and Feature.RESUMES in config.enrichment.provides():
            learned = enrich_in_turn(run.study, run.context, start, oracle, partial(_fit, run), strategy)
        else:
            learned = strategy(run.context, start, oracle)
    if undeclared := {type(each) for each in learned.handovers} - set(part.gives):
        raise TypeError(f"enrichment.kind={config.enrichment.kind} must list {undeclared} in `gives`.")
    return replace(learned, observations=oracle.observations)


def estimate_pf(run: Run, learned: Learned) -> Result:
    """By the run's estimator or, for a formula that has defeated the surrogate, by sampling it."""
    result = _estimate(run, learned)
    if not (config := sampling_instead(run.study, run.config, result)):
        return result
    instead = _estimate(
        replace(run, config=config), Learned(learned.observations, None, learned.population, learned.pool)
    )
    ended = {"ended_by": f"{config.estimator.kind} on the formula"}
    return replace(
        instead, details=instead.details | ended, importance=instead.importance or result.importance
    )


def _estimate(run: Run, learned: Learned) -> Result:
    """Run the estimator on the surrogate, or on the true model where there is none."""
    study, config, context, rng = run.study, run.config, run.context, run.rng("estimator")
    if study.questions:
        with run.evaluator(learned.observations) as evaluator:
            found = learned.details.get("answers") or sampled(
                study, config.estimator, context, learned, evaluator, rng
            )
            return answered(study, config.method, config.settings.seed, learned, evaluator, found)
    checks = as_checks(study, context, learned, partial(_fit, run)) if study.checks else {}
    with run.evaluator(learned.observations, context.settings.verify) as evaluator:
        estimate = Estimation(
            study, config, context, learned, checks, evaluator, rng, run.rng("verification")
        ).estimate()
        result = conclude(study, config, context, learned, estimate, evaluator, rng)
        each = {
            name: conclude(
                study.checks[name],
                config,
                *view,
                estimate.checks.get(name) or unanswered(estimate),
                evaluator,
                rng,
            )
            for name, view in checks.items()
        }
        return with_checks(study, result, each, learned)


def _refit(
    config: Config, context: Context, data: Observations, previous: Emulator | None, rng: np.random.Generator
) -> Emulator:
    if previous and previous.layout.names:  # a crash of the sign that the outputs foresaw brings no news
        data = data[~signed_crashes(data) | unforeseen_crashes(previous, data)]
    if previous and previous.layout != training_sets(context.problem, data)[0].layout:
        previous = None
    reduction = fit_reduction(config.reduction, context, data, rng, previous.reduction if previous else None)
    return fit_emulator(config.surrogate, context, data, reduction, rng, previous)


def _fit(run: Run, context: Context, data: Observations) -> Emulator:
    return _refit(run.config, context, data, None, run.rng("checks"))
