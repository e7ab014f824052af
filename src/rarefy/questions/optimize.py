"""The cheapest parameters that meet every target, found on the surrogate.

A first-order index over candidates from all the ranges chooses the start, with calls wherever a cheaper
design may still be safe. From there, each round's failure points say how beta changes with the parameters,
and a step within a trust region solves that model.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from rarefy.arrays import Array, Record
from rarefy.core.differences import slopes
from rarefy.core.posterior import Posterior
from rarefy.enrichment.auto.policy import POLICY
from rarefy.questions.designs import Designs
from rarefy.questions.posteriors import Posteriors
from rarefy.questions.scenario import Curve
from rarefy.questions.space import Space
from rarefy.study.questions import Values

_HOPE = 2.0  # deviations of the surrogate, within which a candidate may be safe
_KNOWN = 0.4  # of beta; a start that is so well known is good enough for the local steps
_SURVEY_CALLS = 12  # for each parameter, and one for each input, after which the best guess is the start
_RADIUS, _LEAST_RADIUS = 0.15, 0.01  # of the ranges
_POINTS = 200  # give the slopes of beta to a few per cent
_ROOM = 1.5  # tolerances by which Pf is aimed below its limit: one for the interval, and some for drift
_SPARE = 0.98  # for the next integral's sampling error
_GAINS = (0.001, 0.003)  # of the cost, that are worth a step: before the design has been tested, and after
_STAY = 20.0  # the cost, in its deviations, of a step across all the ranges while no saving is worth one
_GOVERNS = 0.1  # of beta, above the target


class Sizing:
    """Attributes:
    point: the present design; None while the ranges are being surveyed.
    trail: each design so far, with its cost and the least of beta less its target.
    """

    def __init__(self, space: Space, tolerance: float, rng: np.random.Generator) -> None:
        self._space, self._designs, self._rng = space, Designs(space.study), rng
        self._aims = {k: -ndtri(ndtr(-own) * np.exp(-_ROOM * tolerance)) for k, own in space.targets.items()}
        self._worst = {name: np.zeros((len(self._designs.candidates), space.d)) for name in space.targets}
        self._radius, self._last_step, self._surveyed = _RADIUS, np.zeros(len(space.questions.ranges)), 0
        self.point: Array | None = None
        self.trail: list[Record] = []

    @property
    def values(self) -> Values:
        assert self.point is not None
        return self._designs.values(self.point)

    def survey(self, posteriors: Posteriors, count: int) -> Array:
        """Up to `count` points to call, or none once `point` is chosen."""
        candidates, names = self._designs.candidates, list(self._aims)
        points, slack, doubt = map(
            np.array, zip(*(self._index(posteriors, each) for each in names), strict=True)
        )
        hope = (slack + _HOPE * doubt).min(axis=0)
        order = np.lexsort((self._designs.cost(candidates), -np.minimum(hope, 0)))
        governing, columns = (slack - _HOPE * doubt).argmin(axis=0), np.arange(len(candidates))
        best, open_ = order[0], doubt[governing, columns]
        is_known = _HOPE * open_[best] < _KNOWN or (slack - _HOPE * doubt)[:, best].min() > 0
        is_tested = max(self._surveyed, *(posteriors[each].tests for each in names)) >= POLICY.least_tests
        if (
            count
            and not (is_known and is_tested)
            and self._surveyed < _SURVEY_CALLS * candidates.shape[1] + self._space.d
        ):
            self._surveyed += len(chosen := order[:count])
            return np.asarray(points[governing[chosen], chosen])
        self.point = candidates[
            np.lexsort((self._designs.cost(candidates), -np.minimum((slack + doubt).min(axis=0), 0)))[0]
        ]
        return np.asarray(points[0, :0])

    def _index(self, posteriors: Posteriors, check: str) -> tuple[Array, Array, Array]:
        """By candidate: the worst point at the target's distance, beta less the target, and its doubt."""
        space, posterior, time = self._space, posteriors[check], float(self._space.histories.times[-1])
        designs, u = [self._designs.values(each) for each in self._designs.candidates], self._worst[check]

        def placed(stencils: Array) -> Array:
            return np.vstack(
                [space.place(values, own, time) for values, own in zip(designs, stencils, strict=True)]
            )

        for _ in range(
            1 if u.any() else 3
        ):  # the advanced mean value method, which goes on from round to round
            g = posterior.mean(placed(u[:, None] + 0.01 * np.eye(space.d + 1, space.d))).reshape(len(u), -1)
            gradients = np.nan_to_num(g[:, :-1] - g[:, -1:], posinf=0, neginf=0) / 0.01
            lengths = np.maximum(np.linalg.norm(gradients, axis=1), 1e-150)
            u = self._worst[check] = -self._aims[check] * gradients / lengths[:, None]
        mean, std = np.nan_to_num(posterior.predict(points := placed(u[:, None])))
        return points, mean / lengths, std / lengths

    def note(self, curves: Mapping[str, Curve]) -> float:
        """Keep the present design in the trail, and give the least of beta less its aim."""
        assert self.point is not None
        betas = {name: float(np.clip(-ndtri(curves[name].pf[-1]), -9, 9)) for name in self._aims}
        least = min(betas[name] - target for name, target in self._space.targets.items())
        self.trail.append(
            {"cost": float(self._designs.cost(self.point[None])[0]), "beta_above_target": least}
        )
        return min(betas[name] - aim for name, aim in self._aims.items())

    def meets(self, curves: Mapping[str, Curve]) -> bool:
        return all(curves[name].high[-1] <= ndtr(-target) for name, target in self._space.targets.items())

    def make_room(self, curves: Mapping[str, Curve]) -> None:
        """Aim lower where a finished interval is too wide ever to fit between the aim and the limit."""
        for name, target in self._space.targets.items():
            pf, high, limit = curves[name].pf[-1], curves[name].high[-1], ndtr(-target)
            if high > limit and pf:
                self._aims[name] = max(self._aims[name], -ndtri(limit * max(pf / high, 0.5) * _SPARE))

    def proposal(
        self, posteriors: Posteriors, curves: Mapping[str, Curve], met: bool, tested: bool
    ) -> Array | None:
        """The next design; None if the present one has `met` the targets, or cannot, and is the best."""
        designs, start = self._designs, self.point
        assert start is not None
        models = [
            self._beta(posteriors[name], name, curves[name]) for name in self._aims if curves[name].pf[-1]
        ]

        def slacks(point: Array) -> Array:
            return np.array([each(designs.values(point)) for each in models])

        def apart(point: Array) -> float:
            return float(((point - start) ** 2).sum())

        def holds(point: Array) -> bool:
            return bool(slacks(point).min(initial=0.0) > -1e-3 and designs.allowed(point[None])[0])

        def saving(point: Array) -> float:
            ours, theirs = designs.cost(np.array([start, point]))
            return float((ours - theirs) / max(abs(ours), 1e-300))

        if not holds(best := designs.solve(designs.scaled_cost, start, self._radius, slacks)):
            if met:
                return None
            safest = designs.solve(
                lambda point: float(logsumexp(-20 * slacks(point)) / 20), start, self._radius
            )
            gain = slacks(safest).min(initial=9.0) - slacks(start).min(initial=9.0)
            return safest if gain > 0.01 and designs.allowed(safest[None])[0] else None
        near = designs.solve(lambda p: designs.scaled_cost(p) + _STAY * apart(p), start, self._radius, slacks)
        worth = _GAINS[tested]
        if met and saving(best) < worth:
            return None
        return near if holds(near) and saving(best) - saving(near) < worth * tested else best

    def move(self, point: Array) -> float:
        """Gives the length of the step. The trust region shrinks when the steps turn back."""
        assert self.point is not None
        step, self.point = point - self.point, point
        turned = step @ self._last_step < -0.5 * np.linalg.norm(step) * np.linalg.norm(self._last_step)
        self._radius = float(np.clip(self._radius * (0.6 if turned else 1.3), _LEAST_RADIUS, _RADIUS))
        self._last_step = step
        return float(np.abs(step).max())

    def _beta(self, posterior: Posterior, check: str, curve: Curve) -> Callable[[Values], float]:
        """beta less its aim, if the limit state moves at each failure point as g does there."""
        space, shares = self._space, [each for each in curve.shares if len(each.w)]
        counts = self._rng.multinomial(_POINTS, (pfs := np.array([each.pf for each in shares])) / pfs.sum())
        w, steps = (
            np.concatenate([getattr(each, key)[:n] for each, n in zip(shares, counts, strict=True)])
            for key in ("w", "steps")
        )
        time, here = space.histories.times[steps], self.values
        u = space.histories.at(w, time)

        def g(values: Values, points: Array) -> Array:
            return np.nan_to_num(posterior.mean(space.place(values, points, time)))

        typical = float(np.median(time))
        gradients = slopes(lambda points: posterior.mean(space.place(here, points, typical)), u)
        lengths = np.linalg.norm(gradients, axis=1)
        lengths = np.maximum(lengths, 0.1 * np.median(lengths) + 1e-150)
        u = u - (np.clip(g(here, u) / lengths, -1, 1) / lengths)[:, None] * gradients  # onto the limit state
        now, beta = g(here, u), max(-ndtri(curve.pf[-1]), -5.0)

        def slack(values: Values) -> float:
            betas = np.clip(beta + (g(values, u) - now) / lengths, -7, 30)
            return float(-ndtri_exp(logsumexp(log_ndtr(-betas)) - np.log(len(u))) - self._aims[check])

        return slack

    def optimum(self, curves: Mapping[str, Curve]) -> Record:
        assert self.point is not None
        targets = self._space.targets
        return {
            "parameters": {name: self.values[name] for name in self._space.questions.ranges},
            "cost": float(self._designs.cost(self.point[None])[0]),
            "governing": [k for k, own in targets.items() if k and -ndtri(curves[k].pf[-1]) < own + _GOVERNS],
            "meets_targets": self.meets(curves),
            "trail": self.trail,
        }
