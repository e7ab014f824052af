"""A Gaussian process on a convolutional network's last hidden layer (Yin, 2022, section 4.4.1).

Its prior mean is the network's own output. The network has seen the process's training samples, so they
understate the error; the deviation is scaled to the errors on the samples that were set aside.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.special import ndtri, stdtrit

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.numerics.learning.scaling import standardised
from rarefy.reduction.cnn import CnnReducer
from rarefy.reduction.convolutional.model import HOLDOUT, TRAINING, Cnn
from rarefy.reduction.none import Identity
from rarefy.surrogates import SurrogatePart, gp
from rarefy.surrogates.gp import GaussianProcess
from rarefy.surrogates.holdout import POOR_FIT, holdout_errors

MAX_POINTS = 300


class Options(PartOptions):
    """The process sees at most `max_points` samples: it only corrects the network, which sees all."""

    max_points: int = Field(default=MAX_POINTS, ge=2)

    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.DEVIATION}

    def needs(self) -> set[Feature]:
        return {Feature.CNN}


@dataclass(frozen=True)
class LatentGp:
    """Predicts from latent points z (n, r).

    Attributes:
        process: of what the network's output misses.
        inflation: the factor of its deviation.
        details: the errors on the held-out samples.
    """

    cnn: Cnn
    process: GaussianProcess
    inflation: float
    details: Record

    def mean(self, z: Array) -> Array:
        return self.cnn.head(z) + self.process.mean(z)

    def predict(self, z: Array) -> Prediction:
        """The deviation holds the noise, which here is what the latent layer has lost of the picture."""
        correction, std = self.process.predict(z)
        return Prediction(self.cnn.head(z) + correction, self.inflation * np.hypot(std, self.process.noise))

    def to_record(self) -> Record:
        return {"process": self.process.to_record(), "inflation": self.inflation, "details": self.details}

    @classmethod
    def load(cls, record: Record, cnn: Cnn) -> "LatentGp":
        process = gp.load(record["process"], None, Identity(record["process"]["z"].shape[1]))
        return cls(cnn, process, record["inflation"], record["details"])


def fit_latent(
    cnn: Cnn,
    z: Array,
    y: Array,
    accelerator: str,
    rng: np.random.Generator,
    max_points: int = MAX_POINTS,
    response: Callable[[Array], Array] = np.asarray,
) -> LatentGp:
    """z (n, r) and y (n,) are all the network's samples, in its order. `response` gives the user's units."""
    from rarefy.surrogates.gp_tuning import tune

    roles = cnn.roles(len(y))
    rows = np.sort(rng.permutation(np.flatnonzero(roles == TRAINING))[:max_points])
    centre, scale, misses = standardised(y[rows] - cnn.head(z[rows]))
    hyper, _ = tune("matern52", z[rows], misses, None, True, accelerator)
    n = len(rows)
    process = GaussianProcess(Identity(z.shape[1]), "matern52", z[rows], misses, centre, scale, hyper, n, n)

    aside = roles != TRAINING
    mean, std = LatentGp(cnn, process, 1.0, {}).predict(z[aside])
    # Student's quantile allows for the few samples behind the scale.
    inflation = np.sqrt(np.mean(((y[aside] - mean) / std) ** 2)) * stdtrit(len(std), 0.975) / ndtri(0.975)
    held = roles[aside] == HOLDOUT
    errors = holdout_errors(response(y[aside][held]), response(mean[held]))
    return LatentGp(cnn, process, float(inflation), errors)


@dataclass(frozen=True)
class CnnGp:
    reducer: CnnReducer
    latent: LatentGp

    @property
    def details(self) -> Record:
        return self.latent.details

    @property
    def misfits(self) -> list[str]:
        r2 = self.details.get("holdout_r2", 1.0)
        misfit = f"On held-out samples the surrogate has an R2 of only {r2:.2f}. Raise design.size."
        return [misfit] if r2 < 1 - POOR_FIT**2 else []

    def mean(self, u: Array) -> Array:
        return self.latent.mean(self.reducer.transform(u))

    def predict(self, u: Array) -> Prediction:
        return self.latent.predict(self.reducer.transform(u))

    def to_record(self) -> Record:
        return self.latent.to_record()


def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: CnnReducer,
    rng: np.random.Generator,
    previous: CnnGp | None = None,
) -> CnnGp:
    z, accelerator = reducer.transform(training.u), context.settings.accelerator
    response = context.problem.response if training.output is None else np.asarray
    latent = fit_latent(reducer.cnn, z, training.y, accelerator, rng, options.max_points, response)
    return CnnGp(reducer, latent)


def load(record: Record, problem: Problem, reducer: CnnReducer) -> CnnGp:
    return CnnGp(reducer, LatentGp.load(record, reducer.cnn))


PART = SurrogatePart(Options, fit, load)
