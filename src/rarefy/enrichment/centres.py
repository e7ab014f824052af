"""Where to centre an importance density: at FORM's first step, or at the design points."""

import numpy as np

from rarefy.errors import MethodError
from rarefy.estimators.handovers import Centres
from rarefy.numerics.design_point.analysis import SearchOptions
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.differences import Differences

_FARTHEST_STEP = 10.0  # standard deviations; a longer step says only that g is flat at the origin

Found = tuple[Centres, list[str]]  # and the warnings


def first_step(options: SearchOptions, calls: Calls, dimension: int, rng: np.random.Generator) -> Found:
    """The one-iteration MPP (Yin, 2022, eq. 3.15), from d + 1 calls; or the design points if it is no use."""
    origin = np.zeros(dimension)
    gradient = Differences(options.step).gradient(calls, origin)
    value = calls.at(origin)
    if np.isfinite(gradient).all() and gradient.any():
        size = np.abs(gradient).max()
        u = -value / size * (gradient / size) / ((gradient / size) ** 2).sum()
        if np.linalg.norm(u) <= _FARTHEST_STEP:
            return Centres(u[None], value < 0), []
    found, warnings = design_points(options, calls, dimension, rng)
    warning = "The gradient at the origin gives no usable first step, so the design points were searched for."
    return found, [warning, *warnings]


def design_points(options: SearchOptions, calls: Calls, dimension: int, rng: np.random.Generator) -> Found:
    search = options.search(calls, dimension, options.step, rng)
    if not search.points and not search.complete:
        raise MethodError("max_calls ran out before a design point was found. Raise max_calls.")
    if not search.points:
        raise MethodError(f"{search.reason} The sampling has no centre. Use method `subset` or `auto`.")
    nearest, warnings = search.points[0], []
    if not search.complete:
        warnings.append("max_calls cut short the search for design points. Raise max_calls.")
    if len(search.strays) or search.refutation is not None:
        warnings.append(
            "Some probes lie beyond the limit state and led to no design point, so Pf may leave out their "
            "region. Check it with method `subset` or `auto`."
        )
    u = np.array([point.u for point in search.points if point.side == nearest.side])
    return Centres(u, nearest.beta < 0), warnings
