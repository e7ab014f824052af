"""Single calls that look for what a local search cannot see: other failure regions, and saddles."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.special import log_ndtr, ndtri_exp

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.differences import Differences

NEGLIGIBLE_SHARE = 0.02

_PAIRS = 4
_MOST_INPUTS_FOR_AXES = 10
FAR = 3.0  # standard deviations in each input; farther out, models tend to break down
IDLE = 1e-6  # a smaller component of alpha is no effect at all


@dataclass(frozen=True)
class DesignPoint:
    """A point of the limit state that is nearer to the origin than its neighbours.

    Attributes:
        u: (d,) in standard normal space.
        beta: its distance from the origin; negative when the origin fails.
        gradient: (d,) of g.
        converged: False for the best point of a search that stalled or ran out of calls.
    """

    u: Array
    beta: float
    gradient: Array
    converged: bool

    @property
    def alpha(self) -> Array:
        """The unit normal (d,) that points into the failure region, so that u = beta alpha."""
        return -self.gradient / self.steepness

    @property
    def steepness(self) -> float:
        return float(norm(self.gradient))

    @property
    def side(self) -> float:
        """1 when the region beyond the point fails, and -1 when it is the safe one."""
        return 1.0 if self.beta >= 0 else -1.0


def horizon(beta: float) -> float:
    """The distance beyond which a half-space adds a negligible share to one at |beta|."""
    return float(-ndtri_exp(log_ndtr(-abs(beta)) + np.log(NEGLIGIBLE_SHARE)))


def tangents(point: DesignPoint, rng: np.random.Generator) -> Array:
    """Opposite pairs (2 m, d) of offsets in the tangent plane, as long as a standard normal's are.

    The second half mirrors the first. The directions are random and orthogonal, so up to five inputs they
    show the sum of the curvatures exactly.
    """
    d = len(point.u)
    if d == 1:
        return np.empty((0, 1))
    pairs = min(_PAIRS, d - 1)
    t = rng.standard_normal((pairs, d))
    t -= np.outer(t @ point.alpha, point.alpha)
    t = np.linalg.qr(t.T)[0].T * np.sqrt(d - 1)
    return np.vstack([t, -t])


def lookouts(point: DesignPoint, offsets: Array) -> Array:
    """Points (m, d) at which another failure region is likeliest to show, the mirrored point first."""
    d, outward = len(point.u), point.side * point.alpha
    directions = [-outward[None]]
    if 1 < d <= _MOST_INPUTS_FOR_AXES:
        directions += [np.eye(d), -np.eye(d)]
    if d <= 3:
        directions.append(offsets / norm(offsets, axis=1, keepdims=True))
    return np.vstack([horizon(point.beta) * np.vstack(directions), point.u / 2])


def far_lookouts(point: DesignPoint, rise: Array, rng: np.random.Generator) -> Array:
    """Opposite pairs (2 m, d) across alpha, with every input far out at once.

    Among many inputs, no single direction of ordinary length meets another failure mode. But with each
    input at +-s, any linear mode moves by about s standard deviations, whatever the dimension.

    Args:
        rise: g over its steepness at the `tangents`. Where the known limit state bends towards the origin,
            the inputs that act on it stay nearer, so that it alone takes off a quarter of g at most.
    """
    d, far = len(point.u), min(FAR, horizon(point.beta))
    idle = np.abs(point.alpha) < IDLE
    # The inputs of a mode that is not seen at all often act alike, as a group of loads does.
    rows = [far * idle[None]] if idle.sum() > 1 else []
    if d > 3 and np.isfinite(rise).all():
        bending = max(float(-(point.side * rise).reshape(2, -1).mean(axis=0).min()), 1e-12)
        spread = np.where(idle, far, min(far, np.sqrt(abs(point.beta) / (4 * bending))))
        if spread.max() > far / 2:
            u = spread * rng.choice([-1.0, 1.0], (_PAIRS, d))
            u -= np.outer(u @ point.alpha, point.alpha)
            rows.append(u * far / np.maximum(np.abs(u).max(axis=1, keepdims=True) / 1.3, far))
    u = np.vstack([np.empty((0, d)), *rows])
    return np.vstack([u, -u])


def ways_off_saddle(calls: Calls, point: DesignPoint, offsets: Array, differences: Differences) -> Array:
    """Two starts (2, d) if the limit state bends towards the origin as fast as a sphere does, or none.

    A search stops on such a point when g is symmetric in an input. Where the offsets show enough
    bending, one more gradient gives a step of power iteration towards the sharpest curvature.
    """
    none = np.empty((0, len(point.u)))
    if not len(offsets):
        return none
    rise = calls(point.u + offsets) / point.steepness
    if not np.isfinite(rise).all():
        return none
    bending = point.beta * rise.reshape(2, -1).sum(axis=0)  # beta t'Kt for each pair
    if bending.min() > -0.8:
        return none
    direction = offsets[np.argmin(bending)]
    if len(point.u) > 2:
        direction = differences.gradient(calls, point.u + direction)
        direction -= (direction @ point.alpha) * point.alpha
        if not norm(direction) > 0:
            return none
    starts: Array = point.u + np.outer([1.0, -1.0], direction / norm(direction))
    return starts if point.beta * calls(starts).sum() / point.steepness < -0.9 else none


def scouts(calls: Calls, dimension: int, at_origin: float, crossing: bool, rng: np.random.Generator) -> Array:
    """Starts (m, d) for when the origin gives no lead: ever wider draws, until g differs from g(0).

    With `crossing`, it must differ in sign.
    """
    for spread in (1.0, 2.0, 3.0, 4.0):
        u = spread * rng.standard_normal((min(4, 2 * dimension), dimension))
        u *= 30 / np.maximum(norm(u, axis=1, keepdims=True), 30)
        u = np.vstack([u, -u])
        values = calls(u)
        useful = np.isfinite(values) & (
            (values <= 0) != (at_origin <= 0) if crossing else values != at_origin
        )
        if useful.any():
            towards_zero = values[useful] * (-1 if at_origin <= 0 else 1)
            return u[useful][np.argsort(towards_zero, kind="stable")[:3]]
    return np.empty((0, dimension))
