"""The options of a run and of its parts."""

from enum import Enum
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

# dask-jobqueue's modules, with the names of their classes.
QUEUES = {name.lower(): name for name in ("SLURM", "PBS", "SGE", "LSF", "HTCondor", "OAR", "Moab")}


class Strict(BaseModel):
    """Options that cannot change, and among which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class RunSettings(Strict):
    """The settings that every method has. Their defaults are in conf/base/parameters.yml."""

    seed: int = Field(ge=0)
    tolerance: float = Field(gt=0, lt=1)
    max_calls: int = Field(ge=1)
    verify: int = Field(default=0, ge=0)
    batch_size: int | None = Field(ge=1)
    workers: int = Field(ge=1)
    scheduler: str | None
    cluster: dict[str, Any] | None = None
    asynchronous: bool = False
    store_calls: bool | None
    reuse_calls: bool = True
    ledger: Path | None = None
    accelerator: Literal["auto", "cpu", "gpu", "cuda"]

    @field_validator("cluster", mode="before")
    @classmethod
    def _is_a_queue(cls, given: Any) -> Any:
        if not isinstance(cluster := {"kind": given} if isinstance(given, str) else given, dict):
            return given
        if (kind := str(cluster.get("kind")).lower()) not in QUEUES:
            raise ValueError(f"its kind must be one of {', '.join(QUEUES)}")
        if not isinstance(cluster.get("walltime", ""), str):  # YAML reads 2:00:00 as 7200
            raise ValueError('write its walltime in quotes, as "02:00:00"')
        return cluster | {"kind": kind}

    @property
    def is_remote(self) -> bool:
        return bool(self.scheduler or self.cluster)

    @property
    def is_parallel(self) -> bool:
        return self.workers > 1 or self.is_remote


# These say where the work is done, and not what comes of it.
PLACES = ("workers", "scheduler", "cluster", "store_calls", "ledger")


class Feature(Enum):
    """What one part may need from another. The value says how the user can supply it."""

    POOL = "a pool of candidates; set sampling.pool, such as 1000"
    DESIGN = "evaluated points; set design.kind, such as latin_hypercube"
    PLAIN_DRAWS = "independent draws of the inputs; set design.kind=random"
    REDUCTION = "a reducer; set reduction.kind"
    HEAD = "a reducer that ends in a network; set reduction.kind=bottleneck"
    CNN = "a convolutional network; set reduction.kind=cnn"
    SURROGATE = "a surrogate; set surrogate.kind, such as gp"
    DEVIATION = "a surrogate that knows its own error; set surrogate.kind to gp or gp_ensemble"
    ENSEMBLE = "surrogate.kind=gp_ensemble"
    STENCIL = "a gradient stencil; set design.kind=stencil"
    SCREENING = "the important inputs; set reduction.kind=screening"
    DESIGN_POINT = "a search for the design point; set enrichment.kind=mpp_search"
    QUADRATIC = "a second-order expansion; set surrogate.kind=quadratic"
    CLASSIFIER = "a surrogate that learns only which side fails; set surrogate.kind=stacked_classifier"
    PLAIN_SAMPLE = "an estimator that draws from the inputs themselves; set estimator.kind=monte_carlo"
    DISTRIBUTION = "a part that works without a threshold; set estimator.kind=propagation"
    CHECKS = "a part that serves all of a study's checks at once; use method auto or monte_carlo"
    REUSES = "a part that learns from the calls of other runs; use method auto"
    ASYNCHRONOUS = "a part that chooses points while others are pending; use method auto"
    RESUMES = (
        "an enrichment that goes on from any calls, check by check; set enrichment.kind=learning_function"
    )


class PartOptions(Strict):
    """One stage's choice. A part subclasses this as `Options`, and says what it offers and relies on."""

    kind: str
    uses_gradients: ClassVar[bool] = False  # the model's own, which are then tested, at three calls
    differentiates: ClassVar[bool] = False  # it takes slopes of g, which a discrete input does not have

    def provides(self) -> set[Feature]:
        """What this part offers to the others."""
        return set()

    def needs(self) -> set[Feature]:
        """What this part cannot work without."""
        return set()
