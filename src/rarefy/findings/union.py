"""The probability that any check fails, from the answers to each. It costs no call.

With the likeliest check first, it is the sum of each check's Pf times the share of its failures in which no
earlier check fails. So it always lies between the largest Pf and their sum.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rarefy.arrays import Array, Mask
from rarefy.estimators import Estimate
from rarefy.numerics.sampling.binomial import binomial_interval

# Of some points (m, d), those at which it is known, and for each check whether they fail it.
Failing = Callable[[Array], tuple[Array, Mapping[str, Mask]]]

_MOST_FAILURES = 2000
_PLANE_DRAWS = 100_000  # a share is then known to 0.003, far within FORM's own error
_Z = 1.96


class _Share(NamedTuple):
    """Of one check's failures, those that are new. Where that is unknown, all count, and `least` is 0."""

    value: float = 1.0
    least: float = 0.0
    below: float = 0.0  # the distances to the ends of its interval
    above: float = 0.0
    points: Array | None = None


def union(
    checks: Mapping[str, Estimate], failing: Failing, tolerance: float, rng: np.random.Generator
) -> Estimate:
    """An estimate that holds the checks' own. Their warnings stay with them."""
    names = sorted(checks, key=lambda name: -checks[name].pf)
    each = [checks[name] for name in names]
    shares = [_Share(least=1.0, points=each[0].failures), *_shares(names, each, failing, rng)]
    parts = np.array([own.pf * share.value for own, share in zip(each, shares, strict=True)])
    pf, least = (
        min(parts.sum(), 1.0),
        sum(own.pf * share.least for own, share in zip(each, shares, strict=True)),
    )
    warnings = []
    if least < (1 - tolerance) * pf:
        warnings.append(
            "This method cannot tell how often checks fail together, so Pf is the sum of theirs, and may be "
            f"as low as {least:.2e}. Use method `auto` or `subset`."
        )
    importances = [own.importance for own in each if own.importance is not None]
    return Estimate(
        float(pf),
        _interval(each, shares),
        all(own.converged for own in each),
        covers=min(own.covers for own in each),
        warnings=warnings,
        importance=parts @ importances / parts.sum() if pf and len(importances) == len(each) else None,
        failures=_mixed(parts, shares, rng),
        checks=dict(checks),
    )


def unanswered(whole: Estimate) -> Estimate:
    """All that is known of a check from the answer to them all."""
    warning = "The method could not answer this check by itself. Use method `subset`, or a study of it alone."
    interval = whole.interval and (0.0, whole.interval[1])
    return Estimate(np.nan, interval, False, whole.covers, [warning])


def _shares(
    names: Sequence[str], each: Sequence[Estimate], failing: Failing, rng: np.random.Generator
) -> Iterator[_Share]:
    directions = [_direction(own) for own in each]
    for k, own in list(enumerate(each))[1:]:
        points, fails = (np.empty(0), {}) if own.failures is None else failing(own.failures)
        if own.pf and len(points):
            new = ~np.any([fails[name] for name in names[:k]], axis=0)
            value, count = float(new.mean()), _independent(own, points)
            low, high = binomial_interval(round(value * count), count)
            yield _Share(value, value, max(value - low, 0.0), max(high - value, 0.0), points[new])
        elif own.pf and all(alpha is not None for alpha in directions[: k + 1]):
            value = _beyond_last_plane_alone(
                np.array(directions[: k + 1]), [e.pf for e in each[: k + 1]], rng
            )
            yield _Share(value, value)
        else:
            yield _Share()


def _independent(estimate: Estimate, points: Array) -> int:
    """How many independent failures the points are worth: no more than would give Pf its interval."""
    copies = np.unique(points, axis=0, return_counts=True)[1]
    count = len(points) ** 2 / float(copies @ copies)
    if estimate.interval and (half := (estimate.interval[1] - estimate.interval[0]) / 2):
        count = min(count, (_Z * estimate.pf / half) ** 2)
    return max(int(count), 1)


def _direction(estimate: Estimate) -> Array | None:
    """The unit normal of FORM's plane, towards failure."""
    if not (beta := estimate.details.get("beta_form")):
        return None
    u = np.array(list(estimate.details["design_point_u"].values()))
    return np.asarray(np.sign(beta) * u / np.linalg.norm(u))


def _beyond_last_plane_alone(directions: Array, pfs: Sequence[float], rng: np.random.Generator) -> float:
    """Of half-spaces with these normals (k, d) and probabilities, the last's share outside the others."""
    correlation = directions @ directions.T
    z = rng.multivariate_normal(np.zeros(len(pfs)), correlation, _PLANE_DRAWS, method="eigh")
    beyond = -ndtri(pfs[-1] * (np.arange(_PLANE_DRAWS) + 0.5) / _PLANE_DRAWS)
    z += np.outer(beyond - z[:, -1], correlation[-1])
    return float((z[:, :-1] < -ndtri(pfs[:-1])).all(axis=1).mean())


def _interval(each: Sequence[Estimate], shares: Sequence[_Share]) -> tuple[float, float] | None:
    """The checks' errors are added as they are, since their runs share random numbers."""
    if any(own.interval is None for own in each):
        return None
    pf, (low, high) = np.array([own.pf for own in each]), np.array([own.interval for own in each]).T
    value, least, below, above = np.array([share[:4] for share in shares]).T
    bottom = least @ pf - np.hypot(least @ (pf - low), np.linalg.norm(below * pf))
    top = value @ pf + np.hypot(value @ (high - pf), np.linalg.norm(above * high))
    return float(max(bottom, low.max())), float(min(max(top, high.max()), high.sum(), 1.0))


def _mixed(parts: Array, shares: Sequence[_Share], rng: np.random.Generator) -> Array | None:
    """Equally weighted points of the whole failure region."""
    found = [(part, share.points) for part, share in zip(parts, shares, strict=True) if part]
    groups = [points for _, points in found if points is not None and len(points)]
    if not groups or len(groups) < len(found):
        return None
    weights = np.concatenate(
        [np.full(len(own), part / len(own)) for (part, _), own in zip(found, groups, strict=True)]
    )
    count = min(len(weights), _MOST_FAILURES)
    rows = np.searchsorted(np.cumsum(weights / weights.sum()), (np.arange(count) + rng.random()) / count)
    return np.concatenate(groups)[rng.permutation(rows.clip(max=len(weights) - 1))]
