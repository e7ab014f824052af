"""Wide draws that look for the failure regions which following g downhill does not lead to."""

import numpy as np

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls, OutOfCalls
from rarefy.numerics.design_point.descent import Descent, same_point
from rarefy.numerics.design_point.differences import Differences
from rarefy.numerics.design_point.probes import DesignPoint, horizon

_SCOUTS = 128
_MOST_POINTS = 16
_FUTILE_DESCENTS = 2
_BROKEN_SCOUTS = 3


def reach(beta: float) -> float:
    """The distance beyond which a region is not worth sampling beside one at |beta|, even a curved one."""
    return horizon(horizon(beta))


def depths(points: list[DesignPoint], u: Array) -> Array:
    """How far (n, K) the points u (n, d) lie beyond each design point's tangent plane."""
    each = [point.side * (u @ point.alpha - point.beta) for point in points]
    return np.reshape(each, (len(points), len(u))).T


def scout(
    calls: Calls,
    points: list[DesignPoint],
    beta: float,
    dimension: int,
    differences: Differences,
    rng: np.random.Generator,
) -> str:
    """Add to `points` by descending from the draws that no known plane accounts for.

    The spread is such that a half-space which matters beside one at `beta` holds a few of the draws,
    whatever the number of inputs.

    Returns:
        Why design points cannot describe this problem, as a sentence; empty if they can.

    Raises:
        OutOfCalls: What was found until then is in `points`.
    """
    u = max(horizon(beta) / 2, 1.0) * rng.standard_normal((_SCOUTS // 2, dimension))
    u = np.vstack([u, -u])
    values = calls(u)
    beyond = ~(values > 0) ^ (beta < 0)
    broken, u, futile = u[beyond & ~np.isfinite(values)], u[beyond & np.isfinite(values)], 0
    while len(u) and futile < _FUTILE_DESCENTS:
        deepest = depths(points, u).max(axis=1, initial=-np.inf)
        row = int(deepest.argmin())
        if deepest[row] > -0.05:
            break
        if len(points) >= _MOST_POINTS:
            return f"The search found {len(points)} design points, and there are more."
        descent = Descent(calls, differences, [point.u for point in points])
        outcome = descent.run(_crossing(calls, u[row], beta < 0), rng)
        u, best = np.delete(u, row, axis=0), descent.best
        if outcome == "out of calls":
            raise OutOfCalls
        if outcome != "known" and best is None:
            return "There is a failure region whose design point could not be found."
        if outcome == "known" or best is None or any(same_point(best.u, point.u) for point in points):
            futile += 1
        elif distance := float(np.copysign(np.linalg.norm(best.u), beta)):
            # Laid across u, since at a kink the gradient may point anywhere.
            gradient = -float(np.linalg.norm(best.gradient)) / distance * best.u
            points.append(DesignPoint(best.u, distance, gradient, outcome == "converged"))
            futile += abs(distance) > reach(beta)
    if (depths(points, broken).max(axis=1, initial=-np.inf) < 0).sum() >= _BROKEN_SCOUTS:
        return "The model gives no number in a region away from the design points."
    return ""


def _crossing(calls: Calls, u: Array, origin_fails: bool) -> Array:
    """A point just beyond the limit state, on the way from the origin to u."""
    near, far = 0.0, 1.0
    for _ in range(5):
        middle = (near + far) / 2
        near, far = (near, middle) if (calls.at(middle * u) <= 0) != origin_fails else (middle, far)
    return far * u
