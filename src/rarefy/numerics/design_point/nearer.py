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
_ANGLES = np.radians([22.5, 45.0, 67.5])
_LEAST_TURN = 0.1  # radians; a gradient that has turned less shows no direction in which g bends
_LEAST_DEPARTURE = 2.0  # at a far probe; a smooth structure with skewed inputs gives about 1
_BISECTIONS = 9  # leave a start well within the distance at which a descent keeps to the limit state


def inner_radius(point: DesignPoint, noise: float = 0.0) -> float:
    """The distance within which a point beyond the limit state counts as nearer."""
    return max(abs(point.beta) - max(_MARGIN / max(abs(point.beta), 1.0), 3 * noise), 0.0)


def refutation(calls: Calls, point: DesignPoint, noise: float = 0.0) -> Array | None:
    """The nearest call (d,) so far that lies beyond the limit state, if it is nearer than the point."""
    u = calls.nearest.get(point.beta >= 0)
    return u if u is not None and norm(u) < (1 + 1e-9) * inner_radius(point, noise) else None


def bend(point: DesignPoint, first_gradient: Array | None, u: Array, departures: Array) -> Array | None:
    """A tangent (d,) along which g is known to bend, if there is one.

    It is the way in which the gradient turned during the descent, or else the way to that one of the probes
    u (m, d) at which g departs most from the tangent plane. `departures` (m,) are in standard deviations.
    """
    first = point.gradient if first_gradient is None else first_gradient
    odd = np.argsort(-departures)[: int((departures > _LEAST_DEPARTURE).sum())]
    for lead in (first, *u[odd]):
        across: Array = lead - (lead @ point.alpha) * point.alpha
        if norm(across) > _LEAST_TURN * norm(lead):
            return across
    return None


def fan(point: DesignPoint, offsets: Array, along: Array | None = None, noise: float = 0.0) -> Array:
    """Points (arcs, angles, d) just within the point's sphere, on arcs that lead away from it.

    The arcs follow the tangent `along` (d,) and, among few inputs, all the tangent `offsets`.
    """
    d, radius = len(point.u), inner_radius(point, noise)
    ways = offsets if d <= _MOST_INPUTS_FOR_A_FULL_FAN else np.empty((0, d))
    if along is not None and d > 2:
        ways = np.vstack([along, -along, ways])
    ways = (ways / norm(ways, axis=1, keepdims=True))[: None if radius else 0, None]
    return np.asarray(
        radius * (np.cos(_ANGLES)[:, None] * point.side * point.alpha + np.sin(_ANGLES)[:, None] * ways)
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
