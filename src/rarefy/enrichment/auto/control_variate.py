"""Sampling the true model, with a surrogate as proposal and control variate.

Pf = sum of w p + E[(1[g <= 0] - p) Z / h], for calls drawn in proportion to w h, with Z the sum of w h. That
is unbiased whatever the surrogate's p is. A good surrogate only makes the variance small.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from rarefy.arrays import Array, Indices
from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.move import ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.integration.sampler import Sample, corrected
from rarefy.integration.uncertainty import CERTAIN, doubt


@dataclass
class ControlVariate:
    """Attributes:
    terms: for each call so far, its estimate of the surrogate's error in Pf.
    """

    sample: Sample
    terms: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        t, w = self.sample.t, self.sample.w
        wider = POLICY.proposal_widening
        self._heights = np.maximum(doubt(t / wider) * (t < CERTAIN * wider), POLICY.proposal_floor * (t < 0))
        self._mass = float(w @ self._heights)
        drawn = self._heights > 0
        self._expected = self._mass * float(w[drawn] @ (doubt(t[drawn]) ** 2 / self._heights[drawn]))

    @property
    def correction(self) -> float:
        return float(np.mean(self.terms)) if self.terms else 0.0

    @property
    def _variance(self) -> float:
        """Of one term. Errors are rare, so the surrogate's own expectation sets a floor."""
        seen = float(np.var(self.terms, ddof=1)) if len(self.terms) > 1 else self._expected
        return max(seen, 0.5 * (seen + self._expected))

    def deviation(self, calls: int) -> float:
        """Of the correction after so many calls, with room for one error that was not drawn."""
        return float(
            np.sqrt(self._variance / max(calls, 1) + (POLICY.unseen_errors * self._mass / max(calls, 1)) ** 2)
        )

    def half_width(self, calls: int) -> float:
        pf = corrected(self.sample.pf, self.correction)
        return 2 * self.deviation(calls) / pf if pf else np.inf

    def calls_for(self, tolerance: float) -> int:
        calls = POLICY.least_sample
        while self.half_width(calls) > tolerance and calls < POLICY.hopeless_calls:
            calls += 1 + calls // POLICY.calls_a_point_if_narrow
        return calls

    def run(self, oracle: Oracle, tolerance: float, most: int, rng: np.random.Generator) -> bool:
        """Draw calls until the half-width meets `tolerance`, or `most` are made. True in the first case."""
        shares = self.sample.w * self._heights / self._mass
        seen: dict[int, float] = {}
        paid = 0
        while (needed := self.calls_for(tolerance) - len(self.terms)) > 0:
            count = min(
                max(min(needed, max(POLICY.least_sample, len(self.terms) // 2)), oracle.batch), most - paid
            )
            if count <= 0 or len(self.terms) > POLICY.most_repeats * most:
                return False
            rows = rng.choice(len(shares), size=count, p=shares)
            new = [row for row in dict.fromkeys(rows.tolist()) if row not in seen]
            if new:
                seen.update(zip(new, ask(oracle, self.sample.u[new], Purpose.AUDIT), strict=True))
            paid += len(new)
            self.terms += self._errors(rows, np.array([seen[row] for row in rows])).tolist()
        return True

    def _errors(self, rows: Indices, g: Array) -> Array:
        """A call that gave no number leaves the surrogate's guess standing."""
        errors = np.where(np.isnan(g), 0.0, (g <= 0) - ndtr(-self.sample.t[rows]))
        return np.asarray(errors * self._mass / self._heights[rows])
