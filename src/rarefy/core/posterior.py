"""All that integration may see of a surrogate."""

import sys
from typing import NamedTuple, Protocol

import numpy as np

from rarefy.arrays import Array

_CERTAIN = 1e6  # deviations; finite, so that sums of them stay numbers


class Prediction(NamedTuple):
    """Mean and standard deviation, each (n,). The deviation is zero where a surrogate knows none."""

    mean: Array
    std: Array


class Posterior(Protocol):
    """A Gaussian process of g in standard normal space. Points u are (n, d)."""

    @property
    def dimension(self) -> int: ...

    @property
    def tests(self) -> int:
        """The number of calls on which the scale of the errors rests."""

    @property
    def is_classifier(self) -> bool:
        """It has learned only the sign of g."""
        return False

    @property
    def is_constant(self) -> bool:
        """Every call so far gave the same value, so nothing has been learned."""
        return False

    @property
    def modes(self) -> int:
        """The learned outputs that g combines, whose failure regions may lie far apart; 0 if g is learned."""
        return 0

    @property
    def cost(self) -> float:
        """Operations in one prediction, roughly."""
        return self.dimension

    @property
    def capacity(self) -> int:
        """The most calls that it can learn from."""
        return sys.maxsize

    @property
    def learns_gradients(self) -> bool:
        """A measured gradient of g would teach it something."""
        return True

    def predict(self, u: Array) -> Prediction: ...

    def correlation(self, u: Array) -> Array:
        """(n, n) between the errors in g."""

    def mean(self, u: Array) -> Array:
        return self.predict(u).mean

    def safety(self, u: Array) -> Array:
        """t (n,) = mean/deviation, the signed U function: a point fails with probability Phi(-t)."""
        mean, std = self.predict(u)
        with np.errstate(all="ignore"):
            t = np.where(std > 0, mean / std, np.where(mean > 0, _CERTAIN, -_CERTAIN))
        return np.clip(np.nan_to_num(t), -_CERTAIN, _CERTAIN)

    def unvisited(self) -> Array:
        """The design points (k, d) of modes that it knows of, but that no call near them has tested."""
        return np.empty((0, self.dimension))

    def quick(self) -> "Posterior":
        """One with the same mean, whose deviation is good enough to find the failure region."""
        return self

    def rival(self) -> "Posterior | None":
        """Another that has predicted the calls almost as well."""
        return None
