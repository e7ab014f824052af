"""Fitting a member to the values of y, with the warp and the noise in the likelihood."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from scipy.linalg import cho_solve

from rarefy.arrays import Array, Indices
from rarefy.surrogates.ensemble import kernel
from rarefy.surrogates.ensemble.gpytorch_model import Theta, most_probable
from rarefy.surrogates.ensemble.kernel import Points, Prior, Structure
from rarefy.surrogates.ensemble.member import Member, factorise, with_directions
from rarefy.surrogates.ensemble.warp import Warp, candidates, tie_gaps

_WARP = {"shift": Prior(1, 0, 5, -3, 3), "stretch": Prior(1, 0, 5, -3, 3)}


@dataclass(frozen=True)
class Data:
    """Attributes:
    y: (n,), with at least two different values.
    wideness: (n,) zero for a plausible point, and growing beyond; such points may be fitted loosely.
    is_margin: y = 0 is the limit state, so that points far from it may be fitted loosely too.
    """

    points: Points
    y: Array
    wideness: Array
    is_margin: bool


class Fitted(Protocol):
    @property
    def structure(self) -> Structure: ...

    @property
    def theta(self) -> dict[str, Array]: ...


def starting_values(structure: Structure, previous: Fitted | None) -> dict[str, Array]:
    """The previous hyperparameters, matched by label, and the prior's centre for the rest."""
    theta = {name: np.full(prior.size, float(prior.mean)) for name, prior in structure.priors.items()}
    if previous is None:
        theta["noise"] = np.array([-3.0])
        return theta
    labelled = {"features": "features", "ridge_inverse_length": "ridge"}
    for name in theta:
        if name in labelled:
            old = dict(zip(getattr(previous.structure, labelled[name]), previous.theta[name], strict=True))
            labels = getattr(structure, labelled[name])
            theta[name] = np.array(
                [old.get(label, structure.priors[name].mean) for label in labels], dtype=float
            )
        else:
            theta[name] = previous.theta[name]
    return theta


def fit_regression(
    structure: Structure,
    directions: Array,
    data: Data,
    previous: Member | None,
    restart: bool,
    steps: int,
    device: torch.device,
) -> Member:
    """Go on from `previous`; with `restart`, also start afresh, and keep the more probable of the two."""
    points = with_directions(data.points, directions)
    fits = []
    if previous is not None and previous.warp is not None:
        start = starting_values(structure, previous)
        fits.append(_fit(structure, points, data, start, previous.warp, steps, device))
    if restart or not fits:
        start = starting_values(structure, None)
        fits.append(
            _fit(structure, points, data, start, _best_warp(structure, points, data), 2 * steps, device)
        )
    _, theta, warp, targets, noise = min(fits, key=lambda fit: fit[0])
    return Member(structure, theta, data.points, directions, targets, noise, warp)


def _plausible(data: Data) -> Indices:
    """The rows that set the latent scale."""
    rows = np.flatnonzero(data.wideness == 0)
    return rows if len(rows) and np.ptp(data.y[rows]) > 0 else np.arange(len(data.y))


def _best_warp(structure: Structure, points: Points, data: Data) -> Warp:
    """The candidate with the best likelihood under the prior's kernel, its amplitude profiled out."""
    theta = starting_values(structure, None)
    scaled = kernel.scale(np, structure, theta, points)
    factor = factorise(kernel.covariance(np, structure, theta, scaled, scaled), 1e-4 + data.wideness)
    gaps, rows = tie_gaps(data.y), _plausible(data)

    def cost(warp: Warp) -> float:
        latent = warp.forward(data.y)
        stretch = np.hypot(warp.stretch(data.y), warp.spread * gaps)
        return float(
            len(latent) / 2 * np.log(latent @ cho_solve((factor, True), latent)) + np.log(stretch).sum()
        )

    warps = [warp.standardised(data.y[rows]) for warp in candidates(data.y) if warp.b > 0]
    return min((warp for warp in warps if warp.spread > 0), key=cost)


def _fit(
    structure: Structure,
    points: Points,
    data: Data,
    start: dict[str, Array],
    warp: Warp,
    steps: int,
    device: torch.device,
) -> tuple[float, dict[str, Array], Warp, Array, Array]:
    # The warp moves from where it stands, in steps that suit its distance from the data.
    b = float(np.clip(warp.b, 1e-3 * np.abs(data.y - warp.a).min(), 100 * np.ptp(data.y)))
    reach = max(b, float(np.abs(data.y - warp.a).min())) / 2
    y, gaps, wideness = (
        torch.as_tensor(each, device=device) for each in (data.y, tie_gaps(data.y), data.wideness)
    )
    rows = torch.as_tensor(_plausible(data), device=device)

    def place(theta: Theta) -> tuple[torch.Tensor, torch.Tensor]:
        return warp.a + reach * theta["shift"], b * theta["stretch"].exp()

    def observe(theta: Theta) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        centre, width = place(theta)
        raw = torch.asinh((y - centre) / width)
        spread = raw[rows].std(correction=0)
        latent = (raw - raw[rows].mean()) / spread
        noise = (2 * theta["noise"]).exp() + (2 * theta["wide_noise"]).exp() * wideness * (1 + latent**2)
        if data.is_margin:
            distance = (raw - torch.asinh(-centre / width)) / spread
            noise = noise + (2 * theta["far_noise"]).exp() * (distance**2).clip(None, 25.0)
        stretch = torch.log(((y - centre) ** 2 + gaps**2) / width**2 + 1) / 2 + (width * spread).log()
        return latent, noise, -stretch.sum()

    first = {**start, "shift": np.zeros(1), "stretch": np.zeros(1)}
    theta, cost = most_probable(structure, structure.priors | _WARP, points, observe, first, steps, device)
    tensors = {name: torch.as_tensor(value, device=device) for name, value in theta.items()}
    fitted = Warp(*(float(each) for each in place(tensors))).standardised(data.y[_plausible(data)])
    targets, noise, _ = observe(tensors)
    kept = {name: theta[name] for name in structure.priors}
    return cost, kept, fitted, targets.cpu().numpy(), noise.cpu().numpy()
