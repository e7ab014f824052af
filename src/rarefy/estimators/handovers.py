"""What the enrichments leave for the estimators. Points are in standard normal space."""

from dataclasses import dataclass

from rarefy.arrays import Array, Indices, Record
from rarefy.core.parts import Handover
from rarefy.numerics.sampling.genealogy import Level


@dataclass(frozen=True)
class Centres(Handover):
    """Design points (k, d). If `origin_fails`, the regions beyond them are the safe ones."""

    centres: Array
    origin_fails: bool = False


@dataclass(frozen=True)
class PopulationLimit(Handover):
    max_population: int


@dataclass(frozen=True)
class RandomTests(Handover):
    """The responses (n,) of random calls, and the root mean square of the surrogate's latest errors there."""

    tested_error: float
    responses: Array


@dataclass(frozen=True)
class ScreenedExpansion(Handover):
    """g's expansion in the `important` inputs at the design point u (d,), and its `slopes` (d,) at 0."""

    important: Indices
    u: Array
    beta: float
    slopes: Array
    value: float
    gradient: Array
    hessian: Array


@dataclass(frozen=True)
class Levels(Handover):
    """A subset simulation on the true model. `last_if_safe` reads a call that gave no number as safe."""

    paid_for = "subset simulation on the true model"

    levels: list[Level]
    last_if_safe: Level
    screening: list[Record]
    stopped_by: str | None
    failures: Array


@dataclass(frozen=True)
class FailurePoints(Handover):
    """Points (m, d) of the failure region, from which an integral can start."""

    seeds: Array


@dataclass(frozen=True)
class SearchOutcome(Handover):
    """Whether learning has `settled`, and the probability of the largest region that may be `unseen`.

    `reach` is the surrogate's part in the interval of log Pf, by which the run was stopped.
    """

    settled: bool
    unseen: float
    reach: float | None = None


@dataclass(frozen=True)
class Correction(Handover):
    """What must be added to the surrogate's Pf, by importance sampling on the true model.

    `base` is that Pf, with its sampling `cov`, since the surrogate may learn more afterwards.
    """

    paid_for = "sampling the true model"

    mean: float
    deviation: float
    base: float | None = None
    cov: float = 0.0


@dataclass(frozen=True)
class SampledAnswer(Handover):
    """Pf and its interval from the true model alone."""

    paid_for = "sampling the true model"

    pf: float
    low: float
    high: float
