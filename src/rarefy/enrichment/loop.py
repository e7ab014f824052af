"""What the plain enrichment loops share: call the model, test the surrogate, train again, keep a history."""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.oracle import Oracle, Request
from rarefy.core.problem import Context
from rarefy.core.purpose import Purpose
from rarefy.enrichment import Learned, RefitFn
from rarefy.numerics.learning.scaling import standardised
from rarefy.surrogates.blind_spots import BlindSpots
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.holdout import POOR_FIT

_FEWEST_JUDGED, _MOST_JUDGED = 5, 20  # of the latest third of the calls; earlier surrogates were worse


class Loop:
    """The calls so far and the emulator that has learned them."""

    def __init__(
        self, context: Context, start: Learned, oracle: Oracle, refit: RefitFn, rng: np.random.Generator
    ) -> None:
        assert start.emulator is not None
        self.emulator: Emulator = start.emulator
        self.history: list[dict[str, float]] = []
        self._context, self._start, self._oracle = context, start, oracle
        self._refit, self._rng = refit, rng
        self._misses: list[float] = []

    @property
    def observations(self) -> Observations:
        return self._oracle.observations

    @property
    def remaining(self) -> int:
        return self._oracle.remaining

    def call(self, u: Array) -> None:
        new = self._oracle.observe(Request(u, Purpose.ENRICHMENT, replaceable=True))
        known = new[np.isfinite(new.g)]
        if len(known):
            self._misses.extend(np.nan_to_num(np.abs(self.emulator.mean(known.u) - known.g), nan=np.inf))
        self.emulator = self._refit(self.observations, self.emulator, self._rng)

    def note(self, pf: float, **figures: float) -> None:
        self.history.append({"calls": len(self.observations), "pf": pf, **figures})
        interval = (figures["pf_low"], figures["pf_high"]) if "pf_low" in figures else None
        self._context.progress.estimate(pf, interval)

    def learned(self, shortfall: str | None) -> Learned:
        blind = BlindSpots.of(self.observations)
        return replace(
            self._start,
            observations=self.observations,
            emulator=self.emulator,
            converged=shortfall is None,
            history=self.history,
            warnings=[shortfall] if shortfall else [],
            misfits=self._misfits(),
            handovers=(blind,) if blind.unknown.any() else (),
        )

    def _misfits(self) -> list[str]:
        """No stopping rule can tell whether the surrogate is right. Calls that it had to predict can."""
        g = self._start.observations.g
        if not self._misses or not np.isfinite(g).any():
            return []
        count = min(max(len(self._misses) // 3, _FEWEST_JUDGED), _MOST_JUDGED)
        latest = self._misses[-count:]
        error = float(np.hypot.reduce(latest)) / len(latest) ** 0.5
        share = error / standardised(g[np.isfinite(g)])[1]
        misfit = (
            f"The surrogate missed its latest calls by {share:.0%} of the standard deviation of g, so Pf may "
            "be far out, and most likely too low. Use method `auto`."
        )
        return [misfit] if share > POOR_FIT else []

    def lack_of_evidence(self, pf: float) -> str | None:
        """A surrogate that has seen one side of the limit state alone can be sure and still be wrong."""
        if (self.observations.g <= 0).any():
            return None
        claim = "the bound on Pf rests on the surrogate alone"
        if pf:
            claim = "the failures that the surrogate predicts are extrapolated"
        count = len(self.observations)
        return f"None of the {count} model calls failed, so {claim}. Check it with method `subset`."
