"""Checks of an approximation against g. These methods have no interval, so each doubt becomes a warning."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from rarefy.arrays import Array, LimitStateFn
from rarefy.numerics.design_point import nearer, probes
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.curvature import principal_curvatures
from rarefy.numerics.design_point.expansion import Quadratic
from rarefy.numerics.design_point.probes import DesignPoint
from rarefy.numerics.design_point.search import Search
from rarefy.numerics.design_point.steps import Hidden

TOLERABLE_FACTOR = 1.1
SAMPLE_INSTEAD = "Check it with method `subset`."

_ON_THE_SURFACE = 0.05  # standard deviations


def differ(pf: float, other: float, factor: float = TOLERABLE_FACTOR) -> bool:
    return max(pf, other) > factor * min(pf, other)


def about_search(search: Search) -> list[str]:
    """What went wrong on the way to the nearest point."""
    point, noise, warnings = search.points[0], search.differences.noise, []
    if not point.converged and search.complete:
        warnings.append(
            "The search stalled without meeting the conditions of a design point, as it does at a kink, "
            "at a jump or in noise. Pf rests on the nearest point reached, and may be far off. "
            f"{SAMPLE_INSTEAD}"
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
    return warnings


def about_nearer(point: DesignPoint, u: Array) -> str:
    """`u` (d,) is a call that refutes the point."""
    kind = "fails" if point.beta >= 0 else "is safe"
    return (
        f"A call only {np.linalg.norm(u):.2f} standard deviations out {kind}, "
        f"so the point at {abs(point.beta):.2f} is not the nearest design point, and Pf may be far off. "
        f"{SAMPLE_INSTEAD}"
    )


def about_hidden(found: Sequence[Hidden], labels: Sequence[str]) -> str:
    """Empty unless the inputs that were taken for unimportant matter."""
    factor = float(np.prod([each.factor for each in found]))
    if not differ(factor, 1.0) and not any(differ(each.factor, 1.0) for each in found):
        return ""
    stepped = [each for each in found if each.stepped]
    names = [labels[column] for each in stepped or found for column in each.columns]
    named = ", ".join(names[:5]) + (" and others" if len(names) > 5 else "")
    cause = (
        f"The response is stepped in {named}: it is flat at the design point, and jumps farther out."
        if stepped
        else f"The response is flat in {named} at the design point, but not farther out."
    )
    return (
        f"{cause} A gradient takes a flat response for an unimportant input, so Pf may be far off. "
        "Use method `subset`, which needs no gradient."
    )


def about_failed_calls(count: int) -> list[str]:
    warning = (
        "This method steps round calls that give no number, so Pf leaves out the region in which the model "
        f"breaks down. {SAMPLE_INSTEAD}"
    )
    return [warning] if count else []


def left_out(search: Search, approximation: LimitStateFn, calls: Calls | None = None) -> list[DesignPoint]:
    """Those design points after the first that matter, and that the approximation does not pass through.

    A far one can matter through its curvatures. Given `calls`, a few are spent on each to find out.
    """
    nearest = search.points[0]

    def matters(point: DesignPoint) -> bool:
        if abs(point.beta) < probes.horizon(nearest.beta):
            return True
        if calls is None or point.beta < 0 or not len(search.offsets):
            return False
        offsets = search.offsets - np.outer(search.offsets @ point.alpha, point.alpha)
        factor = misfit(calls, Quadratic.plane(point.u, point.gradient), point, offsets)
        return bool(factor * ndtr(-point.beta) > probes.NEGLIGIBLE_SHARE * ndtr(-nearest.beta))

    return [
        each
        for each in search.points[1:]
        if abs(approximation(each.u[None])[0]) > _ON_THE_SURFACE * nearest.steepness and matters(each)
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
        f"A probe {np.linalg.norm(u[missed], axis=1).min():.2f} standard deviations out {kind}, away from "
        f"the design point. There may be a second design point, whose region Pf leaves out. {SAMPLE_INSTEAD}"
    ]


def look_around(
    calls: Calls,
    point: DesignPoint,
    approximation: LimitStateFn,
    offsets: Array,
    rng: np.random.Generator,
    towards: Sequence[Array] = (),
) -> list[str]:
    """Run the search's probes on g, for a design point that was found on something else.

    One more is made in each direction (d,) of `towards`.
    """
    far = probes.far_lookouts(point, approximation(point.u + offsets) / point.steepness, rng)
    far = far[point.side * approximation(far) > abs(point.beta) * point.steepness / 4]
    aimed = [probes.horizon(point.beta) * each / np.linalg.norm(each) for each in towards]
    within = nearer.fan(point, offsets).reshape(-1, len(point.u))
    u = np.vstack([probes.lookouts(point, offsets), far, within, *aimed])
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
    # The paraboloid's own rise sets how much a further shift is worth.
    beta = point.beta + (u @ point.alpha - point.u @ point.alpha).mean()
    return float(
        np.exp(min(logsumexp(log_ndtr(-beta - shifts)) - np.log(len(shifts)) - log_ndtr(-beta), 700))
    )


def about_misfit(factor: float, cause: str, remedy: str = SAMPLE_INSTEAD) -> list[str]:
    if np.isnan(factor) or not differ(factor, 1.0):
        return []
    # So few calls tell the direction and the order of the error, and no more.
    size = "far too" if differ(factor, 1.0, 2.0) else "too"
    way = "low" if factor > 1 else "high"
    return [f"{cause} Calls near the design point suggest that Pf is {size} {way}. {remedy}"]
