"""What a search for design points ends with: the points, or the reason why there are none."""

from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import norm

from rarefy.arrays import Array
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.descent import REACH, Descent, Outcome
from rarefy.numerics.design_point.differences import Differences
from rarefy.numerics.design_point.probes import DesignPoint


@dataclass(frozen=True)
class Search:
    """What the search found.

    Attributes:
        points: the distinct design points, nearest first; empty when there is none.
        reason: why there is none, as a sentence with no remedy in it; otherwise empty.
        calls: the evaluations of g that were spent.
        complete: False when the budget ended the search or its probes.
        strays: (m, d) probes beyond the limit state that led to no design point.
        offsets: (m, d) tangent offsets from the nearest point, at which the probes have evaluated g.
        refutation: (d,) a call beyond the limit state that is nearer than every one of `points`, if any is.
        differences: the step that was used in the end, and the noise that was measured.
        optimiser: "hlrf" or "slsqp", whichever reached the nearest point.
        path: calls and beta at each iterate on the way to the nearest point.
    """

    points: list[DesignPoint]
    reason: str
    calls: int
    complete: bool
    strays: Array
    offsets: Array
    differences: Differences
    optimiser: str = "hlrf"
    path: list[tuple[int, float]] = field(default_factory=list)
    refutation: Array | None = None


def why_none(calls: Calls, outcomes: set[Outcome], dimension: int, complete: bool) -> str:
    """The `reason` of a search whose descents had these outcomes, and gave no point."""
    if not calls.made and not complete:
        return f"One gradient takes {dimension + 1} calls, and max_calls leaves {calls.remaining}."
    if "failed calls" in outcomes or calls.failed > calls.made / 10:
        return f"{calls.failed} of {calls.made} calls gave no number, so g has no gradient to follow."
    if not complete:
        return f"max_calls ran out after {calls.made} calls, before any design point was in sight."
    if calls.lowest == calls.highest:
        return f"The gradient is zero: g is {calls.lowest:.4g} at every one of the points tried."
    if outcomes == {"flat"}:
        return (
            "The gradient is zero at every start, though g differs between them: g moves in steps, "
            "or the model rounds its output too coarsely for the finite-difference step."
        )
    if calls.lowest > 0 or calls.highest <= 0:
        seen = "none of the points tried fails" if calls.lowest > 0 else "every point tried fails"
        return (
            f"No design point was found within {REACH:.0f} standard deviations: {seen} "
            f"(g runs from {calls.lowest:.4g} to {calls.highest:.4g}), "
            f"so Pf may be {int(calls.lowest <= 0)}."
        )
    return "No design point was found: g changes sign, but by a jump, or too roughly to be followed."


def point_of(descent: Descent, outcome: Outcome, at_origin: float) -> DesignPoint | None:
    """The design point of a descent, or the best guess at it. `at_origin` is g(0), or NaN if not known."""
    if outcome == "known":
        return None
    if (best := descent.best) is not None:
        u = best.u + best.gap * best.alpha
        beta = float(np.copysign(norm(u), best.alpha @ u)) + 0.0
        if outcome == "converged" or not beta:
            return DesignPoint(u, beta, best.gradient, outcome == "converged")
        # At a kink or a jump the gradient may point anywhere, so the plane is laid across u.
        beta = beta if np.isnan(at_origin) else float(np.copysign(beta, at_origin))
        return DesignPoint(u, beta, -u / beta * float(norm(best.gradient)), False)
    last = descent.last
    if outcome == "out of calls" and last is not None and norm(last.target) <= REACH:
        return DesignPoint(last.target, float(last.alpha @ last.target), last.gradient, False)
    return None
