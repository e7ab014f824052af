"""A study's questions in the stages of a run."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from rarefy.arrays import LimitStateFn, Record
from rarefy.core.options import PartOptions, RunSettings
from rarefy.core.problem import Context
from rarefy.core.purpose import REUSES
from rarefy.enrichment import Learned
from rarefy.errors import SettingsError
from rarefy.estimators import ESTIMATORS, Estimate, Target
from rarefy.evaluation import Evaluator
from rarefy.questions.answers import answers
from rarefy.questions.designs import Designs
from rarefy.questions.sampling import Sampler, least_calls
from rarefy.questions.space import Space
from rarefy.result import CheckResult, Result, plain
from rarefy.study import Study

_LEARNING = {"enrichment": "pf_variance", "estimator": "posterior"}
_SAMPLING = ("monte_carlo", "subset")


def with_questions(
    settings: RunSettings, study: Study, method: str, parts: Mapping[str, PartOptions], is_default: bool
) -> RunSettings:
    """A sampling method runs once for each row of a sweep, so its preset's budget grows.

    Raises:
        SettingsError: The method cannot answer.
    """
    questions = study.questions
    if not questions:
        return settings
    learns = all(parts[stage].kind == kind for stage, kind in _LEARNING.items())
    samples = (
        parts["estimator"].kind in _SAMPLING and parts["surrogate"].kind == parts["enrichment"].kind == "none"
    )
    if not learns and (questions.optimize or not samples):
        able = "`auto`" if questions.optimize else "`auto`, `subset` or `monte_carlo`"
        raise SettingsError(
            f"Method '{method}', as set, cannot answer `{questions.asked[-1]}`. Use method {able}."
        )
    if settings.verify:
        raise SettingsError(
            f"Setting 'verify' checks one Pf, and the study has `{questions.asked[-1]}`. Set verify=0, and "
            "check with method `subset`."
        )
    if questions.optimize:
        Designs(study)
    if learns:
        return settings
    calls = settings.max_calls * (len(questions.cases) if is_default else 1)
    if calls < (least := least_calls(Space(study, np.ones(study.dimension, dtype=bool)))):
        raise SettingsError(
            f"max_calls={calls} is too few for method '{method}' to answer `{questions.asked[-1]}`. "
            f"Give it at least {least}, or use method `auto`."
        )
    return settings.model_copy(update={"max_calls": calls})


def space_of(study: Study, evaluator: Evaluator) -> Space:
    return Space(study, evaluator.received)


def sampled(
    study: Study,
    options: PartOptions,
    context: Context,
    learned: Learned,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Record:
    def run(g: LimitStateFn, dimension: int, remaining: Callable[[], int]) -> Estimate:
        problem = copy(context.problem)
        problem.dimension, problem.checks = dimension, {}
        population = replace(learned.population, seed=int(rng.integers(2**53)), dimension=dimension)
        found: Estimate = ESTIMATORS[options.kind].run(
            options, replace(context, problem=problem), Target(g, remaining, population), rng
        )
        return found

    space = space_of(study, evaluator)
    return answers(space, Sampler(space, evaluator, run, context.settings.tolerance, rng).found())


def answered(
    study: Study, method: str, seed: int, learned: Learned, evaluator: Evaluator, found: Record
) -> Result:
    """`found` is from `answers`."""
    inputs, on_surrogate = study.stated.inputs, learned.emulator is not None
    shared: Record = {
        "study": study.name,
        "method": method,
        "seed": seed,
        "dimension": inputs.dimension,
        "interval_covers": "sampling and surrogate" if on_surrogate else "sampling",
        "on_surrogate": on_surrogate,
        "reused_calls": learned.observations.count(*REUSES),
        "converged": found["converged"],
        **{key: getattr(evaluator, key) for key in ("calls", "new_calls", "failed_calls", "repeated_calls")},
    }
    details = {key: value for key, value in learned.details.items() if key != "answers"} | inputs.details
    own: Record = {
        "warnings": [*found["warnings"], *evaluator.warnings, *inputs.warnings],
        "details": plain(details | found["details"]),
        "history": plain(learned.history),
        "checks": {
            name: CheckResult(**shared, **entry, target_beta=study.checks[name].target_beta)
            for name, entry in found["checks"].items()
        },
    }
    return Result(**shared | found | own)
