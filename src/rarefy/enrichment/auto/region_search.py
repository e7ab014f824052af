"""What the search for other failure regions has found so far, and the probing that its moves share."""

from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import Purpose
from rarefy.enrichment.auto.candidates import Candidates
from rarefy.enrichment.auto.differences import Differences
from rarefy.enrichment.auto.half_spaces import HalfSpaces
from rarefy.enrichment.auto.move import send
from rarefy.enrichment.auto.policy import POLICY


@dataclass
class RegionSearch:
    """Attributes:
    allowed: the probes that may still be made.
    longest: the distance from the origin beyond which the model crashed, or failed to no purpose.
    setbacks: the probes that did so, or whose failure could not be traced.
    complete: no probe was left that was worth making.
    found_one: a probe has found a region that the surrogate had missed.
    unexplained_at: Pf when a failing probe could be neither explained nor dismissed.
    """

    half_spaces: HalfSpaces
    differences: Differences
    candidates: Candidates
    allowed: int
    longest: float = np.inf
    setbacks: int = 0
    complete: bool = False
    found_one: bool = False
    unexplained_at: float | None = None

    @classmethod
    def start(cls, differences: Differences, probing: bool, rng: np.random.Generator) -> "RegionSearch":
        half_spaces = HalfSpaces.draw(differences.inputs, rng)
        return cls(half_spaces, differences, Candidates(differences), POLICY.probes * probing)

    @property
    def seen(self) -> Observations:
        """The calls, and the pending probes as if they were safe: most are, and need no repeating."""
        oracle = self.differences.oracle
        probes = oracle.pending[oracle.pending.purpose == Purpose.PROBE]
        return oracle.observations + replace(probes, g=np.ones(len(probes)))

    def draw_back(self, u: Array) -> None:
        """From the second probe that lay too far out, as u (d,) did, keep the others nearer."""
        self.setbacks += 1
        if self.setbacks > 1:
            self.longest = min(self.longest, POLICY.draw_back * float(np.linalg.norm(u)))

    def probe(
        self,
        half_spaces: HalfSpaces,
        posterior: Posterior,
        failures: Array,
        pf: float,
        rng: np.random.Generator,
    ) -> bool:
        """Probe until one fails or none is worth making. True if a call was made."""
        oracle, made = self.differences.oracle, False
        while self.allowed > 0 and self.setbacks < POLICY.most_setbacks:
            seen = self.seen
            u = half_spaces.choose(posterior, seen, failures, pf, oracle.batch, self.longest, rng)
            if not len(u):
                u = half_spaces.opposite(self.differences.planes.slopes[0], posterior, seen, pf, self.longest)
            if not len(u):
                break
            self.allowed -= len(u)
            made = True
            new = send(oracle, u, Purpose.PROBE)
            if not (new.g[new.purpose == Purpose.PROBE] > 0).all():
                break
        return made

    def is_unexplained(self, pf: float) -> bool:
        """A failure was seen that has since added nothing to Pf, and that could not be shown to be remote."""
        return self.unexplained_at is not None and 0 < pf < POLICY.explained_growth * self.unexplained_at
