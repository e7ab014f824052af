"""How far the uncertainty of the fits to measurements would move Pf.

This is the predictive Pf (Der Kiureghian, 2008), on a stand-in for g: one plane for each group of failure
points. It costs no call and works after any method. It gives the order of the effect, and no more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri

from rarefy.arrays import Array
from rarefy.numerics.design_point import sensitivity
from rarefy.study import Inputs
from rarefy.study.fit_posterior import FitPosterior, fit_posterior
from rarefy.study.variables import Variable

_DRAWS, _SLOW_DRAWS, _MOST_NUMBERS = 32_000, 1000, 1_000_000
_CLUSTERS = 8
_APART = 2.5  # the parts of one region's points, a unit Gaussian across its plane, lie nearer than this
_STATIONS = np.array([0.0, 0.5, 1.0])  # on the way to the design point, since a wider fit fails nearer by


class Plane(NamedTuple):
    """A half-space with this probability, in the direction `alpha` (d,)."""

    pf: float
    alpha: Array


@dataclass(frozen=True)
class FitEffect:
    """Pf with the uncertainty of all fits `together`, and with that of each variable's `alone`."""

    together: float
    alone: dict[str, float]


def fit_effect(
    inputs: Inputs,
    pf: float,
    planes: Sequence[Plane],
    free_g: Callable[[Array], Array] | None,
    rng: np.random.Generator,
) -> FitEffect:
    """The effect on a Pf above zero.

    Args:
        planes: their probabilities sum to `pf`. With none, each fit is taken to carry all of it.
        free_g: g (n,) at physical points (n, d), where that costs no call.
    """
    fitted = [(v, fit_posterior(v.fit, rng)) for v in inputs.variables if v.fit and not v.fit.is_predictive]
    if planes:
        moved = np.sum([plane.pf * _factors(inputs, fitted, plane, rng) for plane in planes], axis=0)
    else:
        worst = [_factors(inputs, fitted, Plane(pf, alpha), rng) for alpha in _axes(inputs, fitted)]
        moved = pf * np.max(worst, axis=0)
    if free_g is not None:
        unseen = [_failing_alone(inputs, *each, free_g, rng) for each in fitted]
        moved = np.maximum(moved, [*unseen, sum(unseen)])
    *alone, together = np.minimum(moved, 1.0).tolist()
    names = [variable.name for variable, _ in fitted]
    return FitEffect(together, dict(zip(names, alone, strict=True)))


def planes_through(failures: Array, pf: float, rng: np.random.Generator) -> list[Plane]:
    """One for each separate group of the equally weighted failure points (m, d)."""
    from scipy.cluster.vq import kmeans, vq
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial.distance import cdist

    centres = kmeans(failures, min(_CLUSTERS, len(failures) // 30 + 1), iter=3, rng=rng)[0]
    group = connected_components(cdist(centres, centres) < _APART)[1][vq(failures, centres)[0]]
    means = [(np.mean(group == k), failures[group == k].mean(axis=0)) for k in np.unique(group)]
    return [Plane(pf * share, mean / np.linalg.norm(mean)) for share, mean in means if mean.any()]


def _axes(inputs: Inputs, fitted: Sequence[tuple[Variable, FitPosterior]]) -> Array:
    """Both directions (2 k, d) of each fitted variable's first column."""
    axes = np.zeros((len(fitted), inputs.dimension))
    axes[np.arange(len(fitted)), [variable.columns.start for variable, _ in fitted]] = 1.0
    return np.vstack([axes, -axes])


def _factors(
    inputs: Inputs, fitted: Sequence[tuple[Variable, FitPosterior]], plane: Plane, rng: np.random.Generator
) -> Array:
    """By how much the plane's probability grows (k + 1,) with each fit's uncertainty, and with all."""
    beta = float(-ndtri(np.clip(plane.pf, 1e-300, 1 - 1e-9)))
    width = max(inputs.dimension, *(int(np.prod(variable.shape)) for variable, _ in fitted))
    count = _SLOW_DRAWS if any(posterior.is_slow for _, posterior in fitted) else _DRAWS
    count = int(np.clip(_MOST_NUMBERS // width, 300, count))
    u = rng.standard_normal((count, inputs.dimension))
    u += np.outer(beta * rng.choice(_STATIONS, count), plane.alpha)
    depth = u @ plane.alpha
    weights = np.exp(-logsumexp(np.outer(depth, beta * _STATIONS) - (beta * _STATIONS) ** 2 / 2, axis=1))

    v, centre = inputs.correlate(u), inputs.correlate(beta * plane.alpha[None])
    pull = sensitivity.pull(inputs, plane.alpha, beta * plane.alpha)
    changes = np.array([_deeper(*each, v, centre, pull) for each in fitted])
    as_fitted, uncertain = (np.vstack([each, each.sum(axis=0)]) for each in changes.transpose(1, 0, 2))
    before, after = ((depth + each > beta) @ weights for each in (as_fitted, uncertain))
    return np.asarray(np.where(before > 0, after / np.where(before > 0, before, 1.0), 1.0))


def _deeper(variable: Variable, posterior: FitPosterior, v: Array, centre: Array, pull: Array) -> Array:
    """What one variable adds (2, n) to the depth of the points v (n, d), as fitted and with uncertainty."""
    assert variable.fit is not None
    marginal = variable.fit.marginal
    v, centre, pull = v[:, variable.columns], centre[:, variable.columns], pull[variable.columns]
    if field := variable.field:
        v, centre = (field.normals(each).reshape(len(each), -1) for each in (v, centre))
        pull = np.linalg.lstsq(field.modes.reshape(field.terms, -1), pull)[0].astype(np.float64)
    behind, middle, ahead = (marginal.from_normal(centre[0] + step) for step in (-0.1, 0.0, 0.1))

    def added(x: Array) -> Array:
        # g is taken as linear in the value or in its normal score, whichever moves it less. The score
        # runs off at a bound of the fit, and the value in a heavy tail.
        with np.errstate(all="ignore"):
            linear = 0.2 * (x - middle) / (ahead - behind)
        score = marginal.to_normal(x.ravel()).reshape(x.shape) - centre
        move = np.nan_to_num(np.where(np.abs(score) < np.abs(linear), score, linear))
        return np.asarray((move.clip(-1e6, 1e6) - (v - centre)) @ pull)

    return np.array(
        [added(marginal.from_normal(v.ravel()).reshape(v.shape)), added(posterior.from_normal(v))]
    )


def _failing_alone(
    inputs: Inputs,
    variable: Variable,
    posterior: FitPosterior,
    g: Callable[[Array], Array],
    rng: np.random.Generator,
) -> float:
    """The predictive probability that a variable fails the structure with all others at their medians.

    That shows a mode which the fit as it stands puts too far out to have any failure points.
    """
    median = inputs.quantile(0.5)
    if variable.field or not g(median[None])[0] > 0:
        return 0.0
    count = _SLOW_DRAWS if posterior.is_slow else int(np.clip(_MOST_NUMBERS // len(median), 300, _DRAWS))
    # Wide draws reach the tails; for a vector their weights would scatter too much.
    spread = 1.0 if variable.size else 2.5
    v = spread * rng.standard_normal((count, variable.size or 1))
    weights = spread * np.exp((v[:, 0] ** 2) * (spread**-2 - 1) / 2)
    x = np.tile(median, (count, 1))
    x[:, variable.columns] = posterior.from_normal(v)
    with np.errstate(all="ignore"):
        return float(weights @ (g(x) <= 0) / count)
