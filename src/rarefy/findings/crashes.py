"""Widening a surrogate's interval to hold both readings of the calls that gave no number.

A surrogate never meets a crash, so a classifier learns where the model gives none. If a crash is a failure,
Pf grows by at most the probability of that region; if it is safe, Pf loses the failures that lie in it.
"""

import numpy as np
from scipy.special import chdtrc, ndtr

from rarefy.arrays import Array, Mask
from rarefy.core.observations import Observations
from rarefy.core.problem import Context
from rarefy.core.purpose import DIFFERENCES, Purpose
from rarefy.integration.sampler import SMALLEST_PF, explore
from rarefy.integration.uncertainty import margin_of, uncertainty_of
from rarefy.surrogates.emulator import Emulator, Reduction
from rarefy.surrogates.gp_ensemble import MOST_POINTS, classifier
from rarefy.surrogates.posterior import EmulatorPosterior


def crashes_that_count(observations: Observations, pf: float) -> Mask:
    """All but the probes beyond a sphere whose outside holds less than a hundredth of Pf."""
    u = observations.u
    remote = chdtrc(u.shape[1], (u * u).sum(axis=1)) < 0.01 * max(pf, SMALLEST_PF)
    return np.asarray(np.isnan(observations.g) & ~(remote & (observations.purpose == Purpose.PROBE)))


def widen(
    interval: tuple[float, float],
    context: Context,
    observations: Observations,
    crashed: Mask,
    failures: Array | None,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """`crashed` (n,) marks the calls that count; `failures` (m, d) are points of the failure region."""
    rows = np.flatnonzero(crashed | ~(observations.failed | np.isin(observations.purpose, DIFFERENCES)))
    if len(rows) > MOST_POINTS:
        some = rng.choice(rows, MOST_POINTS, replace=False)
        rows = np.union1d(some, np.flatnonzero(crashed)[:1])
    ensemble = classifier(context, observations.u[rows], ~crashed[rows])
    reduction = Reduction("subspace", (ensemble.reducer,))
    posterior = EmulatorPosterior(Emulator(context.problem, "gp_ensemble", reduction, (ensemble,)))
    sample = explore(posterior, observations.u[crashed], rng, effort=2)
    reach = uncertainty_of(posterior, sample, margin_of(posterior, sample, rng, fine=False)).reach(sample.cov)
    # The classifier is more in doubt than it knows: it has seen few crashes, and none was sought.
    kept = (
        float(ndtr(posterior.safety(failures) - 1).mean()) if failures is not None and len(failures) else 0.0
    )
    return interval[0] * kept, min(interval[1] + sample.pf * float(np.exp(min(reach, 50))), 1.0)
