"""The designs among which `optimize` chooses, as points of the unit cube, and a question's first calls."""

from collections.abc import Callable

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError
from rarefy.questions.evidence import Observed
from rarefy.questions.space import Space
from rarefy.study import Study
from rarefy.study.compiler import compile_formula
from rarefy.study.questions import Values

_CANDIDATES = 128  # meet a part of the ranges with 2% of their volume 9 times in 10
_DRAWS = 4096
_ROUNDING = 1e-7  # of a constraint's scatter


class Designs:
    """The cost and `subject_to`, which take no call.

    Raises:
        StudyError: Nothing in the ranges is allowed.
    """

    def __init__(self, study: Study) -> None:
        from scipy.stats.qmc import Sobol

        self._questions = questions = study.questions
        assert questions.optimize
        self._low, self._high = np.array(list(questions.ranges.values())).T
        shapes = dict.fromkeys(questions.ranges, ())
        numbers = {
            name: own for name, own in (study.constants | questions.values).items() if name not in shapes
        }
        self._programs = [
            compile_formula(each, shapes, numbers, closed=True)
            for each in (questions.optimize.minimize, *questions.optimize.slacks)
        ]
        points = Sobol(len(shapes), scramble=False).random(_DRAWS)
        table = self._table(points)
        points, table = (each[np.isfinite(table).all(axis=1)] for each in (points, table))
        self._scales = np.maximum(table.std(axis=0), 1e-300) if len(table) else np.ones(len(self._programs))
        slack = self.slacks(points).min(axis=1, initial=0.0)
        if len(points) and not (slack >= 0).any():
            start = points[slack.argmax()]
            points = self.solve(lambda p: float(((p - start) ** 2).sum()), start, 1.0)[None]
        self.candidates = points[self.allowed(points)][:_CANDIDATES]
        if not len(self.candidates):
            raise StudyError(
                f"{study.path or study.name}: optimize: No parameters within their ranges meet subject_to "
                "and have a finite cost. Widen a range, or mend the formulas."
            )

    def values(self, point: Array) -> Values:
        chosen = np.clip(self._low + point * (self._high - self._low), self._low, self._high)
        return self._questions.values | dict(zip(self._questions.ranges, chosen.tolist(), strict=True))

    def _table(self, points: Array) -> Array:
        columns = (self._low + points * (self._high - self._low)).T
        named = dict(zip(self._questions.ranges, columns, strict=True))
        return np.column_stack([each(named, len(points)) for each in self._programs])

    def cost(self, points: Array) -> Array:
        return self._table(points)[:, 0]

    def scaled_cost(self, point: Array) -> float:
        """In deviations of the cost over the ranges."""
        return float(self.cost(point[None])[0] / self._scales[0])

    def slacks(self, points: Array) -> Array:
        return np.asarray((self._table(points) / self._scales)[:, 1:])

    def allowed(self, points: Array) -> Array:
        return np.asarray((self.slacks(points) >= -_ROUNDING).all(axis=1))

    def solve(
        self,
        f: Callable[[Array], float],
        start: Array,
        radius: float,
        slacks: Callable[[Array], Array] | None = None,
    ) -> Array:
        """The least of f within `radius` of the start, under `subject_to` and these further slacks."""
        from scipy.optimize import minimize

        def every(point: Array) -> Array:
            return np.r_[1.0, self.slacks(point[None])[0], slacks(point) if slacks else ()]

        bounds = np.clip([start - radius, start + radius], 0, 1)
        options = {"eps": 1e-4, "ftol": 1e-7, "maxiter": 25}
        constraints = {"type": "ineq", "fun": every}
        found = minimize(
            f, start, method="SLSQP", bounds=bounds.T, constraints=constraints, options=options
        ).x
        found = np.clip(found, *bounds) if np.isfinite(found).all() else start
        return np.asarray(np.where(np.abs(found - found.round()) < 1e-9, found.round(), found))


def first_points(space: Space, points: Array) -> Array:
    """A design (n, D) of standard normals, moved to the parameters, times and evidence asked about."""
    questions, times, n = space.questions, space.histories.times, len(points)
    designs = Designs(space.study) if questions.optimize else None
    cases = [designs.values(each) for each in designs.candidates] if designs else questions.cases
    # The last column belongs to no random input, unless evidence alone is asked about.
    steps = points[:, -1].argsort().argsort() * len(times) // n
    placed, pieces = [], len(questions.evidence)
    for k, u in enumerate(points[:, None, : space.d]):
        values = cases[k % len(cases) if designs or n >= len(cases) else k * len(cases) // n]
        if pieces and k % 2:
            w = np.hstack([u, np.tile(u, space.histories.dimension)])[:, : space.histories.dimension]
            placed.append(Observed("", questions.evidence[k // 2 % pieces]).place(space, values, w))
        else:
            placed.append(space.place(values, u, times[steps[k]]))
    return np.vstack(placed)
