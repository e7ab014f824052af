"""An emulator of Gaussian-process ensembles, read as a probability of failure at each point."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rarefy.arrays import Array
from rarefy.core.posterior import Posterior, Prediction
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.ensemble.ensemble import Ensemble


@dataclass(frozen=True)
class EmulatorPosterior(Posterior):
    emulator: Emulator

    @property
    def ensembles(self) -> tuple[Ensemble, ...]:
        return cast(tuple[Ensemble, ...], self.emulator.surrogates)

    @property
    def dimension(self) -> int:
        return self.emulator.problem.dimension

    @property
    def is_constant(self) -> bool:
        return not any(ensemble.members for ensemble in self.ensembles)

    @property
    def is_classifier(self) -> bool:
        return any(ensemble.leader == "sign" for ensemble in self.ensembles)

    @property
    def has_modes(self) -> bool:
        return bool(self.emulator.outputs)

    @property
    def tests(self) -> int:
        return min((each.record.window for each in self.ensembles if each.members), default=0)

    def predict(self, u: Array) -> Prediction:
        return self.emulator.predict(u)

    def mean(self, u: Array) -> Array:
        return self.emulator.mean(u)

    def correlation(self, u: Array) -> Array:
        """(m, m) between the errors in g at the points u (m, d). The outputs' errors are independent."""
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

    def rival(self) -> "EmulatorPosterior | None":
        """That of the members that predicted almost as well as the leaders."""
        rivals = [each.rival for each in self.ensembles]
        if not any(rivals):
            return None
        led = [each.led_by(name or each.leader) for each, name in zip(self.ensembles, rivals, strict=True)]
        return EmulatorPosterior(replace(self.emulator, surrogates=tuple(led)))
