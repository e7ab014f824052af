"""What the plain enrichment loops share: call the model, train again, and keep the history."""

from dataclasses import replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.problem import Context
from rarefy.enrichment import Learned, RefitFn
from rarefy.evaluation import Evaluator
from rarefy.surrogates.blind_spots import BlindSpots
from rarefy.surrogates.emulator import Emulator


class Loop:
    """The calls so far and the emulator that has learned them."""

    def __init__(
        self, context: Context, start: Learned, evaluator: Evaluator, refit: RefitFn, rng: np.random.Generator
    ) -> None:
        assert start.emulator is not None
        self.emulator: Emulator = start.emulator
        self.observations = start.observations
        self.history: list[dict[str, float]] = []
        self._context, self._start, self._evaluator = context, start, evaluator
        self._refit, self._rng = refit, rng

    @property
    def remaining(self) -> int:
        return self._evaluator.remaining

    def call(self, u: Array) -> None:
        u = u[: self.remaining]
        recalled = self._evaluator.recall(instead_of=u)
        self.observations += self._evaluator.observe(u, "enrichment") if recalled is None else recalled
        self.emulator = self._refit(self.observations, self.emulator, self._rng)

    def note(self, pf: float, **figures: float) -> None:
        self.history.append({"calls": len(self.observations), "pf": pf, **figures})
        self._context.progress.estimate(pf)

    def learned(self, shortfall: str | None) -> Learned:
        blind = BlindSpots.of(self.observations)
        return replace(
            self._start,
            observations=self.observations,
            emulator=self.emulator,
            converged=shortfall is None,
            history=self.history,
            warnings=[shortfall] if shortfall else [],
            handover={"blind_spots": blind.to_record()} if blind.unknown.any() else {},
        )

    def lack_of_evidence(self, pf: float) -> str | None:
        """A surrogate that has seen one side of the limit state alone can be sure and still be wrong."""
        if (self.observations.g <= 0).any():
            return None
        claim = (
            "the failures that the surrogate predicts are extrapolated"
            if pf
            else "the bound on Pf rests on the surrogate alone"
        )
        return (
            f"None of the {len(self.observations)} model calls failed, so {claim}. "
            "Check it with method `subset`."
        )
