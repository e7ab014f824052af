"""What the model's own gradients say of g: the least or greatest of a few planes, plus one shared quadratic.

Calls with like gradients belong to one mode. Within the modes, the gradient's change gives the curvature:
each input's own first, then the rest by kernel ridge regression. Cross-validation chooses the number of
modes, the response's scale and the inputs' coordinates. The result is one feature for the surrogate.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Indices, Mask, Record
from rarefy.core.differences import unit_rows
from rarefy.core.problem import Problem
from rarefy.reduction.planes import coordinates
from rarefy.study import Inputs

LEAST_CALLS = 5  # one for each fold

_MODES = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89)
_RIDGE = 0.1  # of a call's own kernel value: what a quadratic leaves of a smooth gradient's change
_USUAL_BETA = 5.0  # calls within sqrt(d + this squared) of the origin lie where failures do
_PLAUSIBLE = 2.0  # times that square, beyond which a call is a far-off probe, and its plane is rough
_SAME_MODE = 0.85  # a cosine; so far out, one mode's gradient turns by about as much
_MOST_FOLDS = 30  # a fit to nearly all calls errs as the fit to all does
_CLEARLY_BETTER = 0.9  # of the error, for which more modes are taken
_BEYOND = 3.0  # in g's scatter, by which the feature may exceed its values at the calls
_STEP = 1e-5
_TINY_SPREAD = 1e-2  # in squared deviations; calls that differ by less show no curvature


class _Calls(NamedTuple):
    """Points s (n, d), values y (n,), gradients (n, d) and weights (n,), on one scale and in one space."""

    s: Array
    y: Array
    gradients: Array
    weights: Array

    def only(self, rows: Mask) -> "_Calls":
        return _Calls(*(each[rows] for each in self))


class _Modes(NamedTuple):
    """y = min or max of (offsets + slopes s) + squares . s^2/2 + cubes . s^3/3 + (s left) . (s right).

    Attributes:
        slopes, offsets: (k, d) and (k,).
        squares, cubes: (d,).
        left, right: (d, r).
    """

    slopes: Array
    offsets: Array
    squares: Array
    cubes: Array
    left: Array
    right: Array

    def curve(self, s: Array) -> Array:
        return np.asarray(
            s**2 @ self.squares / 2
            + s**3 @ self.cubes / 3
            + np.einsum("ij,ij->i", s @ self.left, s @ self.right)
        )

    def at(self, s: Array, sign: int) -> Array:
        return np.asarray(sign * (sign * (s @ self.slopes.T + self.offsets)).min(axis=1) + self.curve(s))


@dataclass(frozen=True)
class Tangents:
    """Attributes:
    space: 0 for u, 1 for the standardised physical inputs.
    sign: 1 for the least of the planes, as in a series system, and -1 for the greatest.
    origin: the g at which the response is zero, if its logarithm is taken; else 0.
    scale: g's scatter, the unit of the feature.
    u, held_out: the calls (n, d), and the feature (n,) at each from a fit without it.
    unvisited: (k, d) the design points of modes that only far-off calls have shown.
    """

    inputs: Inputs
    modes: _Modes
    space: int
    sign: int
    origin: float
    scale: float
    u: Array
    held_out: Array
    unvisited: Array

    def feature(self, v: Array, z: Array) -> Array:
        s = z if self.space else self.inputs.decorrelate(v)
        # Far from the calls a cubic says little, and must not swamp the surrogate's other terms.
        reach = np.abs(self.held_out).max() + _BEYOND
        return np.asarray((_as_g(self.modes.at(s, self.sign), self.origin) / self.scale).clip(-reach, reach))

    def at_calls(self, u: Array, feature: Array) -> Array:
        """The feature (n,) at calls u (n, d), as it would be for a new point."""
        known = {point.tobytes(): value for point, value in zip(self.u, self.held_out, strict=True)}
        return np.array([known.get(point.tobytes(), value) for point, value in zip(u, feature, strict=True)])

    def to_record(self) -> Record:
        plain = ("space", "sign", "origin", "scale", "u", "held_out", "unvisited")
        return {"modes": list(self.modes), **{name: getattr(self, name) for name in plain}}

    @classmethod
    def load(cls, record: Record, inputs: Inputs) -> "Tangents":
        return cls(inputs, **{**record, "modes": _Modes(*record["modes"])})


def fit_tangents(problem: Problem, u: Array, g: Array, gradients: Array) -> Tangents:
    """From calls u (n, d) with their g (n,) and dg/du (n, d)."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    inputs, d = problem.inputs, u.shape[1]
    reach = (u * u).sum(axis=1) / (d + _USUAL_BETA**2)
    near = reach <= max(_PLAUSIBLE, np.sort(reach)[LEAST_CALLS - 1])
    scale = float(g[near].std()) or 1.0
    zero, one = problem.response(np.array([0.0, scale]))
    origin = float(-zero * scale / (one - zero)) if one != zero else 0.0
    origin = origin if origin and (g[near] / origin < 1).all() else 0.0
    unvisited = _unvisited(u[~near], g[~near], gradients[~near], gradients[near], origin)

    u, g, gradients, n = u[near], g[near], gradients[near], int(near.sum())
    counts = [count for count in _MODES if count == 1 or count <= n / 2]
    partitions = cut_tree(linkage(unit_rows(gradients), "ward"), counts).T
    # The nearer a call lies to the limit state, the more its error counts.
    counting, fits = 1 / (1 + (g / scale) ** 2), []
    for (space, (s, by_s)), own in product(enumerate(_spaces(inputs, u, gradients)), {0.0, origin}):
        shrink = 1 - g / own if own else np.ones(n)
        calls = _Calls(
            s,
            -own * np.log(shrink) if own else g,
            by_s / shrink[:, None],
            1 / np.maximum(reach[near], 1) ** 2,
        )
        for labels in partitions:
            for sign, found in zip((1, -1), _as_g(_held_out(calls, labels, LEAST_CALLS), own), strict=True):
                error = counting @ np.abs(found - g - np.median(found - g))
                fits.append((error / _CLEARLY_BETTER ** bool(labels.any()), calls, labels, space, sign, own))
    _, calls, labels, space, sign, origin = min(fits, key=lambda fit: np.nan_to_num(fit[0], nan=np.inf))
    found = _as_g(_held_out(calls, labels, min(n, _MOST_FOLDS))[int(sign < 0)], origin)
    return Tangents(
        inputs,
        _fit(calls, labels),
        space,
        sign,
        origin,
        scale,
        u,
        np.clip(found, g.min() - scale, g.max() + scale) / scale,
        unvisited,
    )


