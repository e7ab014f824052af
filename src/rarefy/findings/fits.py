"""The warning that Pf rests on too few measurements."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from rarefy.arrays import Array, Record
from rarefy.estimators import Estimate
from rarefy.findings.predictive import FitEffect, Plane, fit_effect, planes_through
from rarefy.study import Inputs, Study
from rarefy.surrogates.emulator import Emulator

_MUCH = 2.0  # a factor on Pf, about 0.2 in beta; some 60 measurements of a leading input give it at beta 4
_NOTICEABLE = 1.05  # a smaller factor is within the scatter of its own estimate


def fit_uncertainty(
    study: Study, estimate: Estimate, emulator: Emulator | None, rng: np.random.Generator
) -> tuple[Record, list[str]]:
    """The result's details and warnings on how far the fits' own uncertainty would move Pf."""
    inputs, high = study.inputs, estimate.interval[1] if estimate.interval else estimate.pf
    pf = estimate.pf or high
    if not (0 < pf < 1 and any(each.fit and not each.fit.is_predictive for each in inputs.variables)):
        return {}, []
    planes = _planes(estimate, rng)
    effect = fit_effect(inputs, pf, planes, _free_g(study, emulator), rng)
    moved, factor = effect.together, effect.together / pf
    details = {"fit_uncertainty": {"pf": moved, "beta": -ndtri(moved)}} if planes else {}
    tips = study.target_beta is not None and high <= ndtr(-study.target_beta) < high * factor
    if factor < (_NOTICEABLE if tips else _MUCH):
        return details, []
    rests, comes_to = ("rests", "is roughly") if planes else ("may rest", "could be as much as")
    return details, [
        f"Pf {rests} on a fit to only {_leading(inputs, effect, pf)}, and leaves out the fit's own "
        f"uncertainty. With it, Pf {comes_to} {moved:.1e} (beta {-ndtri(moved):.1f})"
        f"{', and the target may not be met' if tips else ''}. "
        "To include it, write `fit: predictive` beside the data. To lessen it, add measurements, or state "
        "the parameters from wider experience."
    ]


def _leading(inputs: Inputs, effect: FitEffect, pf: float) -> str:
    """The fits whose factor on Pf is at least the root of the largest."""
    most = max(effect.alone.values())
    return " and ".join(
        f"{len(each.fit.measurements)} measurements of {each.name}"
        for each in inputs.variables
        if each.fit and effect.alone.get(each.name, -1.0) >= min(most, np.sqrt(most * pf))
    )


def _planes(estimate: Estimate, rng: np.random.Generator) -> list[Plane]:
    if estimate.pf and estimate.failures is not None and len(estimate.failures):
        return planes_through(estimate.failures, estimate.pf, rng)
    if estimate.pf and (beta := estimate.details.get("beta_form")):
        u = np.array(list(estimate.details["design_point_u"].values()))
        return [Plane(estimate.pf, np.sign(beta) * u / np.linalg.norm(u))]
    return []


def _free_g(study: Study, emulator: Emulator | None) -> Callable[[Array], Array] | None:
    """g of physical points, where no model has to be run for it."""
    if study.limit_state.kind == "formula":
        return lambda x: study.margin(study.response({}, x))
    if emulator is None:
        return None

    def on_surrogate(x: Array) -> Array:
        u = study.inputs.to_normal(x)
        g, inside = np.full(len(x), np.nan), np.isfinite(u).all(axis=1)
        g[inside] = emulator.mean(u[inside])
        return g

    return on_surrogate
