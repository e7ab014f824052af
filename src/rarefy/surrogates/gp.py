"""A Gaussian process on the reducer's features, with a constant mean and one length scale a feature.

GPyTorch finds the hyperparameters. Predictions come from the cached Cholesky factor, which is several times
faster and needs no torch.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.linalg.blas import dtrmm

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.purpose import Purpose
from rarefy.core.training import Training
from rarefy.numerics.learning.scaling import scores, standardised
from rarefy.reduction import Reducer, training_features
from rarefy.surrogates import SurrogatePart

Kernel = Literal["matern52", "squared_exponential"]

_BLOCK = 2**15  # covariances at a time, so that they stay in the processor's cache
_MOST_TO_TUNE = 500  # points from which the hyperparameters are learned
_RETUNE, _RESTART = 1.05, 1.5  # growth of the data after which the search goes on, or begins afresh


class Options(PartOptions):
    """With more than `max_points` points, the enrichment's are kept with a random part of the design."""

    kernel: Kernel = "matern52"
    max_points: int = Field(default=2000, ge=2)

    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.DEVIATION}

    def needs(self) -> set[Feature]:
        return {Feature.DESIGN}


class Hyperparameters(NamedTuple):
    """For standardised values. `variance` and `noise` are variances, and `lengths` (r,) is in features."""

    constant: float
    variance: float
    noise: float
    lengths: Array


@dataclass(frozen=True)
class GaussianProcess:
    """Attributes:
    z: (n, r) features of the training points.
    y: (n,) their values, less `centre` and over `scale`.
    tuned_at, restarted_at: the number of points at the last search, and at the last fresh one.
    """

    reducer: Reducer
    kernel: Kernel
    z: Array
    y: Array
    centre: float
    scale: float
    hyper: Hyperparameters
    tuned_at: int
    restarted_at: int
    losses: list[float] = field(default_factory=list)

    @property
    def noise(self) -> float:
        """Its standard deviation, in the units of the values."""
        return float(self.scale * self.hyper.noise**0.5)

    @property
    def details(self) -> Record:
        return {
            "length_scales": self.hyper.lengths.tolist(),
            "noise": self.noise,
            "training_points": len(self.y),
            "losses": self.losses,
        }

    def mean(self, u: Array) -> Array:
        return self._posterior(u, with_std=False).mean

    def predict(self, u: Array) -> Prediction:
        """The deviation is that of the function, without the noise."""
        return self._posterior(u, with_std=True)

    def to_record(self) -> Record:
        names = ("kernel", "z", "y", "centre", "scale", "tuned_at", "restarted_at", "losses")
        return {**{name: getattr(self, name) for name in names}, "hyper": self.hyper._asdict()}

    def _posterior(self, u: Array, with_std: bool) -> Prediction:
        z, (whitener, weights) = self.reducer.transform(u), self._solved
        mean, explained = np.empty(len(z)), np.ones(len(z))
        step = max(256, _BLOCK // len(self.y))
        for start in range(0, len(z), step):
            rows = slice(start, start + step)
            correlation = self._correlation(z[rows])
            mean[rows] = correlation @ weights
            if with_std:
                white = dtrmm(1.0, whitener, correlation.T, lower=True, overwrite_b=True)
                explained[rows] = np.einsum("ij,ij->j", white, white)
        std = np.sqrt(self.hyper.variance * np.maximum(1 - explained, 0))
        return Prediction(self.centre + self.scale * (self.hyper.constant + mean), self.scale * std)

    @cached_property
    def _solved(self) -> tuple[Array, Array]:
        """The inverse (n, n) of the correlation's Cholesky factor, and the weights (n,) of the mean."""
        correlation, identity = self._correlation(self.z), np.eye(len(self.y))
        nugget = self.hyper.noise / self.hyper.variance
        while True:
            try:
                factor = cholesky(correlation + nugget * identity, lower=True)
                break
            except LinAlgError:
                nugget *= 10
        whitener = np.asfortranarray(solve_triangular(factor, identity, lower=True))
        return whitener, whitener.T @ (whitener @ (self.y - self.hyper.constant))

    @cached_property
    def _anchors(self) -> tuple[Array, Array]:
        """The middle (r,) of the data, and a matrix (r + 2, n) for squared distances in one product."""
        middle = self.z.mean(axis=0)
        b = (self.z - middle) / self.hyper.lengths
        return middle, np.vstack([-2 * b.T, np.ones(len(b)), (b * b).sum(axis=1)])

    def _correlation(self, z: Array) -> Array:
        middle, anchors = self._anchors
        a = (z - middle) / self.hyper.lengths
        a = np.column_stack([a, np.einsum("ij,ij->i", a, a), np.ones(len(a))])
        if self.kernel == "squared_exponential":
            exponent = (-0.5 * a) @ anchors
            return np.exp(exponent, out=exponent)
        squared = (5 * a) @ anchors
        distance = np.sqrt(np.abs(squared, out=squared))
        squared *= 1 / 3
        squared += distance
        squared += 1
        squared *= np.exp(np.negative(distance, out=distance), out=distance)
        return squared


def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: Reducer,
    rng: np.random.Generator,
    previous: GaussianProcess | None = None,
) -> GaussianProcess:
    n = len(training.y)
    rows = np.arange(n)
    if n > _MOST_TO_TUNE or n > options.max_points:
        rows = rng.permutation(n)
        rows = rows[np.argsort(training.purpose[rows] == Purpose.DESIGN, kind="stable")][: options.max_points]
    z, values = training_features(reducer, training.u[rows], training.y[rows]), training.y[rows]
    centre, scale, y = standardised(values)

    if previous is not None and len(previous.hyper.lengths) != z.shape[1]:
        previous = None
    # A reducer that has been trained again may have moved the features under the old length scales.
    same_features = previous is not None and np.isin(previous.z[:, 0], z[:, 0]).mean() > 0.5
    if previous is not None and same_features and n < _RETUNE * previous.tuned_at:
        y = scores(values, previous.centre, previous.scale)
        kept = previous.hyper, previous.tuned_at, previous.restarted_at, previous.losses
        return GaussianProcess(reducer, options.kernel, z, y, previous.centre, previous.scale, *kept)

    from rarefy.surrogates.gp_tuning import tune

    afresh = previous is None or n >= _RESTART * previous.restarted_at
    some = np.sort(rng.permutation(len(y))[:_MOST_TO_TUNE])
    start = previous.hyper if previous else None
    hyper, losses = tune(options.kernel, z[some], y[some], start, afresh, context.settings.accelerator)
    restarted_at = n if previous is None or afresh else previous.restarted_at
    return GaussianProcess(reducer, options.kernel, z, y, centre, scale, hyper, n, restarted_at, losses)


def load(record: Record, problem: Problem | None, reducer: Reducer) -> GaussianProcess:
    return GaussianProcess(reducer, **{**record, "hyper": Hyperparameters(**record["hyper"])})


PART = SurrogatePart(Options, fit, load)
