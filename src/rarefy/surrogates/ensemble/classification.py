"""Fitting a member to the sign of g alone, which jumps, steps and unlike scales cannot disturb.

Expectation propagation (Rasmussen and Williams, section 3.6) turns each sign into a Gaussian
pseudo-observation. With those held, the hyperparameters are fitted as in regression.

Signs say nothing of the latent scale, and a Gaussian approximation would turn that ignorance into doubt about
every sign. So one call from the bulk, the anchor, is given the exact value 1 or -1.
"""

import numpy as np
import torch
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr

from rarefy.arrays import Array, Mask
from rarefy.surrogates.ensemble import kernel
from rarefy.surrogates.ensemble.gpytorch_model import Theta, most_probable
from rarefy.surrogates.ensemble.kernel import Points, Structure
from rarefy.surrogates.ensemble.member import Member, factorise, with_directions
from rarefy.surrogates.ensemble.regression import starting_values

_SWEEPS = 25
_DAMPING = 0.5
_LEAST_PRECISION = 1e-7
_STEPS = 6
_FIRST_CALLS = 12


def fit_classifier(
    structure: Structure,
    directions: Array,
    points: Points,
    safe: Mask,
    previous: Member | None,
    device: torch.device,
) -> Member:
    """A member whose latent value is positive where `safe` (n,) is."""
    sign = np.where(safe, 1.0, -1.0)
    theta, extended = starting_values(structure, previous), with_directions(points, directions)
    targets, noise = np.zeros(len(sign)), np.full(len(sign), 1 / _LEAST_PRECISION)
    if previous is not None:
        known = len(previous.targets)
        if known <= len(sign) and np.array_equal(previous.points.v, points.v[:known]):
            targets[:known] = previous.targets
            noise[:known] = np.maximum(previous.noise - np.exp(2 * theta["noise"]), 1e-10)
    anchor = _anchor(points.v, safe)
    for _ in range(2 if previous else 6):
        targets, noise = _propagate(structure, theta, extended, sign, anchor, targets, noise)
        theta = _adapt(structure, theta, extended, targets, noise, device)
    targets, noise = _propagate(structure, theta, extended, sign, anchor, targets, noise)
    return Member(structure, theta, points, directions, targets, noise + np.exp(2 * theta["noise"]), None)


def _anchor(v: Array, safe: Mask) -> int:
    """Of the first calls, which are the design, the one nearest to the origin that has the usual sign."""
    distance = np.linalg.norm(v[:_FIRST_CALLS], axis=1)
    weights = np.exp(-0.5 * (distance - distance.min()) ** 2)
    usual = weights @ safe[:_FIRST_CALLS] >= weights.sum() / 2
    return int(np.where(safe[:_FIRST_CALLS] == usual, distance, np.inf).argmin())


def _adapt(
    structure: Structure,
    theta: dict[str, Array],
    points: Points,
    targets: Array,
    noise: Array,
    device: torch.device,
) -> dict[str, Array]:
    y, variance = torch.as_tensor(targets, device=device), torch.as_tensor(noise, device=device)

    def observe(values: Theta) -> tuple[torch.Tensor, torch.Tensor, float]:
        return y, variance + (2 * values["noise"]).exp(), 0.0

    return most_probable(structure, structure.priors, points, observe, theta, _STEPS, device)[0]


def _propagate(
    structure: Structure,
    theta: dict[str, Array],
    points: Points,
    sign: Array,
    anchor: int,
    targets: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """Damped parallel sweeps, for the likelihood that the latent value, its noise included, has this sign."""
    scaled = kernel.scale(np, structure, theta, points)
    covariance = kernel.covariance(np, structure, theta, scaled, scaled)
    covariance[np.diag_indices_from(covariance)] += np.exp(2 * theta["noise"])
    targets[anchor], noise[anchor] = sign[anchor], 1e-6
    for _ in range(_SWEEPS):
        # The cavity of a site is its leave-one-out prediction.
        inverse_factor = solve_triangular(factorise(covariance, noise), np.eye(len(sign)), lower=True)
        diagonal = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
        mean = targets - inverse_factor.T @ (inverse_factor @ targets) / diagonal
        variance = np.maximum(1 / diagonal - noise, np.exp(2 * theta["noise"]))

        t = np.clip(sign * mean / np.sqrt(variance), -8, 8)
        hazard = np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)
        shrink = hazard * (t + hazard)
        precision = np.maximum(shrink / (1 - shrink) / variance, _LEAST_PRECISION)
        target = mean + sign * np.sqrt(variance) / (t + hazard)

        mixed = _DAMPING * precision + (1 - _DAMPING) / noise
        change = np.abs(mixed - 1 / noise) / (mixed + 1 / variance)
        targets = (_DAMPING * precision * target + (1 - _DAMPING) * targets / noise) / mixed
        noise = 1 / mixed
        targets[anchor], noise[anchor], change[anchor] = sign[anchor], 1e-6, 0.0
        if change.max() < 0.03:
            break
    return targets, noise
