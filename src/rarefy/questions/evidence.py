"""Pf given evidence: E[1(fails) L] / E[L], with L the likelihood of the survivals and the measurements.

Measurements confine the inputs to a thin shell. A `Transport` carries standard normal points onto it, by
Laplace's approximation about each mode, so that the weights stay even however exact the measurements are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp

from rarefy.arrays import Array, Record
from rarefy.core.differences import slopes
from rarefy.questions.space import Space
from rarefy.study.problem import MEASURED
from rarefy.study.questions import Evidence, Values

Residuals = Callable[[Array], Array]  # (n, m) in deviations of the measurements' errors, at states (n, D)

_STARTS, _ITERATIONS = 6, 12  # of Gauss and Newton's search; two equal modes are both met 15 times in 16
_DAMPINGS = np.array([1.0, 0.5, 0.2, 0.05, 0.0])
_APART = 4.0  # deviations of the posterior, from which two ends of the search are two modes
_MOST_MODES, _REMOTE = 4, 40.0  # the second in chi squared above the best mode's: a factor of 2e-9
_WIDENING = 1.25  # for slopes that differ along the shell
_BENT, _CORRECTIONS = 0.6, 3  # deviations by which the shell leaves its tangent; steps back onto it
_UNLIKELY = 0.01  # sound evidence is doubted once in a hundred studies
_SHOWN = 8  # inputs


@dataclass(frozen=True)
class Observed:
    """The evidence of one check's survival or of one measurement, as an event at fixed inputs."""

    event: str
    evidence: Evidence

    def place(self, space: Space, values: Values, w: Array) -> Array:
        time = space.histories.time_of(self.evidence)
        return space.place(values, space.histories.at(w, time), time, self.evidence.at)


def survivals(space: Space) -> list[Observed]:
    pieces = [each for each in space.questions.evidence if not each.formula]
    return [Observed(check, each) for each in pieces for check in each.checks or space.checks]


def measurements(space: Space) -> list[Observed]:
    return [
        Observed(f"{MEASURED}{k}]", each) for k, each in enumerate(space.questions.evidence) if each.formula
    ]


@dataclass(frozen=True)
class Transport:
    """About the mode `centre` (D,), where the residuals have the Jacobian `left` diag(`gains`) `basis`^T.

    Attributes:
        misfit: |w|^2 + |residuals|^2 at the mode, which is chi squared if the model is linear and right.
        residuals: given if points must be moved back onto a bent shell.
    """

    centre: Array
    left: Array
    gains: Array
    basis: Array
    misfit: float
    residuals: Residuals | None = None

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """The states (n, D), and the logarithm (n,) of their prior density over that of the map's."""
        scale = np.minimum(_WIDENING / np.hypot(1, self.gains), 1.0)
        across = z @ self.basis
        along = z - across @ self.basis.T
        w = along + (self.shell(along) + scale * across) @ self.basis.T
        return w, ((z * z).sum(axis=1) - (w * w).sum(axis=1)) / 2 + np.log(scale).sum()

    def shell(self, along: Array) -> Array:
        """Where it lies (n, k), across. That depends on `along` alone, which keeps the Jacobian constant."""
        across = np.tile(self.centre @ self.basis, (len(along), 1))
        for _ in range(_CORRECTIONS if self.residuals else 0):
            assert self.residuals
            pull = np.nan_to_num(self.residuals(along + across @ self.basis.T)) @ self.left * self.gains
            across = across - np.clip((across + pull) / (1 + self.gains**2), -1, 1)
        return across

    def distance(self, w: Array) -> Array:
        """(n,) squared, in deviations of Laplace's approximation."""
        moved = w - self.centre
        return np.asarray((moved**2).sum(axis=1) + ((moved @ self.basis * self.gains) ** 2).sum(axis=1))


