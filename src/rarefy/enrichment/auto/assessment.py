"""Each round's integral of the posterior, and the record of the rounds."""

import numpy as np

from rarefy.arrays import Array
from rarefy.core.oracle import Oracle
from rarefy.core.posterior import Posterior
from rarefy.core.problem import Context
from rarefy.core.purpose import DIFFERENCES, REUSES
from rarefy.core.threads import one_thread
from rarefy.enrichment.auto.move import Assessment, Called
from rarefy.enrichment.auto.policy import POLICY
from rarefy.enrichment.auto.region_search import RegionSearch
from rarefy.integration.sampler import FINER, Sample, explore
from rarefy.integration.uncertainty import Margin, margin_of, uncertainty_of


class Assessor:
    def __init__(self, context: Context, search: RegionSearch) -> None:
        self._context, self._search = context, search
        self._failures = np.empty((0, context.problem.dimension))
        self._narrow_rounds, self._tested_pf = 0, 0.0
        self.history: list[dict[str, float]] = []

    @one_thread()
    def assess(self, posterior: Posterior, oracle: Oracle, rng: np.random.Generator) -> Assessment:
        tolerance = self._context.settings.tolerance
        if posterior.is_constant:
            u, none = self._failures[:0], np.empty(0)
            margin = Margin(u, none, none, np.eye(0), 0.0)
            return Assessment(posterior, Sample(u, none, none, None), margin, u, tolerance, (np.inf,))
        widths = [each["half_width"] for each in self.history]
        near = bool(widths) and widths[-1] < POLICY.near_tolerances * tolerance
        sample = explore(posterior, self._seeds(oracle, rng), rng, scout=near or posterior.modes > 0)
        self._failures = sample.failures(POLICY.kept_failures, rng)
        margin = margin_of(posterior, sample, rng, fine=near)
        uncertainty = uncertainty_of(posterior, sample, margin)
        half_width = uncertainty.half_width(tolerance / FINER)
        low, high = uncertainty.bounds(sample.pf, sample.cov)
        self._narrow_rounds = self._narrow_rounds + 1 if half_width <= tolerance else 0
        self.history.append(
            {
                "calls": len(oracle.observations) - oracle.observations.count(*REUSES),
                "pf": sample.pf,
                "pf_low": low,
                "pf_high": high,
                "half_width": half_width,
                "by_sign": posterior.is_classifier,
                "margin": margin.mass,
            }
        )
        self._context.progress.estimate(sample.pf, (low, high))
        rounds = (*widths, half_width), self._narrow_rounds, self._tested_pf, uncertainty.reach(0.0)
        return Assessment(posterior, sample, margin, self._failures, tolerance, *rounds)

    def note(self, made: Called, now: Assessment) -> None:
        if made.at_limit_state and now.narrow_rounds:
            self._tested_pf = now.sample.pf
        if made.rounds_kept is not None:
            self._narrow_rounds = min(self._narrow_rounds, made.rounds_kept)

    def _seeds(self, oracle: Oracle, rng: np.random.Generator) -> Array:
        """Points of every failure region that is known, so that the integral loses none."""
        calls = oracle.observations
        failing = rng.permutation(calls.u[(calls.g <= 0) & ~np.isin(calls.purpose, DIFFERENCES)])
        believed, seen = self._failures[: POLICY.seeds_believed], failing[: POLICY.seeds_seen]
        return np.vstack([believed, seen, *self._search.candidates.seeds(rng)])
