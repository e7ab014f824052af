"""An emulator of Gaussian-process ensembles, read as a probability of failure at each point."""

from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.posterior import Posterior, Prediction
from rarefy.reduction.subspace import Subspace
from rarefy.reduction.tangents import Tangents
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.ensemble.ensemble import Ensemble
from rarefy.surrogates.gp_ensemble import MOST_POINTS
from rarefy.surrogates.vector.fitting import most_points
from rarefy.surrogates.vector.process import VectorProcess


@dataclass(frozen=True)
class EmulatorPosterior(Posterior):
    emulator: Emulator

    @property
    def ensembles(self) -> tuple[Ensemble, ...]:
        return tuple(each for each in self.emulator.surrogates if isinstance(each, Ensemble))

    @property
    def dimension(self) -> int:
        return self.emulator.problem.dimension

    @property
    def is_constant(self) -> bool:
        """Outputs that have not varied still leave a formula that may, through the inputs that it reads."""
        if not self.emulator.layout.names:
            return not self.ensembles[0].members
        varied = (
            np.ptp(self._joint.outputs, axis=0).any()
            if self._joint
            else any(e.members for e in self.ensembles)
        )
        return not (varied or np.ptp(self.mean(self.calls)))

    @property
    def _joint(self) -> VectorProcess | None:
        return self.emulator.joint

    @property
    def calls(self) -> Array:
        """(n, d) the points that it has learned from."""
        return self._joint.surface.u if self._joint else self.ensembles[0].u

    @property
    def cost(self) -> float:
        return self._joint.cost if self._joint else sum(each.cost for each in self.ensembles)

    @property
    def is_classifier(self) -> bool:
        return any(ensemble.leader == "sign" for ensemble in self.ensembles)

    @property
    def capacity(self) -> int:
        return most_points(self.dimension) if self._joint else MOST_POINTS

    @property
    def learns_gradients(self) -> bool:
        return not (self._joint or self._tangents)

    @property
    def _tangents(self) -> Tangents | None:
        reducer = self.emulator.reduction.reducers[0]
        return reducer.tangents if isinstance(reducer, Subspace) else None

    def unvisited(self) -> Array:
        return self._tangents.unvisited if self._tangents else np.empty((0, self.dimension))

    @property
    def modes(self) -> int:
        return self.emulator.layout.width

    @property
    def tests(self) -> int:
        if self._joint:
            return self._joint.tests
        return min(each.tests for each in [each for each in self.ensembles if each.members] or self.ensembles)

    def predict(self, u: Array) -> Prediction:
        return self.emulator.predict(u)

    def mean(self, u: Array) -> Array:
        return self.emulator.mean(u)

    def correlation(self, u: Array) -> Array:
        """(m, m) between the errors in g at the points u (m, d). The outputs' errors are independent."""
        if self._joint:
            return self._joint.correlation(u)
        if not self.emulator.outputs:
            return self.ensembles[0].correlation(u)
        shares = self.emulator.predict_with_shares(u)[1]
        total = np.zeros((len(u), len(u)))
        for ensemble, share in zip(self.ensembles, shares.T, strict=True):
            rows = np.flatnonzero(np.abs(share) > 0.01)
            if len(rows):
                total[np.ix_(rows, rows)] += np.outer(share[rows], share[rows]) * ensemble.correlation(
                    u[rows]
                )
        np.fill_diagonal(total, 1.0)
        return total

    def quick(self) -> "EmulatorPosterior":
        if not self._joint:
            return self
        return EmulatorPosterior(replace(self.emulator, surrogates=(replace(self._joint, quick=True),)))

    def rival(self) -> "EmulatorPosterior | None":
        """That of the members that predicted almost as well as the leaders."""
        rivals = [each.rival for each in self.ensembles]
        if not any(rivals):
            return None
        led = [each.led_by(name or each.leader) for each, name in zip(self.ensembles, rivals, strict=True)]
        return EmulatorPosterior(replace(self.emulator, surrogates=tuple(led)))
