"""The separate failure regions of a surrogate, and the most likely point of each.

The search moves from ray to ray and never leaves the failure region, so kinks, bands and jumps do it no harm.
"""

import numpy as np

from rarefy.arrays import Array, Indices, LimitStateFn, Record
from rarefy.core.differences import slopes, unit_rows
from rarefy.core.problem import Problem

_MOST_STARTS = 10
_MOST_STEPS = 15
_LEAST_SHARE = 0.01
_TURNS = np.array([1.0, 0.6, 0.3, 0.1, 0.03])


def failure_regions(g: LimitStateFn, problem: Problem, failures: Array) -> list[Record]:
    """Each region's share of Pf, and its point's distance `beta` and physical values; the largest first.

    Args:
        failures: (m, d) equally weighted points of the failure region.
    """
    origin = np.zeros(problem.dimension)
    if g(origin[None])[0] <= 0:
        return [{"share": 1.0, "beta": 0.0, "point": problem.describe(origin)}]
    left = failures[g(failures) <= 0]
    found: list[Array] = []
    while len(left) > _LEAST_SHARE * len(failures) and len(found) < _MOST_STARTS:
        point = _most_likely(g, left[0], left.mean(axis=0))
        found.append(point)
        left = left[1:][left[1:] @ point < 0.8 * point @ point]
    if not found:
        return []
    points = np.array(sorted(found, key=np.linalg.norm))
    distances = np.linalg.norm(points, axis=1)
    region = _connect(g, points)
    nearest = (failures @ unit_rows(points).T - distances).argmax(axis=1)
    shares = np.bincount(region[nearest], minlength=len(points)) / len(failures)
    return [
        {"share": shares[k], "beta": distances[k], "point": problem.describe(points[k])}
        for k in np.argsort(-shares, kind="stable")
        if shares[k]
    ]


def _most_likely(g: LimitStateFn, start: Array, centre: Array) -> Array:
    """A local design point, from the failing point `start` (d,). `centre` is a guess at its bearing."""
    point, pulls = _nearest_failure(g, unit_rows(start[None]), start), np.zeros((1, len(start)))
    for step in range(_MOST_STEPS):
        bearing, descent = unit_rows(point[None]), unit_rows(slopes(g, point[None]))
        descent *= np.sign(descent @ bearing[0])
        # At a kink no one gradient leads on, but their sum does.
        pulls += descent
        aims = np.vstack([descent, unit_rows(pulls), unit_rows(centre[None]) if step else descent])
        rays = (bearing + _TURNS[:, None, None] * (aims - bearing)).reshape(-1, len(start))
        rays = rays[(rays @ bearing[0] >= 0.8 * np.linalg.norm(rays, axis=1)) | (step == 0)]
        nearer = _nearest_failure(g, unit_rows(rays), point)
        if step > 1 and np.linalg.norm(nearer) > 0.9999 * np.linalg.norm(point):
            return nearer
        point = nearer
    return point


def _nearest_failure(g: LimitStateFn, rays: Array, known: Array) -> Array:
    """The failing point nearest to the origin on the unit rays (k, d), or else the failing point `known`."""
    high = float(np.linalg.norm(known))
    for width in (high, high / 40, high / 1600):
        radii = np.linspace(max(high - width, 0.0), high, 41)
        fails = g((radii[:, None, None] * rays).reshape(-1, rays.shape[1])).reshape(41, -1) <= 0
        if fails.any():
            first = int(fails.any(axis=1).argmax())
            high, rays = float(radii[first]), rays[fails[first]]
            known = high * rays[0]
    return known


def _connect(g: LimitStateFn, points: Array) -> Indices:
    """For each of the points (k, d), nearest first, the first one to which an arc of failure joins it."""
    region, shares = np.arange(len(points)), np.linspace(0, 1, 9)[:, None]
    for j, i in zip(*np.tril_indices(len(points), -1), strict=True):
        if unit_rows(points[[i]]) @ unit_rows(points[[j]])[0] < -0.5:
            continue  # no one arc joins opposite points
        radii = (1 - shares) * np.linalg.norm(points[i]) + shares * np.linalg.norm(points[j])
        arc = radii * unit_rows((1 - shares) * points[i] + shares * points[j])
        if ((g(1.01 * arc) <= 0) | (g(1.04 * arc) <= 0)).all():
            region[np.isin(region, region[[i, j]])] = region[[i, j]].min()
    return region
