"""Normal fields given their readings: the kriging mean, and the expansion of the variance left.

Several fields that share their points and their correlation function are conditioned together, so that a
reading of one informs the others. Their covariance is R[a, b] C(p, q), for a correlation matrix R.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarefy.arrays import Array
from rarefy.study import karhunen_loeve, limits
from rarefy.study.karhunen_loeve import Cut, Expansion, Kernel
from rarefy.study.values import Refusal

_FLOOR = 1e-11  # of the readings' largest eigenvalue: what is smaller is rounding
_MISFIT = 0.01  # deviations by which the field may miss an exact reading, for the rounding of its value
_OVERSHOOT = 8.0  # deviations beyond all readings, to which only a contradiction drives the mean
_SURPRISE = 5.0  # deviations from what the other readings predict; 2,000 readings reach it once in 900


@dataclass(frozen=True)
class Prior:
    """One normal field of unit variance. Coordinates are in correlation lengths.

    Attributes:
        spacing: Of a grid; empty for loose points.
        places, scores, noise: Of each reading, its coordinates, standard normal, and that one's error.
        labels: Each reading, as a message names it.
    """

    kernel: Kernel
    points: Array
    shape: tuple[int, ...]
    spacing: list[float]
    cut: Cut
    places: Array
    scores: Array
    noise: Array
    labels: list[str]


class Kriging:
    def __init__(self, priors: Sequence[Prior], matrix: Array) -> None:
        from scipy.spatial.distance import cdist

        self._priors, self._matrix = priors, matrix
        self._places = np.vstack([each.places for each in priors])
        self._scores, noise = np.hstack([[each.scores, each.noise] for each in priors])
        self._labels = [label for each in priors for label in each.labels]
        self._owners = np.repeat(np.arange(len(priors)), [len(each.scores) for each in priors])
        if len(noise) * len(priors[0].points) * len(priors) > 3 * limits.FIELD_NUMBERS:
            raise Refusal("There are too many readings for so many points. Take fewer of either.", "readings")
        among = matrix[np.ix_(self._owners, self._owners)] * self._kernel(cdist(self._places, self._places))
        values, vectors = np.linalg.eigh(among + np.diag(noise**2))
        # A skewed field's correlation function may not be quite positive definite.
        kept = values > max(_FLOOR * values[-1], -10 * values[0])
        self._whitening = (vectors[:, kept] / np.sqrt(values[kept])).T
        self._white = self._whitening @ self._scores
        missed = np.abs(vectors[:, ~kept] @ (self._scores @ vectors[:, ~kept]))
        if (missed > _MISFIT + 3 * noise).any():
            raise self._contradiction(missed)

    @property
    def doubt(self) -> str:
        """A warning of the reading that agrees least with the others, if any is far out."""
        if (surprise := self._surprises).max() < _SURPRISE:
            return ""
        return (
            f"the reading {self._labels[surprise.argmax()]} is {surprise.max():.3g} deviations from what the "
            "distribution and the other readings predict. Check it, the length and reading_std."
        )

    def mean(self, field: int) -> Array:
        """(points,)."""
        mean = np.asarray(self._white @ self._explained[field])
        if np.abs(mean).max() > np.abs(self._scores).max() + _OVERSHOOT:
            raise self._contradiction(self._surprises)
        return mean

    def expansion(self, field: int) -> Expansion:
        explained, count = self._explained[field], len(self._priors[0].points)
        left = count - float(np.einsum("rp,rp->", explained, explained))
        if left < 1e-7 * count:
            raise Refusal(
                "The readings fix the field at all its points. Add reading_std, or give it as a constant.",
                "readings",
            )
        return karhunen_loeve.of_operator(
            lambda rows: self.covariance(rows, field, field), count, left, self._priors[field].cut
        )

    def covariance(self, rows: Array, first: int, second: int) -> Array:
        """Rows (k, points), times the covariance of two of the fields given the readings."""
        product = self._prior_product(rows)
        product *= self._matrix[first, second]
        weights = rows @ self._explained[first].T
        for start in range(0, len(rows), 32):
            product[start : start + 32] -= weights[start : start + 32] @ self._explained[second]
        return product

    def _kernel(self, r: Array) -> Array:
        """Unlike distributions bend one correlation function a little differently; this is their mean."""
        return np.asarray(sum(each.kernel(r) for each in self._priors) / len(self._priors))

    @cached_property
    def _prior_product(self) -> Callable[[Array], Array]:
        prior = self._priors[0]
        if prior.spacing:
            return karhunen_loeve.grid_product(prior.shape, prior.spacing, self._kernel)
        matrix = karhunen_loeve.dense(prior.points, self._kernel)
        return lambda rows: rows @ matrix

    @cached_property
    def _explained(self) -> Array:
        """(fields, r, points): each point's covariance with the whitened readings."""
        from scipy.spatial.distance import cdist

        points, step = self._priors[0].points, math.ceil(200_000 / len(self._places))
        explained = np.empty((len(self._priors), len(self._whitening), len(points)))
        weights = self._whitening * self._matrix[:, None, self._owners]
        for start in range(0, len(points), step):
            part = slice(start, start + step)
            explained[:, :, part] = weights @ self._kernel(cdist(self._places, points[part]))
        return explained

    @property
    def _surprises(self) -> Array:
        """Of each reading, in deviations of its prediction from all the others."""
        return np.asarray(np.abs(self._white @ self._whitening) / np.linalg.norm(self._whitening, axis=0))

    def _contradiction(self, blame: Array) -> Refusal:
        first = int(blame.argmax())
        apart = np.linalg.norm(self._places - self._places[first], axis=1) + 1e3 * (
            self._owners != self._owners[first]
        )
        apart[first] = np.inf
        one, other = (self._labels[k] for k in sorted((first, int(apart.argmin()))))
        return Refusal(
            f"The readings {one} and {other} contradict each other: with this correlation, the field cannot "
            "pass through both. Check them, give their error as reading_std, or shorten the length.",
            "readings",
        )
