"""An emulator of Gaussian-process ensembles, read as a probability of failure at each point."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rarefy.arrays import Array
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.ensemble.ensemble import Ensemble

_CERTAIN = 1e6


@dataclass(frozen=True)
class Belief:
    emulator: Emulator

    @property
    def ensembles(self) -> tuple[Ensemble, ...]:
        return cast(tuple[Ensemble, ...], self.emulator.surrogates)

    @property
    def dimension(self) -> int:
        return self.emulator.problem.dimension

    @property
    def is_constant(self) -> bool:
        """Every call so far gave the same value, so nothing has been learned."""
        return not any(ensemble.members for ensemble in self.ensembles)

    @property
    def by_sign(self) -> bool:
        return any(ensemble.leader == "sign" for ensemble in self.ensembles)

    @property
    def tests(self) -> int:
        """The number of calls on which the scale of the error rests."""
        return min((each.record.window for each in self.ensembles if each.members), default=0)

    def safety(self, u: Array) -> Array:
        """t (n,) = mean/deviation at the points u (n, d), which fail with probability Phi(-t)."""
        mean, std = self.emulator.predict(u)
        with np.errstate(all="ignore"):
            t = np.where(std > 0, mean / std, np.where(mean > 0, _CERTAIN, -_CERTAIN))
        return np.clip(np.nan_to_num(t), -_CERTAIN, _CERTAIN)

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

    def rival(self) -> "Belief | None":
        """The belief of the members that predicted almost as well as the leaders."""
        rivals = [each.rival for each in self.ensembles]
        if not any(rivals):
            return None
        led = [each.led_by(name or each.leader) for each, name in zip(self.ensembles, rivals, strict=True)]
        return Belief(replace(self.emulator, surrogates=tuple(led)))
