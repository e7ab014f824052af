"""Adds up the shares of one set of parameters: over the steps for each check, and then over the checks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.questions.scenario import Curve, Share

Fails = Callable[[Array], Mask]  # (n, checks), at points of the learning space

_WIDEST = 50.0  # of the logarithm, which leaves nothing of a bound but keeps it a number
_CHAINED = 2  # resampled or chained points count as half as many independent ones
_BLOCK = 500  # histories
_NEGLIGIBLE = 0.15  # of the tolerance, as a deviation; it adds a tenth to the narrowest interval


class _Count:
    """The mean of 1/N over a share's histories, with N counted over its own check, and over all."""

    def __init__(self, share: Share) -> None:
        self.share, self.followed = share, 0
        self._begun, self._sums = np.zeros(len(share.by_step)), np.zeros((2, 2, len(share.by_step)))
        self.left = len(share.w) if len(share.by_step) * len(share.scenario.space.checks) > 1 else 0

    def follow(self, fails: Fails, count: int, rng: np.random.Generator) -> None:
        share, scenario, space = self.share, self.share.scenario, self.share.scenario.space
        if not (count := min(count, self.left)):
            return
        rows, check = slice(self.followed, self.followed + count), space.checks.index(scenario.check)
        self.followed, self.left, steps = rows.stop, self.left - count, share.steps[rows]
        failing = space.histories.failing(
            lambda u, time: fails(space.place(scenario.values, u, time)), share.w[rows], steps, rng
        )
        failing[np.arange(count), steps, check] = True
        begun = steps[:, None] <= np.arange(len(self._begun))
        parts = begun / np.maximum(
            [failing[:, :, check].cumsum(axis=1), failing.sum(axis=2).cumsum(axis=1)], 1
        )
        self._begun += begun.sum(axis=0)
        self._sums += [parts.sum(axis=1), (parts**2).sum(axis=1)]

    def reading(self, over_all: bool) -> Array:
        """(2, T): the mean and its relative error."""
        n = np.maximum(self._begun, 1)
        mean, square = np.where(self._begun > 0, self._sums[:, int(over_all)] / n, 1.0)
        return np.array([mean, np.sqrt(_CHAINED * np.maximum(square / mean**2 - 1, 0) / n)])


def curves(
    shares: list[Share], fails: Fails, most: int, tolerance: float, rng: np.random.Generator
) -> dict[str, Curve]:
    """By check, and under "" for any of them. `fails` is asked for at `most` so many points."""
    space, counts = shares[0].scenario.space, [_Count(each) for each in shares]
    left = most // len(space.histories.times)
    for each in counts:
        each.follow(fails, min(_BLOCK, left // len(counts)), rng)
    groups = {
        name: [each for each in counts if name in ("", each.share.scenario.check)]
        for name in ("", *space.checks)
    }
    while sum(each.followed for each in counts) + _BLOCK <= left:
        # The share that adds most to the error of the least exact row.
        worst = []
        for name, group in groups.items():
            _, weights, errors = _weighted(group, not name)
            squares = (weights * errors) ** 2 * np.array([[each.left > 0] for each in group])
            row = squares[:, squares.sum(axis=0).argmax()]
            worst.append((row.sum(), group[row.argmax()]))
        variance, count = max(worst, key=lambda pair: pair[0])
        if variance <= (_NEGLIGIBLE * tolerance) ** 2:
            break
        count.follow(fails, _BLOCK, rng)
    found = {name: _curve(group, not name) for name, group in groups.items()}
    # By sampling error, the union could come out below one of its checks.
    pf, high = (np.max([getattr(each, key) for each in found.values()], axis=0) for key in ("pf", "high"))
    return found | {"": replace(found[""], pf=pf, high=high)}


def _weighted(counts: list[_Count], over_all: bool) -> tuple[Array, Array, Array]:
    """Pf (T,), each share's part in it (k, T), and the relative error of that part's count."""
    once, errors = np.array([each.reading(over_all) for each in counts]).transpose(1, 0, 2)
    parts = once * np.array([each.share.by_step.cumsum() for each in counts])
    pf = parts.sum(axis=0)
    return pf, np.divide(parts, pf, out=np.zeros_like(parts), where=pf > 0), errors


def _curve(counts: list[_Count], over_all: bool) -> Curve:
    shares, (pf, weights, errors) = [each.share for each in counts], _weighted(counts, over_all)
    # A row within a stretch has only some of its samples.
    sums = np.array([each.by_step.cumsum() for each in shares])
    thinning = np.sqrt(sums[:, -1:] / np.maximum(sums, 1e-30 * sums[:, -1:] + 1e-300))
    down, up, reach = np.minimum([[each.down, each.up, each.reach] for each in shares], _WIDEST).T[..., None]
    common = np.log(np.maximum((weights * np.exp(reach)).sum(axis=0), 1.0))
    lower, upper = (
        np.hypot(common, np.linalg.norm(weights * np.hypot(each * thinning, 1.96 * errors), axis=0))
        for each in (down, up)
    )
    unseen = sum(each.unseen * (np.arange(len(pf)) >= each.scenario.steps.start) for each in shares)
    low, high = np.minimum(pf, 1.0) * np.exp(-lower), pf * np.exp(np.minimum(upper, _WIDEST)) + unseen
    pf, high = (np.maximum.accumulate(np.minimum(each, 1.0)) for each in (pf, high))
    return Curve(pf, low, high, shares)
