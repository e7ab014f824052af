"""From an estimator's answer to the result that the user reads."""

import numpy as np

from rarefy.arrays import Record
from rarefy.config import Config
from rarefy.core.problem import Context
from rarefy.enrichment import Learned
from rarefy.estimators import Estimate
from rarefy.evaluation import Evaluator
from rarefy.result import Result, plain
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator


def conclude(
    study: Study,
    config: Config,
    context: Context,
    learned: Learned,
    estimate: Estimate,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Result:
    warnings = [*learned.warnings, *estimate.warnings, *evaluator.warnings]
    details = {**_fitted_details(learned.emulator), **learned.details, **estimate.details}
    warnings += study.inputs.warnings
    details |= study.inputs.details
    importance = estimate.importance
    if learned.emulator is not None and estimate.covers == "sampling":
        warnings.append(
            "The surrogate's own error is not in this answer's interval. Method `auto` includes it."
        )
    return Result(
        study=study.name,
        method=config.method,
        seed=config.settings.seed,
        dimension=study.dimension,
        pf=float(estimate.pf),
        interval=None if estimate.interval is None else [float(bound) for bound in estimate.interval],
        interval_covers=None if estimate.interval is None else estimate.covers,
        calls=evaluator.calls,
        new_calls=evaluator.new_calls,
        failed_calls=evaluator.failed_calls,
        converged=bool(learned.converged and estimate.converged),
        warnings=warnings,
        importance={}
        if importance is None
        else dict(zip(study.inputs.labels, plain(importance), strict=True)),
        details=plain(details),
        history=plain(estimate.history if learned.emulator is None else learned.history),
    )


def _fitted_details(emulator: Emulator | None) -> Record:
    """What the reducers and surrogates say of themselves, under each output's name if there are several."""
    if emulator is None:
        return {}
    each = [
        {key: value for key, value in {**reducer.details, **surrogate.details}.items() if key != "losses"}
        for reducer, surrogate in zip(emulator.reduction.reducers, emulator.surrogates, strict=True)
    ]
    return each[0] if len(each) == 1 else {"outputs": dict(zip(emulator.outputs, each, strict=True))}
