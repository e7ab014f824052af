"""When a surrogate over all inputs has stalled, and a gradient is worth its d calls."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.enrichment.auto.gradients import FEW_INPUTS, Differences
from rarefy.reduction.planes import SLOPE, STENCIL, coordinates

_PATIENCE = 40
_MOST_INPUTS_TO_LEARN = 280  # beyond, a gradient is cheaper than a surrogate with as many points as inputs


@dataclass
class Climb:
    """Attributes:
    surprises: the latest tests of the surrogate, as the size of the error and the row.
    due: the number of ordinary calls at which the next gradient may be considered.
    """

    differences: Differences
    surprises: list[tuple[float, int]] = field(default_factory=list)
    due: int = 0
    refusals: int = 0

    def __post_init__(self) -> None:
        d = self.differences.inputs.dimension
        self.due = _PATIENCE + (d if d <= _MOST_INPUTS_TO_LEARN else _MOST_INPUTS_TO_LEARN // 2)

    @property
    def _ordinary(self) -> int:
        return self.differences.journal.ordinary

    def hasten(self) -> None:
        self.due = min(self.due, self._ordinary)

    def attempt(self, rng: np.random.Generator) -> bool:
        """Take a gradient at the most surprising of the latest calls, if due. True if calls were made."""
        differences, d = self.differences, self.differences.inputs.dimension
        if self._ordinary < self.due or not self.surprises or not differences.affordable:
            return False
        if d <= FEW_INPUTS and not self._planes_are_exact():
            return False
        row = max(self.surprises[-10:])[1]
        self.surprises = []
        observations = differences.journal.observations
        u, g = observations.u[row], float(observations.g[row])
        if self._explained(np.array([row])).any():
            self.due = self._ordinary + 4
            return False
        self.due = self._ordinary + min(10 + d // 20, 20)
        if differences.leaves_span(u, g, rng):
            differences.gradient(u, g, rng)
        else:
            self.refusals += 1
            self.due += 10 * self.refusals
        return True

    def _explained(self, rows: np.ndarray) -> np.ndarray:
        """(n, k): the plane gives the call's g to within a hundredth of a standard deviation."""
        planes, observations = self.differences.planes, self.differences.journal.observations
        values = planes.values(*coordinates(self.differences.inputs, observations.u[rows]))
        misfit = np.abs(values - observations.g[rows, None]) / np.linalg.norm(planes.slopes, axis=2)[:, None]
        return np.asarray((misfit < 0.01).any(axis=0))

    def _planes_are_exact(self) -> bool:
        """With few inputs, gradients help only where g is made of planes."""
        observations = self.differences.journal.observations
        rows = np.flatnonzero(~np.isin(observations.purpose, (STENCIL, SLOPE)) & np.isfinite(observations.g))
        exact = self._explained(rows).sum(axis=0) >= 4
        return bool(exact.sum() >= len(exact) / 2)
