"""Pf from the checking calls: the guessed region, plus the failures outside it, less the safety within it."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from rarefy.arrays import Array, Mask
from rarefy.verification.calibration import Calibration
from rarefy.verification.plan import Plan

_FAR = 0.1  # the rank beyond which a point is far from the limit state
_LEAST_FAR = 4


class Corrected(NamedTuple):
    pf: float
    low: float
    high: float


def correct(plan: Plan, weights: Array, guess: Mask, fails: Mask, unseen: float) -> Corrected:
    """The difference estimator and its 95% interval, from each call's weight, guess and outcome (n,).

    Wrong guesses are rare events, so each of the two sums gets a gamma interval. Their distances are then
    added in quadrature to the ladder's own error (Zou and Donner, 2008).
    """
    missed, imagined, seen = weights[fails & ~guess], weights[guess & ~fails], weights[fails]
    pf = plan.guessed + missed.sum() - imagined.sum()
    if pf <= 0 or not len(seen):
        pf = seen.sum()
    edge = plan.edge_weight()
    missed_less, missed_more = _distances(missed, max(edge, unseen))
    imagined_less, imagined_more = _distances(imagined, edge if plan.guessed else 0.0)
    error = np.exp(2 * plan.ladder.deviation(max(pf, plan.ladder.weights.min())))
    low = pf - np.linalg.norm([missed_less, imagined_more, pf * (1 - 1 / error)])
    high = pf + np.linalg.norm([missed_more, imagined_less, pf * (error - 1)])
    # The failures that were seen bound Pf from below by themselves, which matters when calls are few.
    low = max(low, min(seen.sum() - _distances(seen, 0.0, tail=0.005)[0], pf) / error)
    return Corrected(*np.clip([pf, low, high], 0, 1).tolist())


def _distances(weights: Array, unseen: float, tail: float = 0.025) -> tuple[float, float]:
    """How far below and above a sum of weighted events its expectation may lie (Fay and Feuer, 1997).

    The upper limit allows for one more event, of the largest weight seen or of the weight `unseen`.
    """

    def quantile(p: float, events: Array) -> float:
        if not events.any():
            return 0.0
        shares = events / events.sum()
        count = 1 / (shares @ shares)
        return float(events.sum() * gammaincinv(count, p) / count)

    total, more = float(weights.sum()), np.append(weights, weights.max(initial=unseen))
    return total - quantile(tail, weights), quantile(1 - tail, more) - total


def unseen_weight(plan: Plan, predicted: Array, true: Array) -> float:
    """How much failure the calls may have passed over where they lie thinly, from the two g (n,) at each.

    It is the largest w such that the surrogate's scatter predicts missed failures of probability w among the
    points whose weight exceeds w. The scatter is measured apart near the limit state and far from it.
    """
    ladder = plan.ladder
    outside = ~plan.guess(ladder.kept_values)
    values, border = ladder.kept_values[outside], max(_FAR, 3 * plan.expected)
    far = ladder.rank(predicted) > border
    chance = Calibration.fit(predicted[~far], true[~far], plan.calibration.scale).wary_chance(values)
    if far.sum() >= _LEAST_FAR:
        far_chance = Calibration.fit(predicted[far], true[far], plan.calibration.scale).wary_chance(values)
        chance = np.where(ladder.rank(values) > border, far_chance, chance)
    if not (true[~far] > 0).any():
        chance = np.ones(len(values))  # nothing shows where failure ends
    weights, expected = plan.weights(ladder.kept[outside], values), ladder.kept_weights[outside] * chance
    order = np.argsort(-weights)
    return float(np.minimum(weights[order], np.cumsum(expected[order])).max(initial=0.0))
