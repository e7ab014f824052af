"""One Gaussian process for all elements, which then share one Cholesky factor. Each has its own amplitude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarefy.arrays import Array
from rarefy.surrogates.ensemble import kernel
from rarefy.surrogates.ensemble.kernel import Points, Scaled, Structure
from rarefy.surrogates.ensemble.member import JITTER, inverse_factor, whitened


@dataclass(frozen=True)
class Shared:
    """The kernel of `ensemble.kernel` over the n calls at `points`, whose `wideness` is (n,)."""

    structure: Structure
    theta: dict[str, Array]
    points: Points
    wideness: Array

    def scaled(self, points: Points) -> Scaled:
        return kernel.scale(np, self.structure, self.theta, points)

    @cached_property
    def calls(self) -> Scaled:
        return self.scaled(self.points)

    @cached_property
    def relevance(self) -> Array:
        """(d,) the inputs' shares in the linear part."""
        shares = np.exp(2 * (self.theta["relevance"] + self.structure.covariates @ self.theta["covariates"]))
        return np.asarray(shares / shares.sum())

    @cached_property
    def _noise(self) -> float:
        return float(np.exp(2 * self.theta["noise"][0]))

    @cached_property
    def curvature(self) -> float:
        """The variance of the stationary parts."""
        return float(self.stationary(*[Scaled(*(each[:1] for each in self.calls))] * 2)[0, 0])

    def stationary(self, a: Scaled, b: Scaled) -> Array:
        return np.asarray(kernel.stationary(np, self.structure, self.theta, a, b))

    def covariance(self, a: Scaled, b: Scaled, stationary: Array) -> Array:
        return np.asarray(a.linear @ b.linear.T + stationary + kernel.CONSTANT_VARIANCE)

    @cached_property
    def _inverse_factor(self) -> Array:
        prior = self.covariance(self.calls, self.calls, self.stationary(self.calls, self.calls))
        return inverse_factor(prior, self._noise + np.exp(2 * self.theta["wide_noise"]) * self.wideness)

    def weights(self, y: Array) -> Array:
        """(n, k) of the means, for the values y (n, k)."""
        return np.asarray(self._inverse_factor.T @ (self._inverse_factor @ y))

    def left_out(self, weights: Array) -> tuple[Array, Array]:
        """The standardised errors (n, k) at each call, predicted from the others, and the deviations (n,)."""
        deviation = np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor) ** -0.5
        return weights * deviation[:, None], deviation

    def cross(self, scaled: Scaled, stationary: Array) -> Array:
        """(m, n) between m points and the calls, given its `stationary` part."""
        return self.covariance(scaled, self.calls, stationary)

    def _condition(self, scaled: Scaled, stationary: Array) -> tuple[Array, Array]:
        cross = self.cross(scaled, stationary)
        explained, prior = (
            whitened(self._inverse_factor, cross),
            kernel.variance(np, self.structure, self.theta, scaled),
        )
        left = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), JITTER * prior)
        return explained, np.sqrt(left + self._noise)

    def deviation(self, scaled: Scaled, stationary: Array) -> Array:
        """(m,) for an element of amplitude 1."""
        return self._condition(scaled, stationary)[1]

    def correlation(self, scaled: Scaled, stationary: Array, among: Array) -> Array:
        """(m, m) between the errors, given the stationary part (m, m) `among` the points."""
        explained, left = self._condition(scaled, stationary)
        return np.asarray(
            (self.covariance(scaled, scaled, among) - explained.T @ explained) / np.outer(left, left)
        )
