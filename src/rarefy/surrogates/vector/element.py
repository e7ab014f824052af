"""One element's own Gaussian process, in which each input has a relevance of its own.

A bar's stress depends on that bar's area and on few others, which a kernel for all bars cannot know.
The kernel is

    constant + the inputs, their logarithms and their squares, each by its relevance
    + products of the groups' linear responses + products of any two inputs
    + the shared stationary kernel + noise.

The variances follow MacKay's (1992) fixed point, under an inverse-gamma prior that lets most inputs drop out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.surrogates.ensemble.kernel import CONSTANT_VARIANCE
from rarefy.surrogates.ensemble.member import JITTER, inverse_factor, whitened
from rarefy.surrogates.vector.terms import Terms, products

FRESH_STEPS, STEPS = 12, 3  # of the fixed point, from the prior and from the last fit

_DEGREES = 1.0  # of the prior on an input's relevance; with fewer, it drops inputs that it later needs
_PULL = 0.3  # degrees of freedom by which any other variance leans to its last value, and so moves calmly
_LEAST, _MOST = 1e-10, 1e2  # variances of a response that has variance 1
_LEAST_NOISE = 1e-8


class Rows(NamedTuple):
    """m points: their terms (m, 3 d), two curved kernels (2, m, n) against the calls, and their variances."""

    terms: Array
    curved: Array
    variance: Array

    def only(self, rows: Indices) -> "Rows":
        return Rows(self.terms[rows], self.curved[:, rows], self.variance[:, rows])


class Variances(NamedTuple):
    """Attributes:
    relevance: (d,).
    mix: (3, groups), the factors on it for the inputs, their logarithms and their squares.
    parts: of the products of groups, the powers of their sum, the two curved kernels, noise, and wide
        points' noise.
    slopes: (2 d,) of the last fit, which define the groups' linear responses.
    """

    relevance: Array
    mix: Array
    parts: Array
    slopes: Array

    @classmethod
    def first(cls, terms: Terms, relevance: Array) -> "Variances":
        mix = np.outer([0.5, 0.5, 0.01], np.ones(len(terms.members)))
        parts = np.array([1e-3, 1e-3, 1e-2, 1e-3, 1e-2, 1e-1])
        return cls(relevance / relevance.sum(), mix, parts, np.zeros(2 * len(relevance)))


@dataclass(frozen=True)
class Element:
    """Attributes:
    calls: the n calls.
    wideness: (n,) as in `gp_ensemble.wideness`.
    y: (n,) latent values, of variance 1.
    """

    terms: Terms
    calls: Rows
    wideness: Array
    y: Array
    variances: Variances

    @cached_property
    def group_slopes(self) -> Array:
        return self.terms.by_group(self.variances.slopes)

    def _features(self, rows: Rows) -> Array:
        sums = self.group_slopes.T @ rows.terms[:, : len(self.group_slopes)].T
        return np.hstack([rows.terms, np.array(list(products(sums))).T]) * self._root

    @cached_property
    def _root(self) -> Array:
        relevance, mix, parts, _ = self.variances
        pairs = mix.shape[1] * (mix.shape[1] + 1) // 2
        return np.sqrt(
            np.r_[(mix[:, self.terms.groups] * relevance).ravel(), [parts[1]] * 2, [parts[0]] * pairs]
        )

    @cached_property
    def _own(self) -> Array:
        return self._features(self.calls)

    @cached_property
    def _inverse_factor(self) -> Array:
        noise, wide = self.variances.parts[4:]
        return inverse_factor(
            self._covariance(self._own, self._own, self.calls.curved), noise + wide * self.wideness
        )

    def _covariance(self, features: Array, others: Array, curved: Array) -> Array:
        first, second = self.variances.parts[2:4]
        return np.asarray(features @ others.T + first * curved[0] + second * curved[1] + CONSTANT_VARIANCE)

    @cached_property
    def _alpha(self) -> Array:
        return np.asarray(self._inverse_factor.T @ (self._inverse_factor @ self.y))

    @property
    def cost(self) -> float:
        """The negative log likelihood."""
        return float(self.y @ self._alpha / 2 - np.log(np.diag(self._inverse_factor)).sum())

    @property
    def weights(self) -> Array:
        """Of the mean: on the terms (3 d), the products, the curved kernels (2 n), and a constant."""
        on_features = self._root * (self._alpha @ self._own)
        return np.r_[
            on_features,
            np.outer(self.variances.parts[2:4], self._alpha).ravel(),
            CONSTANT_VARIANCE * self._alpha.sum(),
        ]

    def left_out(self) -> tuple[Array, Array]:
        """The standardised errors (n,) and the deviations (n,) at each call, from the others."""
        precision = np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)
        return self._alpha / np.sqrt(precision), precision**-0.5

    def _condition(self, rows: Rows) -> tuple[Array, Array, Array]:
        """The features, the part (n, m) that the calls explain, and the variance (m,) that is left."""
        features, parts = self._features(rows), self.variances.parts
        explained = whitened(self._inverse_factor, self._covariance(features, self._own, rows.curved))
        prior = np.einsum("ij,ij->i", features, features) + parts[2:4] @ rows.variance + CONSTANT_VARIANCE
        left = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), JITTER * prior)
        return features, explained, left + parts[4]

    def mean(self, rows: Rows) -> Array:
        curved = self.variances.parts[2:4] @ (rows.curved @ self._alpha)
        return np.asarray(
            self._features(rows) @ (self._alpha @ self._own) + curved + CONSTANT_VARIANCE * self._alpha.sum()
        )

    def deviation(self, rows: Rows) -> Array:
        return np.asarray(np.sqrt(self._condition(rows)[2]))

    def correlation(self, rows: Rows, some: Indices, curved: Array) -> Array:
        """(len(some), m) between the errors, given the curved kernels (2, m, m) among the rows."""
        features, explained, left = self._condition(rows)
        prior = self._covariance(features[some], features, curved[:, some])
        return np.asarray((prior - explained[:, some].T @ explained) / np.sqrt(np.outer(left[some], left)))

    def after(self, steps: int, shared: Array) -> "Element":
        element = self
        for _ in range(steps):
            element = replace(element, variances=element._improved(shared))
        return element

    def _improved(self, shared: Array) -> Variances:
        """One step. The prior lies about the relevance (d,) in the `shared` kernel."""
        relevance, mix, parts, _ = self.variances
        d, groups, alpha = len(relevance), self.terms.groups, self._alpha
        inverse = self._inverse_factor.T @ self._inverse_factor
        pull = alpha @ self._own
        # For each feature, the share of its variance that the fit uses, and its degrees of freedom.
        both = np.stack([pull**2, np.einsum("ij,ij->j", self._own, inverse @ self._own)])
        on_terms, on_products = both[:, : 3 * d].reshape(2, 3, d), both[:, 3 * d :]

        used, freedom = on_terms.sum(axis=1)
        harmonic = np.bincount(groups) / np.bincount(groups, shared / relevance)
        relevance = (relevance * used + _DEGREES * harmonic[groups] * shared) / (freedom + _DEGREES)
        by_group = np.stack([on_terms[..., own].sum(axis=-1) for own in self.terms.members], axis=-1)
        mix = np.maximum(mix * _ratio(by_group) / _ratio(by_group.sum(axis=1)), _LEAST)

        diagonal = np.stack([alpha**2, np.diag(inverse)])
        curved = np.array([self.calls.curved @ alpha @ alpha, np.tensordot(self.calls.curved, inverse, 2)])
        others = np.column_stack([curved, diagonal.sum(axis=1), diagonal @ self.wideness]) * parts[2:]
        on_parts = np.column_stack([on_products[:, 2:].sum(axis=1), on_products[:, :2].sum(axis=1), others])
        parts = (parts * _ratio(on_parts)).clip(_LEAST_NOISE, _MOST)
        total = mix[:2].sum(axis=0)
        return Variances(
            (relevance * total[groups]).clip(_LEAST, _MOST), mix / total, parts, (self._root * pull)[: 2 * d]
        )


def _ratio(both: Array) -> Array:
    return np.asarray((both[0] + _PULL) / (both[1] + _PULL))
