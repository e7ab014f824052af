"""Subset simulation on the model, with a surrogate that screens the candidates and learns at each level.

With the stacked classifier this is the a-eSS of Nguyen, Dang and Nguyen. The design is the first level.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy.special import ndtr
from scipy.stats import kstest

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import EnrichmentPart, Learned, RefitFn
from rarefy.enrichment.screening_chains import Rule, ScreenedStep
from rarefy.errors import MethodError
from rarefy.estimators.handovers import Levels
from rarefy.numerics.sampling.genealogy import Level, read
from rarefy.numerics.sampling.generations import Generation
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.stacked_classifier import StackedClassifier

_FEWEST_SAMPLES = 20
_IMPLAUSIBLE = 1e-7
_MOST_TURNED_AWAY = 0.2
_SHOWN_POINTS, _SHOWN_INPUTS = 100, 3
_BIASED = (
    "Drawing again after a candidate is screened out biases the chains, so Pf tends to be too high. "
    "Set enrichment.screening to stay or delayed."
)


class Options(PartOptions):
    """Each level has as many points as the design.

    Attributes:
        screening: what becomes of a candidate; see `ScreenedStep`.
        spread: of the proposal, in standard deviations of each input.
    """

    level_probability: float = Field(default=0.3, ge=0.01, le=0.5)
    screening: Rule = "stay"
    spread: float = Field(default=1.3, gt=0)
    max_levels: int = Field(default=30, ge=1)

    def needs(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.PLAIN_DRAWS}


def enrich(
    options: Options,
    context: Context,
    start: Learned,
    oracle: Oracle,
    refit: RefitFn,
    rng: np.random.Generator,
) -> Learned:
    assert start.emulator is not None
    observations, emulator, size = start.observations, start.emulator, len(start.observations)
    if size < _FEWEST_SAMPLES:
        raise MethodError(
            f"The first level has {size} points and needs {_FEWEST_SAMPLES}. Raise design.size and max_calls."
        )
    # A table of results made elsewhere takes the design's place, and may have been planned in any way.
    if kstest(observations.u.ravel(), "norm").pvalue < _IMPLAUSIBLE:
        raise MethodError(
            "The first level must be random draws from the variables' distributions, and the table's rows "
            "are not. Use method `auto`, which takes any rows."
        )

    def g(u: Array) -> Array:
        return oracle.observe(Request(u, Purpose.ENRICHMENT)).g

    points, acceptance = Generation.independent(observations.u, observations.g), 1.0
    levels: list[Level] = []
    shown, screening, history, stopped_by = [], [], [], None
    while True:
        shown.append(points.u[rng.permutation(size)[:_SHOWN_POINTS]])
        bound = points.threshold(options.level_probability)
        if bound is None:
            stopped_by = None if points.within(0).all() else "plateau"
        elif bound > 0 and len(levels) + 1 >= options.max_levels:
            stopped_by = "max_levels"
        elif bound > 0 and oracle.remaining < size - points.within(bound).sum():
            stopped_by = "max_calls"
        threshold = 0.0 if stopped_by or bound is None else max(bound, 0.0)
        history.append({"calls": len(oracle.observations), "pf": read([*levels, points.level(0.0)]).pf})
        context.progress.estimate(history[-1]["pf"])
        levels.append(points.level(threshold, acceptance))
        emulator = refit(oracle.observations, _aimed(emulator, [level.threshold for level in levels]), rng)
        record = _confusion(emulator, threshold)
        screening.append(record)
        if not threshold:
            break
        step = ScreenedStep(
            g, _screen(emulator, threshold), threshold, options.screening, options.spread, rng
        )
        points = points.descend(threshold, size, step, rng)
        acceptance = step.accepted / step.proposed
        record |= {"proposed": step.proposed, "called": step.called, "confirmed": step.confirmed}

    sure = replace(points, g=np.nan_to_num(points.g, nan=np.inf)).level(0.0, acceptance)
    return replace(
        start,
        observations=oracle.observations,
        emulator=emulator,
        history=history,
        warnings=[_BIASED] if options.screening == "redraw" else [],
        details={"samples_by_level": _samples_by_level(context, shown)},
        misfits=_misfits(options, screening),
        handovers=(Levels(levels, sure, screening, stopped_by, points.u[points.within(0.0)]),),
    )


def _aimed(emulator: Emulator, thresholds: list[float]) -> Emulator:
    stack = emulator.surrogates[0]
    if isinstance(stack, StackedClassifier):
        return replace(emulator, surrogates=(stack.aimed_at(thresholds),))
    return emulator


def _screen(emulator: Emulator, threshold: float) -> Callable[[Array], Array]:
    """The probability that g <= threshold. Where the surrogate has no value, the model is asked."""
    stack = emulator.surrogates[0]
    if isinstance(stack, StackedClassifier):
        return lambda u: stack.chance(u, threshold)

    def chance(u: Array) -> Array:
        mean, std = emulator.predict(u)
        with np.errstate(all="ignore"):
            return np.nan_to_num(ndtr((threshold - mean) / std), nan=1.0)

    return chance


def _confusion(emulator: Emulator, threshold: float) -> Record:
    """The classifier's matrix at this threshold, as it stands when the level is screened."""
    stack = emulator.surrogates[0]
    matrix = stack.confusion(threshold) if isinstance(stack, StackedClassifier) else None
    return {"confusion": matrix} if matrix else {}


def _misfits(options: Options, screening: list[Record]) -> list[str]:
    (_, _), (turned_away, passed) = sum(
        (np.array(each["confusion"]) for each in screening[:-1] if "confusion" in each), np.zeros((2, 2))
    )
    if options.screening == "stay" and turned_away > _MOST_TURNED_AWAY * (turned_away + passed):
        return [
            f"The classifier turned away {turned_away / (turned_away + passed):.0%} of the held-out "
            "points that lie within their level, so Pf may be further off than its interval says. Raise "
            "design.size, or use method `subset` or `auto`."
        ]
    return []


def _samples_by_level(context: Context, shown: list[Array]) -> Record:
    """Some points of each level in physical units, for the inputs that move most on the way to failure."""
    inputs = context.problem.inputs
    moved = (inputs.correlate(shown[-1]) ** 2).mean(axis=0)
    columns = np.sort(np.argsort(-moved, kind="stable")[:_SHOWN_INPUTS])
    return {
        "inputs": [inputs.labels[column] for column in columns],
        "points": [inputs.to_physical(u)[:, columns].tolist() for u in shown],
    }


PART = EnrichmentPart(Options, enrich, gives={Levels})
