"""Checks of an approximation against g. These methods have no interval, so each doubt becomes a warning."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from rarefy.arrays import Array, LimitStateFn
from rarefy.design_point import probes
from rarefy.design_point.calls import Calls
from rarefy.design_point.curvature import principal_curvatures
from rarefy.design_point.expansion import Quadratic
from rarefy.design_point.probes import DesignPoint
from rarefy.design_point.search import Search

TOLERABLE_FACTOR = 1.1
SAMPLE_INSTEAD = "Check it with method `subset`."

_ON_THE_SURFACE = 0.05  # standard deviations


def differ(pf: float, other: float, factor: float = TOLERABLE_FACTOR) -> bool:
    return max(pf, other) > factor * min(pf, other)


def about_search(search: Search, failed_calls: int) -> list[str]:
    """What went wrong on the way to the nearest point."""
    point, noise, warnings = search.points[0], search.differences.noise, []
    if not point.converged and search.complete:
        warnings.append(
            "The search stalled without meeting the conditions of a design point, as it does at a kink, "
            f"at a jump or in noise. Pf rests on the nearest point reached, and may be far off. {SAMPLE_INSTEAD}"
        )
    elif not point.converged:
        warnings.append(
            "max_calls ran out before the search converged. Pf rests on its last linearisation, and may be "
            "far off. Raise max_calls."
        )
    elif not search.complete:
        warnings.append("max_calls ran out during the look for other design points. Raise max_calls.")
    if noise * max(abs(point.beta), 1.0) > 0.02:
        warnings.append(
            f"g is noisy or rough at the design point, by about {noise:.2g} in beta, so its derivatives are "
            f"doubtful even at a step of {search.differences.step:.2g}. {SAMPLE_INSTEAD}"
        )
    if failed_calls:
        warnings.append(
            "This method steps round calls that give no number, so Pf leaves out the region in which the "
            f"model breaks down. {SAMPLE_INSTEAD}"
        )
    return warnings


def left_out(points: Sequence[DesignPoint], approximation: LimitStateFn) -> list[DesignPoint]:
    """Those design points after the first that matter, and that the approximation does not pass through."""
    nearest = points[0]
    return [
        each
        for each in points[1:]
        if abs(each.beta) < probes.horizon(nearest.beta)
        and abs(approximation(each.u[None])[0]) > _ON_THE_SURFACE * nearest.steepness
    ]


def about_other_points(nearest: DesignPoint, others: Sequence[DesignPoint]) -> list[str]:
    if not others:
        return []
    total = min(1.0, sum(float(ndtr(-abs(each.beta))) for each in (nearest, *others)))
    betas = ", ".join(f"{each.beta:.3f}" for each in others[:5])
    found = (
        "a second design point" if len(others) == 1 else f"a second design point and {len(others) - 1} more"
    )
    return [
        f"There is {found} (beta {betas}), and there may be others. Pf counts only the nearest; to first "
        f"order they give {total if nearest.beta >= 0 else 1 - total:.3g} together. {SAMPLE_INSTEAD}"
    ]


def about_strays(point: DesignPoint, u: Array, approximation: LimitStateFn) -> list[str]:
    """`u` (m, d) are probes that lie beyond the true limit state."""
    missed = (point.side * approximation(u) > 0) & (point.side * (u @ point.alpha - point.beta) < 0)
    if not missed.any():
        return []
    kind = "fails" if point.beta >= 0 else "is safe"
    return [
        f"A probe {np.linalg.norm(u[missed], axis=1).min():.2f} standard deviations out {kind}, away from the "
        f"design point. There may be a second design point, whose region Pf leaves out. {SAMPLE_INSTEAD}"
    ]


def look_around(
    calls: Calls,
    point: DesignPoint,
    approximation: LimitStateFn,
    offsets: Array,
    towards: Sequence[Array] = (),
) -> list[str]:
    """Run the search's probes on g, for a design point that was found on something else.

    One more is made in each direction (d,) of `towards`.
    """
    reach = probes.horizon(point.beta)
    u = np.vstack(
        [probes.lookouts(point, offsets), *(reach * each / np.linalg.norm(each) for each in towards)]
    )
    return about_strays(point, u[point.side * calls(u) < 0], approximation)


def about_depth(calls: Calls, point: DesignPoint, approximation: LimitStateFn) -> list[str]:
    """One call behind the design point: does the region go on as far as its probability does?"""
    u = (point.u + (point.side * probes.horizon(point.beta) - point.beta) * point.alpha)[None]
    value = calls(u)[0]
    if np.isnan(value) or (value <= 0) == (point.beta >= 0) or point.side * approximation(u)[0] > 0:
        return []
    return [
        "g changes sign again just behind the design point: the region there is thin or bounded, and Pf "
        f"takes it for endless. {SAMPLE_INSTEAD}"
    ]


def surface_points(quadratic: Quadratic, point: DesignPoint, offsets: Array) -> Array:
    """Points (m, d) near the quadratic's zero surface, where most of its probability lies."""
    if not len(offsets):
        return point.u[None]
    if not quadratic.hessian.any():
        return point.u + offsets
    curvatures, axes = principal_curvatures(quadratic)
    across = offsets @ axes / np.sqrt(np.maximum(1 + point.beta * curvatures, 0.5))
    return point.u + across @ axes.T + np.outer(across**2 @ curvatures / 2, point.alpha)


def misfit(calls: Calls, quadratic: Quadratic, point: DesignPoint, offsets: Array) -> float:
    """Roughly the factor by which Pf would change if g took the quadratic's place; NaN if no call tells."""
    u = surface_points(quadratic, point, offsets)
    shifts = (calls(u) - quadratic(u)) / point.steepness
    shifts = np.clip(shifts[~np.isnan(shifts)], -100, 100)
    if not len(shifts):
        return np.nan
    # Without the paraboloid's own rise, a point that it puts deep in the other region would count for nothing.
    beta = point.beta + (u @ point.alpha - point.u @ point.alpha).mean()
    return float(
        np.exp(min(logsumexp(log_ndtr(-beta - shifts)) - np.log(len(shifts)) - log_ndtr(-beta), 700))
    )


def about_misfit(factor: float, cause: str, remedy: str = SAMPLE_INSTEAD) -> list[str]:
    if np.isnan(factor) or not differ(factor, 1.0):
        return []
    size = f"roughly {max(factor, 1 / factor):.2g}" if 0.01 < factor < 100 else "100 or more"
    way = "low" if factor > 1 else "high"
    return [
        f"{cause} Calls near the design point suggest that Pf is too {way}, by a factor of {size}. {remedy}"
    ]
