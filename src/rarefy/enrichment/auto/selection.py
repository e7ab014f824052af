"""Choosing a round's calls: from the points of doubtful sign, or as spot checks of the others."""

import numpy as np
from scipy.spatial.distance import cdist

from rarefy.arrays import Array
from rarefy.core.observations import Observations
from rarefy.core.posterior import Posterior
from rarefy.core.purpose import TESTS
from rarefy.enrichment.auto.policy import POLICY
from rarefy.integration.sampler import Sample
from rarefy.integration.uncertainty import Margin, doubt


def choose(posterior: Posterior, margin: Margin, count: int, calls: Observations) -> Array:
    """Up to `count` points (count, d), greedily, by three rules in turn.

    The first most reduces the variance of Pf, the second the misclassified mass, and the third is a plain
    draw, which keeps the record of errors representative. The neighbours of `calls` that gave no number, or
    are pending, are passed over.
    """
    turn, crashed = calls.count(*TESTS), calls.u[np.isnan(calls.g)]
    m = min(len(margin.u), max(POLICY.candidate_points, 2 * count))
    u, t, crashed = margin.u[:m], margin.t[:m], crashed[-POLICY.latest_crashes :]
    left = (
        posterior.correlation(np.vstack([u, crashed])) if len(crashed) else margin.correlation[:m, :m].copy()
    )
    for j in range(m, len(left)):
        _condition(left, j)
    left = left[:m, :m]
    pull = margin.weights[:m] * np.exp(-t * t / 2) if margin.mass else 1 / (1 + np.abs(t))
    chosen: list[int] = []
    for step in range(turn, turn + min(count, m)):
        variance = np.maximum(np.diag(left), 1e-9)
        others = left - np.diag(np.diag(left))
        if step % 3 == 0:
            gain = (pull @ others) ** 2 / variance
        elif step % 3 == 1:
            gain = pull @ others**2 / variance
        else:
            # The points are in random order.
            gain = np.where(variance > POLICY.still_unknown, 1 + np.arange(m)[::-1], variance)
        if posterior.is_classifier:
            gain = gain * doubt(t) ** 2  # a sign that can be foreseen teaches nothing
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        _condition(left, chosen[-1])
    return u[chosen]


def choose_checks(sample: Sample, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Points (count, d) that carry probability but whose sign is not in doubt, far from the calls `known`.

    Calls on the limit state cannot show that a surrogate is wrong about what lies behind it.
    """
    m, d = POLICY.draws_a_check * count, known.shape[1]
    u = rng.standard_normal((m, d)) if sample.pf > POLICY.common_pf else sample.failures(m, rng)
    apart, chosen = cdist(u, known).min(axis=1), []
    for few in np.arange(m).reshape(count, -1):
        chosen.append(int(few[apart[few].argmax()]))
        apart = np.minimum(apart, cdist(u, u[chosen[-1:]])[:, 0])
    return u[list(dict.fromkeys(chosen))]


def choose_deep(posterior: Posterior, failures: Array, deepest: float, count: int) -> Array:
    """Up to `count` of the failure points (m, d), from the deepest twentieth on.

    There are none if little of the failure region is predicted to lie below g = `deepest`.
    """
    g = posterior.mean(failures)
    if (g < min(deepest, 0.0)).mean() <= POLICY.unvisited_share:
        return failures[:0]
    return failures[np.argsort(g, kind="stable")[len(g) // POLICY.deepest_one_in :][:count]]


def _condition(covariance: Array, j: int) -> None:
    covariance -= np.outer(covariance[j], covariance[j]) / (max(covariance[j, j], 0) + 1e-6)