def transports(residuals: Residuals, dimension: int, rng: np.random.Generator) -> list[Transport]:
    """One for each mode that the search finds, the likeliest first."""
    w = np.vstack([np.zeros(dimension), rng.standard_normal((_STARTS - 1, dimension))])
    for _ in range(_ITERATIONS):
        r, jacobians = np.nan_to_num(residuals(w)), _jacobians(residuals, w)
        gram = jacobians @ jacobians.transpose(0, 2, 1) + np.eye(r.shape[1])
        aim = np.einsum(
            "nmd,nm->nd", jacobians, np.linalg.solve(gram, jacobians @ w[..., None] - r[..., None])[..., 0]
        )
        tried = (w + _DAMPINGS[:, None, None] * (aim - w)).reshape(-1, dimension)
        misfits = np.nan_to_num((tried**2).sum(axis=1) + (residuals(tried) ** 2).sum(axis=1), nan=1e300)
        rows = misfits.reshape(-1, _STARTS).argmin(axis=0) * _STARTS + np.arange(_STARTS)
        moved, w, misfit = np.abs(tried[rows] - w).max(), tried[rows], misfits[rows]
        if moved < 0.01:
            break
    found: list[Transport] = []
    for k in np.argsort(misfit):
        if misfit[k] <= misfit.min() + _REMOTE and all(
            each.distance(w[k][None]) > _APART**2 for each in found
        ):
            left, gains, rows_of = np.linalg.svd(jacobians[k], full_matrices=False)
            found.append(Transport(w[k], left, gains, rows_of.T, float(misfit[k])))
    return [_following(each, residuals, rng) for each in found[:_MOST_MODES]]


def _jacobians(residuals: Residuals, w: Array) -> Array:
    """(n, m, D). The stencil is evaluated once for all measurements."""
    seen: list[Array] = []

    def first(points: Array) -> Array:
        seen.append(residuals(points))
        return seen[-1][:, 0]

    columns = [slopes(first, w)]
    for k in range(1, seen[0].shape[1]):
        blocks = iter(seen)
        columns.append(slopes(lambda _, k=k, blocks=blocks: next(blocks)[:, k], w))  # type: ignore[misc]
    return np.stack(columns, axis=1)


def _following(flat: Transport, residuals: Residuals, rng: np.random.Generator) -> Transport:
    z, bent = 1.5 * rng.standard_normal((100, len(flat.centre))), replace(flat, residuals=residuals)
    along = z - z @ flat.basis @ flat.basis.T
    apart = (bent.shell(along) - flat.shell(along)) * np.hypot(1, flat.gains)
    return bent if np.sqrt((apart**2).mean()) > _BENT else flat


def log_share(modes: list[Transport], own: int, w: Array) -> Array:
    """(n,) of the part of each state that one mode answers for. The parts sum to 1."""
    logs = np.array([-each.distance(w) / 2 for each in modes])
    return np.asarray(logs[own] - logsumexp(logs, axis=0))


def account(space: Space, values: Values, modes: list[Transport], survived: float, w: Array) -> Record:
    """How likely the evidence was, and what it says of the inputs.

    Args:
        survived: the probability of the survivals, given the measurements.
        w: equally likely states, given all the evidence.
    """
    agreement = float(chdtrc(len(measurements(space)), modes[0].misfit)) if modes else 1.0
    inputs, u = space.inputs(values, float(space.histories.times[0])), w[:, : space.d]
    changed = []
    if len(u) > 1:
        v, x = inputs.correlate(u), inputs.to_physical(u)
        mean, std = v.mean(axis=0), np.maximum(v.std(axis=0), 1e-9)
        gained = (mean**2 + std**2 - 1) / 2 - np.log(std)  # Kullback and Leibler's divergence
        changed = [
            {
                "input": inputs.labels[k],
                "before": {"mean": inputs.mean[k], "std": inputs.std[k]},
                "after": {"mean": x[:, k].mean(), "std": x[:, k].std()},
                "scores": {"mean": mean[k], "std": std[k]},
            }
            for k in np.argsort(-gained)[:_SHOWN]
        ]
    return {
        "probability": survived * agreement,
        "survival_probability": survived,
        "measurement_p_value": agreement,
        "inputs": changed,
    }


def doubts(found: Record) -> list[str]:
    what = {"survival_probability": "surviving as stated", "measurement_p_value": "measurements so far off"}
    return [
        f"The evidence is very unlikely: the model gives {words} a probability of {found[key]:.1e}. "
        "One of them is probably wrong, and Pf with it. Check the units, the load and the error's std."
        for key, words in what.items()
        if found[key] < _UNLIKELY
    ]
