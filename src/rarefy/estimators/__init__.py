"""Estimators of Pf. Each sees only a function, so each runs on the true model and on any surrogate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import numpy as np

from rarefy.arrays import Array, GradientFn, LimitStateFn, Record
from rarefy.core.parts import Handover, OptionsT, Part, PartTable
from rarefy.core.problem import Context
from rarefy.designs.population import Population
from rarefy.surrogates.emulator import Emulator

_Handed = TypeVar("_Handed", bound=Handover)
Coverage = Literal["sampling", "sampling and surrogate"]


@dataclass(frozen=True)
class Target:
    """The function whose probability of being at most zero is wanted.

    Attributes:
        g: the true model or a surrogate's mean. It is NaN where a call failed under `on_error: bound`,
            and the interval must then hold both readings.
        remaining: how many more points `g` may be asked for. Asking for more is a fault.
        emulator: the surrogate behind `g`; None on the true model.
        handovers: what the enrichment left, of the types that the estimator `accepts`.
        gradient: gives g and the model's own gradient, for one call a point. None if there is none to trust.
        with_checks: `g`, and each check's from the same calls; for an estimator that provides `CHECKS`.
    """

    g: LimitStateFn
    remaining: Callable[[], int]
    population: Population
    emulator: Emulator | None = None
    handovers: tuple[Handover, ...] = ()
    with_checks: Callable[[Array], tuple[Array, dict[str, Array]]] | None = None
    gradient: GradientFn | None = None

    def handed(self, kind: type[_Handed]) -> _Handed | None:
        return next((each for each in self.handovers if isinstance(each, kind)), None)


@dataclass(frozen=True)
class Estimate:
    """An estimator's answer.

    Attributes:
        interval: 95%; None for FORM and its kin.
        importance: (d,) shares that sum to 1, where the estimator can tell.
        failures: (m, d) equally weighted points of the failure region, a few thousand at most.
        history: one entry a step, with `calls` (evaluations of `g`) and `pf`.
        checks: the answer to each of the study's checks, from an estimator that gives them itself.
        misfits: a sentence for each failed test of the surrogate's fit.
    """

    pf: float
    interval: tuple[float, float] | None
    converged: bool
    covers: Coverage = "sampling"
    warnings: list[str] = field(default_factory=list)
    importance: Array | None = None
    failures: Array | None = None
    history: list[dict[str, float]] = field(default_factory=list)
    details: Record = field(default_factory=dict)
    checks: "dict[str, Estimate]" = field(default_factory=dict)
    misfits: list[str] = field(default_factory=list)


class EstimatorPart(Part[OptionsT, Callable[[OptionsT, Context, Target, np.random.Generator], Estimate]]):
    """`run(options, context, target, rng)` estimates the probability that `target.g` is at most zero."""


ESTIMATORS = PartTable(
    "estimator",
    EstimatorPart,
    "rarefy.estimators",
    {
        "monte_carlo": "rarefy.estimators.monte_carlo",
        "population": "rarefy.estimators.population",
        "subset": "rarefy.estimators.subset",
        "ensemble_subset": "rarefy.estimators.ensemble_subset",
        "posterior": "rarefy.estimators.posterior",
        "propagation": "rarefy.estimators.propagation",
        "importance_sampling": "rarefy.estimators.importance_sampling",
        "line_sampling": "rarefy.estimators.line_sampling",
        "cross_entropy": "rarefy.estimators.cross_entropy",
        "form": "rarefy.estimators.form",
        "sorm": "rarefy.estimators.sorm",
        "sospa": "rarefy.estimators.sospa",
        "hdmr_sospa": "rarefy.estimators.hdmr_sospa",
    },
)
