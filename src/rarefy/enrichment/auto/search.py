"""The state of the search for other failure regions: probes, and the follow-up of those that fail."""

from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array
from rarefy.enrichment.auto.probes import PROBE, SAFE, HalfSpaces, distance_that_matters
from rarefy.enrichment.auto.regions import Finding, Regions
from rarefy.integration.sampler import Sample
from rarefy.surrogates.posterior import Belief

_PROBES = 36  # and half as many again for each region found
_FALSE_ALARMS = 3
_ENOUGH_POWER = 0.9


@dataclass
class Search:
    """Attributes:
    suspects: the rows of failing probes that have not been followed up.
    longest: the distance from the origin beyond which the model crashed, or failed to no purpose.
    found_one: a probe has found a region that the surrogate had missed.
    unexplained_at: Pf when a failing probe could be neither explained nor dismissed.
    """

    half_spaces: HalfSpaces
    regions: Regions
    suspects: list[int] = field(default_factory=list)
    allowed: int = _PROBES
    longest: float = np.inf
    setbacks: int = 0
    unexplained_at: float | None = None
    found_one: bool = False

    def note(self, belief: Belief, first: int) -> None:
        """Look at the probes from row `first` on, with the belief that has not seen them."""
        observations = self.regions.journal.observations
        rows = first + np.flatnonzero(observations.purpose[first:] == PROBE)
        failing = rows[observations.g[rows] <= 0]
        if len(failing):
            self.suspects += failing[belief.safety(observations.u[failing]) > -SAFE].tolist()
        for row in rows[np.isnan(observations.g[rows])]:
            self._draw_back(observations.u[row])

    def _draw_back(self, u: Array) -> None:
        self.setbacks += 1
        if self.setbacks > 1:
            self.longest = min(self.longest, 0.8 * float(np.linalg.norm(u)))

    def follow(self, pf: float, rng: np.random.Generator) -> Finding:
        """Follow up the suspect that is nearest to the origin. The others wait for another probe to fail."""
        observations = self.regions.journal.observations
        row = min(self.suspects, key=lambda each: float(np.linalg.norm(observations.u[each])))
        u, g = observations.u[row], float(observations.g[row])
        finding = self.regions.follow(u, g, distance_that_matters(pf), rng)
        self.suspects = []
        if finding is Finding.REMOTE:
            self._draw_back(u)
        elif finding is Finding.UNEXPLAINED:
            self.unexplained_at = pf
            self.setbacks += 1
        elif self.allowed < 3 * _PROBES:
            self.allowed += _PROBES // 2
        self.found_one |= finding is Finding.PLANE
        return finding

    def probe(self, belief: Belief, sample: Sample, rng: np.random.Generator) -> bool:
        """Probe until one fails or none is worth making. True if a call was made."""
        return self._probe(self.half_spaces, belief, sample.failures(500, rng), sample.pf, rng)

    def last_resort_finds(self, belief: Belief, sample: Sample, rng: np.random.Generator) -> bool:
        """Where few places are held safe, steer clear of the known modes, then try doubtful places.

        True if a probe fails.
        """
        journal = self.regions.journal
        seen = len(journal.observations)
        for daring in (False, True):
            if self.half_spaces.power(belief, journal.observations, sample.pf) >= _ENOUGH_POWER:
                break
            failures = sample.failures(500, rng)
            half_spaces = (
                self.half_spaces.daring() if daring else self.half_spaces.sparing(belief, failures[:40])
            )
            self._probe(half_spaces, belief, failures, sample.pf, rng)
            if (journal.observations.g[seen:] <= 0).any():
                return True
        return False

    def _probe(
        self, half_spaces: HalfSpaces, belief: Belief, failures: Array, pf: float, rng: np.random.Generator
    ) -> bool:
        journal, made = self.regions.journal, False
        while self.allowed > 0 and self.setbacks < 2 * _FALSE_ALARMS:
            u = half_spaces.choose(
                belief, journal.observations, failures, pf, journal.batch, self.longest, rng
            )
            if not len(u):
                gradients = self.regions.differences.planes.slopes[0]
                u = half_spaces.opposite(gradients, belief, journal.observations, pf, self.longest)
            if not len(u):
                break
            self.allowed -= len(u)
            made = True
            if not (journal.ask(u, PROBE) > 0).all():
                break
        return made

    def is_unexplained(self, pf: float) -> bool:
        """A failure was seen that has since added nothing to Pf, and that could not be shown to be remote."""
        return self.unexplained_at is not None and 0 < pf < 1.1 * self.unexplained_at
