"""Which of a run's calls are worth a picture, and what a surrogate makes of them."""

import numpy as np

from rarefy.core.observations import Observations
from rarefy.reduction.planes import is_difference
from rarefy.surrogates.emulator import Emulator

_MOST_CHECKED = 2000


def ordinary(observations: Observations) -> Observations:
    """Without the finite differences, unless they are all there is."""
    rows = ~is_difference(observations)
    return observations[rows] if rows.any() else observations


def predicts_values(emulator: Emulator, observations: Observations) -> bool:
    """Whether the surrogate gives g's size as well as its sign, which a classifier does not."""
    if any(each.details.get("member") == "sign" for each in emulator.surrogates):
        return False
    calls = observations[np.isfinite(observations.g)]
    calls = calls[:: 1 + len(calls) // _MOST_CHECKED]
    if len(calls) < 3:
        return False
    error, spread = np.abs(emulator.mean(calls.u) - calls.g), np.abs(calls.g - np.median(calls.g))
    return bool(np.quantile(error, 0.8) < 0.3 * np.quantile(spread, 0.8))
