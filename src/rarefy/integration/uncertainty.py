"""How far the true Pf may lie from a surrogate's posterior mean.

Pf is the integral of an indicator, and its posterior variance is the double integral of the indicator's
covariance (Bect and others, 2012). Mehler's expansion gives that covariance from the errors' correlation r:

    Cov = phi(s) phi(t) sum_k r^k He_{k-1}(s) He_{k-1}(t) / k!
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from rarefy.arrays import Array
from rarefy.core.posterior import Posterior
from rarefy.integration.sampler import Sample, resample

CERTAIN = 5  # deviations, beyond which the square root in `doubt` would favour points that add nothing

_TERMS = 5
_LEAST_POINTS, _MOST_POINTS = 300, 1400
_RIVAL_POINTS = 1500


@dataclass(frozen=True)
class Margin:
    """Points of doubtful sign, drawn in proportion to phi(u) sqrt(p (1 - p)).

    Attributes:
        u, t: (m, d) and (m,).
        weights: (m,); the sum of weights times f is the integral of f, relative to Pf.
        correlation: (m, m) between their errors.
        mass: the integral of sqrt(p (1 - p)), relative to Pf.
    """

    u: Array
    t: Array
    weights: Array
    correlation: Array
    mass: float


def doubt(t: Array) -> Array:
    """The standard deviation of the failure indicator."""
    return np.asarray(np.sqrt(ndtr(t) * ndtr(-t)))


def margin_of(posterior: Posterior, sample: Sample, rng: np.random.Generator, fine: bool) -> Margin:
    """`fine` takes as many points as an accurate variance needs."""
    density = sample.w * doubt(sample.t) * (np.abs(sample.t) < CERTAIN)
    if not sample.pf or np.count_nonzero(density) < 16:
        rows = np.argsort(np.abs(sample.t), kind="stable")[:64]
        u = sample.u[rows]
        return Margin(u, sample.t[rows], np.zeros(len(rows)), posterior.correlation(u), 0.0)
    mass = float(density.sum() / sample.pf)
    count = int(np.clip(1500 * mass * fine, _LEAST_POINTS, _MOST_POINTS))
    rows, repeats = np.unique(resample(density, count, rng), return_counts=True)
    order = rng.permutation(len(rows))
    u, t = sample.u[rows[order]], sample.t[rows[order]]
    return Margin(u, t, repeats[order] * mass / count / doubt(t), posterior.correlation(u), mass)


@dataclass(frozen=True)
class Uncertainty:
    """Standard deviations of log Pf, by source.

    Attributes:
        paths: from the surrogate's posterior, its hyperparameters held.
        scale: from the few tests behind the size of its errors.
        choice: from the member that predicted almost as well.
        tests: the number of those tests.
    """

    paths: float
    scale: float
    choice: float
    tests: int

    def reach(self, sampling: float) -> float:
        """Half the width of the 95% interval of log Pf."""
        surrogate = stdtrit(self.tests + 2, 0.975) * np.sqrt(self.paths**2 + self.scale**2 + self.choice**2)
        return float(np.hypot(surrogate, 1.96 * sampling))

    def bounds(self, pf: float, sampling: float) -> tuple[float, float]:
        reach = self.reach(sampling)
        return pf * np.exp(-reach), min(pf * np.exp(min(reach, 50)), 1.0)

    def half_width(self, sampling: float) -> float:
        """Of the 95% interval of Pf, relative to it."""
        return float(np.sinh(min(self.reach(sampling), 20)))


def uncertainty_of(posterior: Posterior, sample: Sample, margin: Margin) -> Uncertainty:
    if not sample.pf:
        return Uncertainty(0.0, 0.0, 0.0, posterior.tests)
    factor = np.exp(1 / np.sqrt(2 * posterior.tests + 4))
    wider, narrower = (float(sample.w @ ndtr(-sample.t * each)) for each in (1 / factor, factor))
    choice = 0.0
    if rival := posterior.rival():
        some = slice(_RIVAL_POINTS)
        theirs = float(sample.w[some] @ ndtr(-rival.safety(sample.u[some])))
        choice = _log_ratio(theirs, float(sample.contributions[some].sum())) / 2
    paths = float(np.sqrt(np.log1p(_relative_variance(margin))))
    return Uncertainty(paths, _log_ratio(wider, narrower) / 2, choice, posterior.tests)


def _log_ratio(a: float, b: float) -> float:
    tiny = 1e-3 * max(a, b, 1e-300)
    return abs(float(np.log((a + tiny) / (b + tiny))))


def _relative_variance(margin: Margin) -> float:
    """Leaves out each point's covariance with itself, which is an artefact of having few points."""
    t = np.clip(margin.t, -8, 8)
    correlation = margin.correlation - np.diag(np.diag(margin.correlation))
    hermite, earlier = np.exp(-t * t / 2) / np.sqrt(2 * np.pi), np.zeros(len(t))
    power, left, total = np.ones_like(correlation), doubt(t) ** 2, 0.0
    for k in range(1, _TERMS + 1):
        term = hermite / np.sqrt(k)
        power *= correlation
        total += float((margin.weights * term) @ power @ (margin.weights * term))
        left -= term**2
        hermite, earlier = (t * hermite - np.sqrt(k - 1) * earlier) / np.sqrt(k), hermite
    # The later terms, bounded as one. Where all errors move together this adds a quarter to the deviation.
    rest = margin.weights * np.sqrt(np.maximum(left, 0))
    return max(total + float(rest @ (power * power) @ rest), 0.0)
