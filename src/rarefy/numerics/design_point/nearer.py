"""The test of a design point for nearer ones.

A descent ends at a local minimum of the distance. If that is the least of all, g keeps the origin's sign
throughout the sphere on which the point lies, so any call within it of the other sign refutes the point.
"""

import numpy as np
from numpy.linalg import norm

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.probes import DesignPoint

_MARGIN = 0.1  # over beta: a point so much nearer changes Pf by a tenth
_MOST_INPUTS_FOR_A_FULL_FAN = 3
_FINE, _COARSE = np.radians([22.5, 45.0, 67.5]), np.radians([25.0, 55.0])
_LEAST_TURN = 0.1  # radians; a gradient that has turned less shows no direction in which g bends
_BISECTIONS = 9  # leave a start well within the distance at which a descent keeps to the limit state


def inner_radius(point: DesignPoint, noise: float = 0.0) -> float:
    """The distance within which a point beyond the limit state counts as nearer."""
    return max(abs(point.beta) - max(_MARGIN / max(abs(point.beta), 1.0), 3 * noise), 0.0)


def refutation(calls: Calls, point: DesignPoint, noise: float = 0.0) -> Array | None:
    """The nearest call (d,) so far that lies beyond the limit state, if it is nearer than the point."""
    u = calls.nearest.get(point.beta >= 0)
    return u if u is not None and norm(u) < (1 + 1e-9) * inner_radius(point, noise) else None


def fan(point: DesignPoint, offsets: Array, first_gradient: Array | None, noise: float = 0.0) -> Array:
    """Points (arcs, angles, d) just within the point's sphere, on arcs that lead away from it.

    Among few inputs the arcs follow all the tangent `offsets`. Among many, they follow the one direction in
    which g is known to bend: that in which the gradient has turned since the descent began.
    """
    d, radius = len(point.u), inner_radius(point, noise)
    ways, angles = offsets, _FINE
    if d > _MOST_INPUTS_FOR_A_FULL_FAN:
        first = point.gradient if first_gradient is None else first_gradient
        turn = (first - (first @ point.alpha) * point.alpha) / norm(first)
        ways, angles = np.outer([1.0, -1.0] if norm(turn) > _LEAST_TURN else [], turn), _COARSE
    ways = (ways / norm(ways, axis=1, keepdims=True))[: None if radius else 0, None]
    return np.asarray(
        radius * (np.cos(angles)[:, None] * point.side * point.alpha + np.sin(angles)[:, None] * ways)
    )


def dips(calls: Calls, point: DesignPoint, arcs: Array) -> Array:
    """The points (m, d) of a `fan` at which g turns back towards zero, as near another design point."""
    if not arcs.size:
        return np.empty((0, len(point.u)))
    values = point.side * calls(arcs.reshape(-1, len(point.u))).reshape(arcs.shape[:2])
    with np.errstate(invalid="ignore"):
        falls = np.diff(values, axis=1) < -0.05 * point.steepness
    found = falls & np.isfinite(values[:, 1:])
    return arcs[:, 1:][found][np.argsort(values[:, 1:][found], kind="stable")]


def crossing(calls: Calls, beyond: Array) -> Array:
    """A point just beyond the limit state, between the origin and the point `beyond` (d,) it."""
    near, far, fails = 0.0, 1.0, calls.at(beyond) <= 0
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        near, far = (near, middle) if (calls.at(middle * beyond) <= 0) == fails else (middle, far)
    return far * beyond
