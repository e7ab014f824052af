"""Choosing a round's calls: from the points of doubtful sign, or as spot checks of the others."""

import numpy as np
from scipy.spatial.distance import cdist

from rarefy.arrays import Array
from rarefy.integration.sampler import Sample
from rarefy.integration.uncertainty import Margin, doubt
from rarefy.surrogates.posterior import Belief

_CANDIDATES = 400
_LATEST_CRASHES = 50
_COMMON = 0.02
_UNVISITED = 0.12


def choose(belief: Belief, margin: Margin, count: int, turn: int, crashed: Array) -> Array:
    """Up to `count` points (count, d), greedily, by three rules in turn.

    The first most reduces the variance of Pf, the second the misclassified mass, and the third is a plain
    draw, which keeps the record of errors representative.

    Args:
        turn: the number of points chosen in earlier rounds.
        crashed: (k, d) points at which the model gave no number. Their neighbours are passed over.
    """
    m = min(len(margin.u), max(_CANDIDATES, 2 * count))
    u, t, crashed = margin.u[:m], margin.t[:m], crashed[-_LATEST_CRASHES:]
    left = belief.correlation(np.vstack([u, crashed])) if len(crashed) else margin.correlation[:m, :m].copy()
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
            gain = np.where(
                variance > 0.3, 1 + np.arange(m)[::-1], variance
            )  # the points are in random order
        if belief.by_sign:
            gain = gain * doubt(t) ** 2  # a sign that can be foreseen teaches nothing
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        _condition(left, chosen[-1])
    return u[chosen]


def checks_wanted(pf: float) -> int:
    """A common failure has a deep interior, and a safe region as large as itself."""
    return 12 if pf > _COMMON else 4


def choose_checks(sample: Sample, known: Array, count: int, rng: np.random.Generator) -> Array:
    """Points (count, d) that carry probability but whose sign is not in doubt, far from the calls `known`.

    Calls on the limit state cannot show that a surrogate is wrong about what lies behind it.
    """
    m, d = 3 * count, known.shape[1]
    u = rng.standard_normal((m, d)) if sample.pf > _COMMON else sample.failures(m, rng)
    apart, chosen = cdist(u, known).min(axis=1), []
    # The best of a few draws: the best of all would lie in the tails, where nothing is at stake.
    for few in np.arange(m).reshape(count, -1):
        chosen.append(int(few[apart[few].argmax()]))
        apart = np.minimum(apart, cdist(u, u[chosen[-1:]])[:, 0])
    return u[list(dict.fromkeys(chosen))]


def choose_deep(belief: Belief, failures: Array, deepest: float, count: int) -> Array:
    """Up to `count` of the failure points (m, d), from the deepest twentieth on.

    There are none if little of the failure region is predicted to lie below g = `deepest`.
    """
    g = belief.emulator.mean(failures)
    if (g < min(deepest, 0.0)).mean() <= _UNVISITED:
        return failures[:0]
    return failures[np.argsort(g, kind="stable")[len(g) // 20 :][:count]]


def _condition(covariance: Array, j: int) -> None:
    covariance -= np.outer(covariance[j], covariance[j]) / (max(covariance[j, j], 0) + 1e-6)
