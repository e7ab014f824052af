"""Second-order expansions of g, and the stencils that they are read from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array, Indices
from rarefy.errors import MethodError
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.differences import WIDEST_STEP, Differences, without_rounding

_NUMBERS_PER_BATCH = 2**22
_TOLERABLE_CURVATURE_ERROR = 1e-3


@dataclass(frozen=True)
class Quadratic:
    """value + gradient.(u - centre) + (u - centre)' hessian (u - centre) / 2 (Yin, 2022, eq. 2.8)."""

    centre: Array
    value: float
    gradient: Array
    hessian: Array

    @classmethod
    def plane(cls, centre: Array, gradient: Array) -> "Quadratic":
        return cls(centre, 0.0, gradient, np.zeros((len(centre), len(centre))))

    def __call__(self, u: Array) -> Array:
        """Values (n,) at the points u (n, d)."""
        move = u - self.centre
        return self.value + move @ self.gradient + ((move @ self.hessian) * move).sum(axis=1) / 2

    def embedded(self, columns: Indices, centre: Array, slopes: Array) -> "Quadratic":
        """This function of some columns, plus a linear one of the rest with the centre and slopes (d,)."""
        centre, gradient, hessian = centre.copy(), slopes.copy(), np.zeros((len(centre), len(centre)))
        centre[columns], gradient[columns] = self.centre, self.gradient
        hessian[np.ix_(columns, columns)] = self.hessian
        return Quadratic(centre, self.value, gradient, hessian)


def stencil_size(dimension: int) -> int:
    """The calls of one expansion: the centre, both ways along each axis, and one for each pair of axes."""
    return 1 + 2 * dimension + dimension * (dimension - 1) // 2


def curvature_step(differences: Differences, dimension: int) -> float:
    """The gradient's step, or a wider one where noise would swamp the second differences."""
    needed = np.sqrt(differences.noise * np.sqrt(6 * dimension) / _TOLERABLE_CURVATURE_ERROR)
    return max(differences.step, min(float(needed), WIDEST_STEP))


def expand(calls: Calls, centre: Array, step: float) -> Quadratic | None:
    """The expansion about a point (d,), or None as soon as a call gives no number."""
    values = []
    for batch in _stencil(centre, step):
        values.append(calls.once(batch))
        if not np.isfinite(values[-1]).all():
            return None
    return assemble(centre, step, np.concatenate(values))


def expand_by_gradients(calls: Calls, centre: Array, step: float) -> Quadratic | None:
    """The same from d + 1 of the model's own gradients, or None if one of them is missing."""
    slopes = calls.slopes(np.vstack([centre, centre + step * np.eye(len(centre))]))
    change = (slopes[1:] - slopes[0]) / step
    quadratic = Quadratic(centre, calls.at(centre), slopes[0], (change + change.T) / 2)
    return quadratic if np.isfinite(slopes).all() else None


def assemble(centre: Array, step: float, values: Array) -> Quadratic:
    """The expansion from the values (stencil_size,) in the order in which `expand` asks for them."""
    d = len(centre)
    ahead, behind, pairs = np.split(values[1:] - values[0], [d, 2 * d])
    first, second = np.triu_indices(d, 1)
    hessian = np.diag(ahead + behind)
    hessian[first, second] = hessian[second, first] = pairs - ahead[first] - ahead[second]
    return Quadratic(centre, float(values[0]), (ahead - behind) / (2 * step), hessian / step**2)


def _stencil(centre: Array, step: float) -> Iterator[Array]:
    """One batch, unless it is too large to hold."""
    d = len(centre)
    moves = step * np.eye(d)
    waiting = [centre[None], centre + moves, centre - moves]
    for axis in range(d - 1):
        if sum(block.size for block in waiting) > _NUMBERS_PER_BATCH:
            yield np.vstack(waiting)
            waiting = []
        waiting.append(centre + moves[axis] + moves[axis + 1 :])
    yield np.vstack(waiting)


def read_gradient_stencil(u: Array, values: Array) -> tuple[float, Array, float]:
    """The value, gradient (d,) and step at the origin, from the first d + 1 points (n, d) and values (n,)."""
    d = u.shape[1]
    step = float(u[1, 0]) if len(u) > d else 0.0
    expected = np.vstack([np.zeros(d), step * np.eye(d)])
    if (
        step <= 0
        or np.abs(u[: d + 1] - expected).max() > 1e-4 * step
        or not np.isfinite(values[: d + 1]).all()
    ):
        raise MethodError(
            f"Screening needs a number from each of the {d + 1} calls of the gradient stencil at the origin, "
            "and some are missing. Mend the model, or use method `sospa` or `subset`."
        )
    return float(values[0]), without_rounding(values[1 : d + 1] - values[0], values[0]) / step, step
