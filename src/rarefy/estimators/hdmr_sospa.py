"""HDMR-SOSPA: SOSPA on a sum of polynomials in one input each, cut at the origin (Yin, 2022, section 2.4)."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from rarefy.arrays import Array
from rarefy.core.problem import Context
from rarefy.errors import MethodError
from rarefy.estimators import Estimate, EstimatorPart, Target, form
from rarefy.numerics.design_point import doubts, probes
from rarefy.numerics.design_point.analysis import Analysis, StartOptions, locate
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.expansion import Quadratic
from rarefy.numerics.design_point.saddlepoint import saddlepoint_probability

_STEP = 1e-5  # the polynomials are free of noise
_MOST_SHIFT = 0.5  # of the limit state, times beta: about the logarithm of the factor on Pf
_POOR_FIT = "The sum of one-input polynomials does not follow g: it has no interactions, and it extrapolates."
_NO_POINT = "No design point was found on HDMR's polynomials, which need not follow g far from their nodes."
_REMEDY = "Use method `sospa` or `subset`."


class Options(StartOptions):
    """`points` on each axis, the shared origin among them, at the nodes of Gauss-Hermite quadrature."""

    uses_gradients: ClassVar[bool] = False  # it searches its own expansion
    points: Literal[3, 5] = 3


@dataclass(frozen=True)
class _Additive:
    """g(0) plus one polynomial an input, with `coefficients` (degree + 1, d) from the constant up."""

    at_origin: float
    coefficients: Array

    def __call__(self, u: Array) -> Array:
        return self.at_origin + np.asarray(polynomial.polyval(u, self.coefficients, tensor=False)).sum(axis=1)

    def expansion(self, u: Array) -> Quadratic:
        first, second = (
            np.asarray(
                polynomial.polyval(u, polynomial.polyder(self.coefficients, order), tensor=False), dtype=float
            )
            for order in (1, 2)
        )
        return Quadratic(u, float(self(u[None])[0]), first, np.diag(second))


def estimate(options: Options, context: Context, target: Target, rng: np.random.Generator) -> Estimate:
    d, calls = context.problem.dimension, Calls(target.g, target.remaining())
    additive = _fit(calls, d, options.points)
    free = Calls(additive, (1000 + 200 * d) * options.starts)
    try:
        found = locate(options, free, d, _STEP, rng)
    except MethodError:
        flat = not additive.coefficients.any()
        cause = (
            "The gradient is zero: g is the same at each of HDMR's points on the axes." if flat else _NO_POINT
        )
        raise MethodError(f"{cause} {_REMEDY}") from None
    # From here on, every check is against g. The polynomials' own probes and iterates say nothing of it.
    search = replace(found.search, points=found.search.points[:1], strays=np.empty((0, d)), path=[])
    analysis = replace(found, calls=calls, search=search, details={})
    quadratic = analysis.without_false_branch(additive.expansion(analysis.point.u))
    if options.probe:
        with analysis.checking():
            _check_crossing(analysis)
            others = [each.u for each in doubts.left_out(found.search, quadratic)]
            analysis.warnings += doubts.look_around(
                calls, analysis.point, quadratic, search.offsets, rng, others
            )
    analysis.check_regions(quadratic)
    analysis.check_fit(quadratic, _POOR_FIT, "Use method `sospa`.")
    analysis.check_point(context.problem.inputs.labels, quadratic)
    return form.report(context, analysis, saddlepoint_probability(quadratic))


def _fit(calls: Calls, dimension: int, points: int) -> _Additive:
    nodes = np.delete(hermite_e.hermegauss(points)[0], points // 2)
    needed = 1 + len(nodes) * dimension
    if needed > calls.remaining:
        raise MethodError(
            f"HDMR takes {needed} calls, and max_calls leaves {calls.remaining}. Raise max_calls."
        )
    values = calls.once(np.vstack([np.zeros(dimension), *(node * np.eye(dimension) for node in nodes)]))
    if calls.failed:
        raise MethodError(
            f"HDMR needs a number from each of its {needed} calls, and {calls.failed} gave none. "
            "Mend the model, or use method `subset`."
        )
    change = (values[1:] - values[0]).reshape(len(nodes), dimension)
    coefficients = np.linalg.solve(polynomial.polyvander(nodes, points - 1)[:, 1:], change)
    return _Additive(float(values[0]), np.vstack([np.zeros(dimension), coefficients]))


def _check_crossing(analysis: Analysis) -> None:
    """Does g cross zero near the polynomials' design point, and with their slope?

    Raises:
        MethodError: g is flat there, or keeps its sign until far behind.
    """
    point = analysis.point
    depth = point.side * probes.horizon(point.beta) - point.beta
    before, behind, deep = analysis.calls(point.u + np.outer([-0.1, 0.1, depth], point.alpha))
    found = f"HDMR's polynomials have a design point at beta {point.beta:.3g}"
    if before == behind:
        raise MethodError(
            f"{found}, but g's gradient is zero there: it is flat, or moves in steps. {_REMEDY}"
        )
    if all(point.side * value > 0 for value in (before, behind, deep)):
        raise MethodError(f"{found}, but g has no design point there: it does not change sign. {_REMEDY}")
    if not 0.5 < (before - behind) / (0.2 * point.steepness) < 2:
        analysis.warnings.append(
            f"At the design point of HDMR's polynomials, g has quite another slope than they do. {_REMEDY}"
        )
    elif abs((before + behind) / 2 * point.beta) > _MOST_SHIFT * point.steepness:
        analysis.warnings.append(
            f"The design point of HDMR's polynomials is not on the limit state. {_REMEDY}"
        )


PART = EstimatorPart(Options, estimate)
