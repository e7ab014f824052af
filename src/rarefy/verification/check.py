"""The check from end to end: a pilot that calibrates the surrogate, the calls that count, and the answer."""

from dataclasses import replace

import numpy as np

from rarefy.arrays import LimitStateFn
from rarefy.estimators import Estimate
from rarefy.verification.calibration import BEYOND, Calibration
from rarefy.verification.correction import correct, unseen_weight
from rarefy.verification.ladder import build_ladder
from rarefy.verification.plan import Plan, pilot_points

_PILOT_SHARE, _LEAST_PILOT, _MOST_PILOT = 0.2, 5, 40
_PILOT_SAMPLES = 2000
_SAMPLES_PER_CALL, _LEAST_SAMPLES, _MOST_SAMPLES = 200, 4000, 200_000


def verify(
    estimate: Estimate,
    surrogate: LimitStateFn,
    model: LimitStateFn,
    dimension: int,
    calls: int,
    rng: np.random.Generator,
) -> Estimate:
    """The estimate as corrected by exactly `calls` evaluations of `model`, made in two batches at most."""
    g, unit = _in_own_units(surrogate, dimension, rng)
    pilot = min(round(_PILOT_SHARE * calls), _MOST_PILOT)
    (predicted, true), calibration = np.empty((2, 0)), Calibration()
    if pilot >= _LEAST_PILOT:
        # These calls shape the density of the others, so they stay out of the sum.
        rough = build_ladder(g, dimension, calibration.chance, _PILOT_SAMPLES, rng)
        u = pilot_points(g, rough, pilot, rng)
        predicted, true = g(u), model(u) / unit
        calibration = Calibration.fit(predicted, true, rough.normal_scores())
    samples = min(max(_SAMPLES_PER_CALL * calls, _LEAST_SAMPLES), _MOST_SAMPLES)
    plan = Plan(build_ladder(g, dimension, calibration.chance, samples, rng), calibration, calls - len(true))

    u = plan.draw(g, rng)
    values, found = g(u), model(u) / unit
    weights = plan.weights(u, values)
    predicted, true = np.append(predicted, values), np.append(true, found)
    unseen = unseen_weight(plan, predicted, true)
    # A call that gave no number is read as failure, and then as safety.
    readings = [correct(plan, weights, plan.guess(values), f, unseen) for f in (~(found > 0), found <= 0)]
    pf, low, high = readings[0].pf, min(r.low for r in readings), max(r.high for r in readings)

    unnoticed, warnings = plan.shell.unnoticed(plan.in_shell), []
    if not pf:
        high = max(high, unnoticed)
        warnings.append(
            f"None of the {plan.count} verifying calls that count failed, so Pf has only an upper bound. "
            "Raise verify, or use method `subset`."
        )
    elif unnoticed > high - pf:
        size = f"with a probability of up to {unnoticed:.1e}" if unnoticed < 0.1 else "of any size"
        warnings.append(
            "The verifying calls test the surrogate about its own limit state. A separate failure region "
            f"{size} could escape them. Method `auto` searches for such regions."
        )
    if not low <= estimate.pf <= high:
        warnings.append(
            f"The surrogate's own Pf, {estimate.pf:.3e}, lies outside the verified interval. Pf is "
            "corrected, but whatever else comes from the surrogate, such as the inputs' importance, is not."
        )
    record = {
        "calls": calls,
        "pilot_calls": calls - plan.count,
        "unverified_pf": estimate.pf,
        "unverified_interval": estimate.interval,
        "missed_failures": int(((predicted > 0) & (true <= 0)).sum()),
        "false_alarms": int(((predicted <= 0) & (true > 0)).sum()),
        "unnoticed_probability": unnoticed,
    }
    return replace(
        estimate,
        pf=pf,
        interval=(low, high),
        converged=estimate.converged and bool(pf or not estimate.pf),  # a lost Pf is no answer
        covers="sampling and surrogate",
        warnings=[*estimate.warnings, *warnings],
        details={**estimate.details, "verification": record},
    )


def _in_own_units(
    surrogate: LimitStateFn, dimension: int, rng: np.random.Generator
) -> tuple[LimitStateFn, float]:
    """The surrogate with finite values of order one, and their unit. NaN is read as failure."""
    sizes = np.abs(surrogate(rng.standard_normal((64, dimension))))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    unit = float(np.median(sizes)) if len(sizes) else 1.0
    return lambda u: np.nan_to_num(surrogate(u) / unit, nan=-BEYOND).clip(-BEYOND, BEYOND), unit
