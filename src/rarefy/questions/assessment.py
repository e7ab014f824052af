"""Each round's integral of every scenario, which keeps its importance density while that still serves."""

from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.enrichment.auto.policy import POLICY
from rarefy.integration.sampler import FINER, SMALLEST_PF, explore
from rarefy.numerics.sampling.planes_mixture import Density
from rarefy.questions.scenario import Scenario, Share, scenarios
from rarefy.questions.weighing import Case, Doubt, Weighed

_DRAWS = 2500  # a round, which give Pf to about 4%
_POOR = 0.08  # coefficient of variation, from which a density is sought anew,
_MOVED = 0.5  # as it is when log Pf has moved so far,
_OLD = 6  # or after so many rounds, in which another region may have appeared
_KEPT = 500  # failing states of a round
_FINE_KEPT, _BLOCK = 2000, 10_000  # of each block of the final integral
_MOST_OPERATIONS, _MOST_DRAWS = 1.2e10, 300_000  # of one final integral; about three seconds
_UNION_BLOCKS = 3  # tell how often checks fail together
_SMALL_SHARE = 10  # a stretch with under a tenth of Pf so far may be less exact in proportion


@dataclass
class Track:
    """What is kept of a scenario from round to round.

    Attributes:
        explored_pf, age: Pf when the density was found, and the rounds since.
        tested_pf: Pf when calls were last aimed at it while its interval was nearly narrow enough.
    """

    seeds: Array
    density: Density | None = None
    explored_pf: float = 0.0
    age: int = 0
    tested_pf: float | None = None


@dataclass(frozen=True)
class Assessed:
    """`weight` is how much the share's own relative error counts, from 0 to 1."""

    share: Share
    doubts: list[Doubt]
    track: Track
    cov: float
    weight: float = 1.0

    @property
    def width(self) -> float:
        return float(np.sinh(min(self.share.reach, 20))) * self.weight

    def is_tested(self, tolerance: float) -> bool:
        """Calls elsewhere can narrow the interval, but only calls here show that the surrogate holds here."""
        pf, then = self.share.pf, self.track.tested_pf
        if then is None:
            return False
        allowed = POLICY.drift_tolerances * tolerance + POLICY.drift_deviations * self.cov
        return self.weight * abs(then - pf) <= allowed * pf


class Assessor:
    def __init__(self, tolerance: float, rng: np.random.Generator) -> None:
        self._tolerance, self._rng = tolerance, rng
        self.tracks: dict[tuple[object, ...], Track] = {}

    def assess(self, key: object, case: Case, calls: Observations, fine: bool) -> list[Assessed]:
        """Each scenario of a case, under each mode of the evidence. `key` tells the cases apart."""
        found: list[Assessed] = []
        for scenario in scenarios(case.posteriors.space, case.values):
            own = []
            for mode in range(max(len(case.modes), 1)):
                fresh = Track(np.empty((0, scenario.dimension)))
                track = self.tracks.setdefault((key, scenario.check, scenario.steps, mode), fresh)
                own.append(self._one(case, scenario, mode, track, calls, fine))
            so_far = sum(each.share.pf for each in found + own if each.share.scenario.check == scenario.check)
            for each in own:
                most = each.share.pf * np.exp(min(each.share.reach, 20))
                found.append(replace(each, weight=min(_SMALL_SHARE * most / so_far, 1.0) if so_far else 1.0))
        return found

    def _one(
        self, case: Case, scenario: Scenario, mode: int, track: Track, calls: Observations, fine: bool
    ) -> Assessed:
        rng, count = self._rng, len(scenario.space.histories.times)

        def drawn(n: int) -> Weighed:
            assert track.density
            z, logs = track.density.draw(n, rng)
            found = case.failure(scenario, mode, z, np.exp(logs) / n)
            track.seeds = z[found.rows(POLICY.seeds_believed, rng)]
            return found

        track.age += 1
        found = drawn(_DRAWS) if track.density and track.age < _OLD and not fine else None
        if (
            not (found and found.total and found.cov < _POOR)
            or abs(np.log(found.total / track.explored_pf)) > _MOVED
        ):
            seeds = np.vstack([track.seeds, self._failing_calls(scenario, calls)])
            posterior = case.seen(scenario, mode)
            sample = explore(posterior, seeds, rng, scout=fine or posterior.modes > 0)
            track.density, track.age = sample.density, 0
            if sample.density:
                found = drawn(_BLOCK if fine else _DRAWS)
            else:
                found = case.failure(scenario, mode, sample.u, sample.w)
            track.explored_pf = found.total or SMALLEST_PF

        doubts, cov = case.doubts(found, fine, rng), found.cov
        rows = found.rows(_FINE_KEPT if fine else _KEPT, rng)
        kept = [(found.w[rows], found.steps[rows])]
        by_step, blocks, squares = (
            np.bincount(found.steps, found.contributions, count).astype(float),
            1,
            cov**2,
        )
        most = min(_MOST_OPERATIONS / case.posteriors[scenario.check].cost, _MOST_DRAWS) / _BLOCK
        # Each step of a stretch has a rate of its own, and so needs its own samples.
        while (
            fine
            and found.total
            and blocks < most
            and cov * len(scenario.steps) ** 0.25 > self._tolerance / FINER
        ):
            more, blocks = drawn(_BLOCK), blocks + 1
            by_step += (np.bincount(more.steps, more.contributions, count) - by_step) / blocks
            if count > 1 or len(kept) < _UNION_BLOCKS:
                kept.append((more.w[rows := more.rows(_FINE_KEPT, rng)], more.steps[rows]))
            squares += (more.cov * more.total / found.total) ** 2
            cov = np.sqrt(squares) / blocks * found.total / by_step.sum()
        cov = float(np.hypot(cov, case.given.cov if case.given else 0.0))
        reach = float(np.linalg.norm([each.reach for each in doubts]))
        unseen = 0.0 if found.total else SMALLEST_PF if not case.given or case.given.total else 1.0
        w, steps = map(np.concatenate, zip(*kept, strict=True))
        share = Share(scenario, by_step, w, steps, 1.96 * cov, 1.96 * cov, reach, unseen)
        return Assessed(share, doubts, track, cov)

    def _failing_calls(self, scenario: Scenario, calls: Observations) -> Array:
        """Whatever their parameters were, since a region that one scenario has shown may matter to all."""
        space = scenario.space
        failing = self._rng.permutation(calls.u[space.margin(scenario.check, calls) <= 0])[
            : POLICY.seeds_seen
        ]
        u, possible, _ = space.inputs_of(failing, scenario.values, space.histories.times[scenario.steps[-1]])
        return scenario.joined(u[possible], self._rng)
