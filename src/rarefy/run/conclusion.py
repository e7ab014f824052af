"""From an estimator's answer to the result that the user reads."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.observations import Observations
from rarefy.core.parts import SelfTesting
from rarefy.core.problem import Context
from rarefy.core.purpose import REUSES
from rarefy.enrichment import Learned
from rarefy.estimators import Estimate
from rarefy.evaluation import Evaluator
from rarefy.findings.elements import element_shares
from rarefy.findings.fits import fit_uncertainty
from rarefy.findings.importance import failure_gradients, importance_of, reduced_dimension
from rarefy.findings.modes import mode_shares
from rarefy.findings.regions import failure_regions
from rarefy.result import UNCOVERED, CheckResult, Result, plain
from rarefy.run.config import Config
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator, unforeseen_crashes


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
    stopped, misfits = bool(learned.converged and estimate.converged), _misfits(learned, estimate)
    if misfits:
        warnings += [*misfits, "The surrogate failed its test of fit, so the run has not converged."]
        details |= {"misfits": misfits, "stopping_rule_met": stopped}
    if evaluator.tables:
        details["tables"] = [*details.get("tables", []), *evaluator.tables]
    importance, interval = estimate.importance, estimate.interval
    if learned.emulator is not None:
        shares, found = _findings(learned.emulator, learned.observations, estimate.failures)
        found |= _elements(study, learned.emulator, estimate.failures)
        importance, details = shares if importance is None else importance, found | details
        # A few crashes that count as failures, or as safe, where the outputs say otherwise: how far they
        # reach is as unknown as what a crash means under `bound`.
        calls = learned.observations
        calls = replace(calls, g=np.where(unforeseen_crashes(learned.emulator, calls), np.nan, calls.g))
        if interval is not None and np.isnan(calls.g).any():
            interval, warning = _allow_for_crashes(interval, context, calls, estimate, rng)
            warnings.append(warning)
    if learned.emulator is not None and estimate.covers == "sampling":
        warnings.append(
            f"{UNCOVERED}, so it cannot show that a target is reached. To include it, set verify=100 or use "
            "method `auto`."
        )
    of_fits, doubts = fit_uncertainty(study, estimate, learned.emulator, rng)
    details |= _of_fields(study, details, importance, estimate.failures)
    details, warnings = details | of_fits, warnings + doubts
    return Result(
        study=study.name,
        method=config.method,
        seed=config.settings.seed,
        dimension=study.dimension,
        pf=float(estimate.pf),
        interval=None if interval is None else [float(bound) for bound in interval],
        interval_covers=None if estimate.interval is None else estimate.covers,
        on_surrogate=learned.emulator is not None,
        calls=evaluator.calls,
        new_calls=evaluator.new_calls,
        failed_calls=evaluator.failed_calls,
        repeated_calls=evaluator.repeated_calls,
        reused_calls=learned.observations.count(*REUSES),
        converged=stopped and not misfits,
        warnings=warnings,
        importance={}
        if importance is None
        else dict(zip(study.inputs.labels, plain(importance), strict=True)),
        details=plain(details),
        history=plain(estimate.history if learned.emulator is None else learned.history),
    )


def with_checks(study: Study, whole: Result, each: Mapping[str, Result], learned: Learned) -> Result:
    """The run has converged only if every check has, and it repeats the warnings that are theirs alone."""
    of_the_run = {*study.inputs.details, *learned.details, "tables"}
    checks, warnings = {}, list(whole.warnings)
    for name, own in each.items():
        details = {key: value for key, value in own.details.items() if key not in of_the_run}
        entry = vars(replace(own, details=details, history=own.history if name in learned.checks else []))
        checks[name] = CheckResult(**entry, target_beta=study.checks[name].target_beta)
        warnings += [f"{name}: {warning}" for warning in own.warnings if warning not in whole.warnings]
    converged = whole.converged and all(check.converged for check in checks.values())
    return replace(whole, checks=checks, warnings=warnings, converged=converged)


def _of_fields(study: Study, details: Record, importance: Array | None, failures: Array | None) -> Record:
    """Each field's importance as a whole, and a point at which to draw the fields if the method has none."""
    inputs, found = study.inputs, dict[str, Record]()
    if not (fields := [each for each in inputs.variables if each.field]):
        return found
    if importance is not None:
        own = {each.name: {"importance": float(np.sum(importance[each.columns]))} for each in fields}
        found["fields"] = {name: details["fields"][name] | share for name, share in own.items()}
    if failures is not None and len(failures) and not (details.get("regions") or details.get("design_point")):
        mean = inputs.to_physical(failures.mean(axis=0)).tolist()
        found["mean_failure_point"] = dict(zip(inputs.labels, mean, strict=True))
    return found


def _elements(study: Study, emulator: Emulator, failures: Array | None) -> Record:
    if failures is None or not emulator.layout.names:
        return {}
    shares = element_shares(study, emulator.layout, emulator.output_means, failures)
    return {"elements": shares} if shares else {}


def _misfits(learned: Learned, estimate: Estimate) -> list[str]:
    """The tests of fit that the surrogate failed."""
    if learned.emulator is None:
        return []
    fitted = (*learned.emulator.reduction.reducers, *learned.emulator.surrogates)
    own = [misfit for part in fitted if isinstance(part, SelfTesting) for misfit in part.misfits]
    return list(dict.fromkeys([*own, *learned.misfits, *estimate.misfits]))


def _findings(emulator: Emulator, seen: Observations, failures: Array | None) -> tuple[Array | None, Record]:
    """The inputs' importance, and the reduced dimension, the regions and the modes."""
    if failures is None or not len(failures):
        return None, {}
    problem = emulator.problem
    found: Record = {"regions": failure_regions(emulator.mean, problem, failures)}
    if len(emulator.layout.names) > 1 and not any(emulator.layout.sizes):
        found["modes"] = mode_shares(
            problem, emulator.layout.names, failures, emulator.output_means(failures), seen
        )
    gradients = failure_gradients(emulator.mean, problem.inputs, failures)
    if not len(gradients):
        return None, found
    return importance_of(gradients), {**found, "reduced_dimension": reduced_dimension(gradients)}


def _allow_for_crashes(
    interval: tuple[float, float],
    context: Context,
    observations: Observations,
    estimate: Estimate,
    rng: np.random.Generator,
) -> tuple[tuple[float, float], str]:
    from rarefy.findings.crashes import crashes_that_count, widen

    crashed = crashes_that_count(observations, estimate.pf)
    if not crashed.any():
        return (
            interval,
            "Only far-off probes gave no number, so the interval is not widened.",
        )
    return widen(interval, context, observations, crashed, estimate.failures, rng), (
        "The surrogate guesses g where the model gives no number. The interval allows for all of that region "
        "failing and for none of it, as far as a classifier of the calls can outline it."
    )


def _fitted_details(emulator: Emulator | None) -> Record:
    """What the reducers and surrogates say of themselves, under each output's name if there are several."""
    if emulator is None:
        return {}
    each = [
        {k: v for k, v in (reducer.details | surrogate.details).items() if k != "losses"}
        for reducer, surrogate in zip(emulator.reduction.reducers, emulator.surrogates, strict=True)
    ]
    return each[0] if len(each) == 1 else {"outputs": dict(zip(emulator.outputs, each, strict=True))}
