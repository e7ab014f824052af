"""The options of a run and of its parts, and the tables in which parts are looked up."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from rarefy.errors import SettingsError, did_you_mean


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
    store_calls: bool | None
    accelerator: Literal["auto", "cpu", "gpu", "cuda"]


class PartOptions(Strict):
    """One stage's choice. A part subclasses this as `Options`, and says what it offers and relies on."""

    kind: str

    def provides(self) -> set[str]:
        """Keys of `FEATURES` that this part offers to the others."""
        return set()

    def needs(self) -> set[str]:
        """Keys of `FEATURES` without which this part cannot work."""
        return set()


# What one part may need from another, and how the user can supply it.
FEATURES = {
    "pool": "a pool of candidates; set sampling.pool, such as 1000",
    "design": "evaluated points; set design.kind, such as latin_hypercube",
    "plain_draws": "independent draws of the inputs; set design.kind=random",
    "reduction": "a reducer; set reduction.kind",
    "head": "a reducer that ends in a network; set reduction.kind=bottleneck",
    "cnn": "a convolutional network; set reduction.kind=cnn",
    "surrogate": "a surrogate; set surrogate.kind, such as gp",
    "deviation": "a surrogate that knows its own error; set surrogate.kind to gp or gp_ensemble",
    "ensemble": "surrogate.kind=gp_ensemble",
    "stencil": "a gradient stencil; set design.kind=stencil",
    "screening": "the important inputs; set reduction.kind=screening",
    "design_point": "a search for the design point; set enrichment.kind=mpp_search",
    "quadratic": "a second-order expansion; set surrogate.kind=quadratic",
    "classifier": "a surrogate that learns only which side fails; set surrogate.kind=stacked_classifier",
    "plain_sample": "an estimator that draws from the inputs themselves; set estimator.kind=monte_carlo",
    "distribution": "a part that works without a threshold; set estimator.kind=propagation",
}


@dataclass(frozen=True)
class PartTable:
    """The parts of one stage, by kind. A part's module is imported when it is first asked for."""

    stage: str
    modules: Mapping[str, str]

    def __getitem__(self, kind: str) -> ModuleType:
        if kind not in self.modules:
            raise SettingsError(f"{self.stage}.kind '{kind}' is unknown. {did_you_mean(kind, self.modules)}")
        return importlib.import_module(self.modules[kind])

    def providing(self, feature: str) -> str:
        """The first kind that offers this feature with its default options."""
        return next(kind for kind in self.modules if feature in self[kind].Options(kind=kind).provides())