def _held_out(calls: _Calls, labels: Indices, count: int) -> Array:
    """(2, n): the least and the greatest plane's y at each call, from the others of `count` folds."""
    folds, found = np.arange(len(labels)) % count, np.empty((2, len(labels)))
    for fold in range(count):
        modes = _fit(calls.only(folds != fold), labels[folds != fold])
        found[:, folds == fold] = [modes.at(calls.s[folds == fold], sign) for sign in (1, -1)]
    return found


def _unvisited(u: Array, g: Array, gradients: Array, known: Array, origin: float) -> Array:
    """The design points (k, d) of the far-off calls' planes that point as no `known` gradient does."""
    lengths, normals = np.linalg.norm(gradients, axis=1), -unit_rows(gradients)
    with np.errstate(all="ignore"):
        # The plane of the response, or of its logarithm, whichever lies nearer.
        logarithm = (g - origin) * np.log(1 - g / origin) if origin else g
        beta = (u * normals).sum(axis=1) + np.fmin(g, logarithm) / lengths
    new = ((-normals @ unit_rows(known).T).max(axis=1) < _SAME_MODE) & np.isfinite(beta) & (beta > 0)
    return np.asarray(beta[new, None] * normals[new])


def _spaces(inputs: Inputs, u: Array, gradients: Array) -> list[tuple[Array, Array]]:
    """Points and gradients in u and, for independent inputs that are not all normal, in physical units."""
    if inputs.is_normal.all() or inputs.correlate(u) is not u:
        return [(u, gradients)]
    z, stretch = (
        coordinates(inputs, u)[1],
        (coordinates(inputs, u + _STEP)[1] - coordinates(inputs, u - _STEP)[1]) / (2 * _STEP),
    )
    return [(u, gradients), (z, np.divide(gradients, stretch, out=np.zeros_like(z), where=stretch > 0))]


def _as_g(y: Array, origin: float) -> Array:
    return np.asarray(-origin * np.expm1(np.minimum(-y / origin, 30))) if origin else y


def _fit(calls: _Calls, labels: Indices) -> _Modes:
    s, y, gradients, weights = calls
    place = np.unique(labels, return_inverse=True)[1]
    members = (place == np.arange(place.max() + 1)[:, None]) * weights
    mean, root = members / members.sum(axis=1, keepdims=True), np.sqrt(weights)[:, None]
    moved, changes = ((each - (mean @ each)[place]) * root for each in (s, gradients))
    freedom, tiny = max(weights.sum() - members.max(axis=1).sum() - 1, 1), np.finfo(float).tiny

    squares, changes = _shrunk(moved, changes, freedom)
    # Then the part of s^2 that is no line in s, which a skewed input needs.
    curved = (s**2 - (mean @ s**2)[place]) * root
    line = (moved * curved).sum(axis=0) / ((moved**2).sum(axis=0) + _TINY_SPREAD)
    cubes, changes = _shrunk(curved - moved * line, changes, max(freedom - 1, 1))
    squares -= cubes * line

    # A Hessian acts along the inputs that matter, and within the span of the changes that it causes.
    size = np.sqrt(weights @ gradients**2)
    metric = moved * size / (size.sum() + tiny) + (moved @ changes.T) @ changes / ((changes**2).sum() + tiny)
    gram = metric @ moved.T
    left = np.linalg.solve(gram + (_RIDGE * np.trace(gram) / len(y) + 1e-12) * np.eye(len(y)), metric).T
    # Half of what the regression counts twice, as a symmetric Hessian has it.
    right = changes.T - left @ (moved @ changes.T) / 2

    centres = mean @ s
    slopes = (
        mean @ gradients
        - centres * squares
        - (mean @ s**2) * cubes
        - (centres @ left) @ right.T
        - (centres @ right) @ left.T
    )
    modes = _Modes(slopes, np.zeros(len(mean)), squares, cubes, left, right)
    return modes._replace(offsets=mean @ (y - np.einsum("ij,ij->i", s, slopes[place]) - modes.curve(s)))


def _shrunk(causes: Array, changes: Array, freedom: float) -> tuple[Array, Array]:
    """Column by column: the slopes (d,) of `changes` (n, d), shrunk as they are in doubt, and the rest."""
    spread = (causes**2).sum(axis=0) + _TINY_SPREAD
    slopes = (causes * changes).sum(axis=0) / spread
    doubt = ((changes - causes * slopes) ** 2).sum(axis=0) / (freedom * spread)
    slopes *= slopes**2 / (slopes**2 + doubt + np.finfo(float).tiny)
    return slopes, changes - causes * slopes
