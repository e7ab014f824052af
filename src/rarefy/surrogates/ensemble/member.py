"""One fitted Gaussian process, which predicts from its Cholesky factor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri

from rarefy.arrays import Array, Record
from rarefy.study import Inputs
from rarefy.surrogates.ensemble import kernel
from rarefy.surrogates.ensemble.kernel import Points, Scaled, Structure
from rarefy.surrogates.ensemble.warp import Warp

JITTER = 1e-12  # of each point's prior variance


def factorise(covariance: Array, noise: Array) -> Array:
    """The Cholesky factor of covariance + diag(noise), with the least jitter that gives one."""
    for jitter in JITTER * 100.0 ** np.arange(5):
        try:
            return np.asarray(np.linalg.cholesky(covariance + np.diag(noise + jitter * np.diag(covariance))))
        except np.linalg.LinAlgError:
            continue
    return np.asarray(np.linalg.cholesky(covariance + np.diag(noise + 0.01 * np.diag(covariance))))


def inverse_factor(covariance: Array, noise: Array) -> Array:
    return np.asfortranarray(dtrtri(factorise(covariance, noise), lower=1)[0])


def whitened(inverse: Array, cross: Array) -> Array:
    """(n, m): the calls' inverse Cholesky factor times their covariance `cross` (m, n) with m points."""
    return np.asarray(dtrmm(1.0, inverse, cross.T, lower=1))


@dataclass(frozen=True)
class Member:
    """A latent Gaussian process given `targets` (n,), each with its own `noise` variance.

    Attributes:
        theta: the kernel's hyperparameters, by block.
        directions: (d, s) further directions in v, which follow the reducer's features in `Points.ridge`.
        warp: from y to the latent value; None in a classifier, whose latent value has only y's sign.
    """

    structure: Structure
    theta: dict[str, Array]
    points: Points
    directions: Array
    targets: Array
    noise: Array
    warp: Warp | None

    def _scale(self, points: Points) -> Scaled:
        return kernel.scale(np, self.structure, self.theta, with_directions(points, self.directions))

    @cached_property
    def _train(self) -> Scaled:
        return self._scale(self.points)

    @cached_property
    def _factor(self) -> Array:
        return factorise(
            kernel.covariance(np, self.structure, self.theta, self._train, self._train), self.noise
        )

    @cached_property
    def _inverse_factor(self) -> Array:
        return np.asfortranarray(solve_triangular(self._factor, np.eye(len(self.targets)), lower=True))

    @cached_property
    def _weights(self) -> Array:
        return np.asarray(cho_solve((self._factor, True), self.targets))

    @property
    def _scatter(self) -> float:
        return float(np.exp(2 * self.theta["noise"][0]))

    def mean(self, points: Points) -> Array:
        """The latent mean (m,)."""
        scaled, weights = self._scale(points), self._weights
        curved = kernel.stationary(np, self.structure, self.theta, scaled, self._train) @ weights
        straight = scaled.linear @ (self._train.linear.T @ weights)
        return np.asarray(curved + straight + kernel.CONSTANT_VARIANCE * weights.sum())

    def _condition(self, scaled: Scaled) -> tuple[Array, Array]:
        cross = kernel.covariance(np, self.structure, self.theta, scaled, self._train)
        mean = cross @ self._weights
        return mean, dtrmm(1.0, self._inverse_factor, cross.T, lower=1, overwrite_b=1)

    def predict(self, points: Points) -> tuple[Array, Array]:
        """The latent mean and deviation of a new call, its noise included, each (m,)."""
        scaled = self._scale(points)
        mean, explained = self._condition(scaled)
        prior = kernel.variance(np, self.structure, self.theta, scaled)
        left = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), JITTER * prior)
        return mean, np.sqrt(left + self._scatter)

    def correlation(self, points: Points) -> Array:
        """(m, m) between the errors of new calls."""
        scaled = self._scale(points)
        _, explained = self._condition(scaled)
        prior = kernel.covariance(np, self.structure, self.theta, scaled, scaled)
        left = prior - explained.T @ explained
        diagonal = np.maximum(np.diag(left), JITTER * np.diag(prior)) + self._scatter
        np.fill_diagonal(left, diagonal)
        return np.asarray(np.clip(left / np.sqrt(np.outer(diagonal, diagonal)), -1, 1))

    def to_record(self) -> Record:
        return {
            "rough": self.structure.rough,
            "features": list(self.structure.features),
            "ridge": list(self.structure.ridge),
            "theta": self.theta,
            "directions": self.directions,
            "targets": self.targets,
            "noise": self.noise,
            "warp": self.warp and list(self.warp),
        }

    @classmethod
    def load(cls, record: Record, inputs: Inputs, points: Points) -> "Member":
        structure = Structure(inputs, record["rough"], tuple(record["features"]), tuple(record["ridge"]))
        warp = Warp(*record["warp"]) if record["warp"] else None
        return cls(
            structure, record["theta"], points, record["directions"], record["targets"], record["noise"], warp
        )


def with_directions(points: Points, directions: Array) -> Points:
    return (
        points._replace(ridge=np.hstack([points.ridge, points.v @ directions])) if directions.size else points
    )
