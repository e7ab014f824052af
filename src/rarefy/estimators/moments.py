"""A response's mean, standard deviation and density from random samples (Yin, 2022, section 4.4.2)."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rarefy.arrays import Array, Record
from rarefy.surrogates.emulator import Emulator

_FRACTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
_MOST_BINS = 60
_TAIL = 5e-4  # of the samples on each side, left out of the density's range


class Moments(NamedTuple):
    """The errors are the half-widths of 95% intervals, from sampling alone."""

    mean: float
    std: float
    mean_error: float
    std_error: float

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """From two or more independent values (n,), of any magnitude."""
        if not np.ptp(values):
            return cls(float(values[0]), 0.0, 0.0, 0.0)
        n, size = len(values), float(np.abs(values).max())
        scaled = values / size
        mean, std, t = float(scaled.mean()), float(scaled.std(ddof=1)), float(stdtrit(n - 1, 0.975))
        kurtosis = float(np.mean(((scaled - mean) / scaled.std()) ** 4))
        # On the scale of log(std), whose variance is a quarter of that of the variance's relative error.
        reach = t * np.sqrt((kurtosis - (n - 3) / (n - 1)) / (4 * n))
        return cls(size * mean, size * std, size * std * t / n**0.5, size * std * float(np.expm1(reach)))

    @property
    def error(self) -> float:
        return max(self.mean_error, self.std_error)


def root_mean_square(values: Array) -> float:
    size = float(np.abs(values).max())
    return size * float(np.sqrt(np.mean((values / size) ** 2))) if size else 0.0


def predicted_responses(emulator: Emulator, u: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The surrogate's responses (n,) at the points u (n, d), and a draw (n,) of its error at each."""
    problem = emulator.problem
    each = [surrogate.predict(u) for surrogate in emulator.surrogates]
    mean = np.column_stack([prediction.mean for prediction in each])
    drawn = mean + np.column_stack([prediction.std for prediction in each]) * rng.standard_normal(mean.shape)
    if emulator.outputs:
        x = problem.inputs.to_physical(u)
        mean, drawn = (problem.combine(emulator.layout, outputs, x) for outputs in (mean, drawn))
    responses = problem.response(mean.ravel())
    with np.errstate(invalid="ignore"):
        errors = problem.response(drawn.ravel()) - responses
    return responses, np.where(np.isfinite(errors), errors, 0.0)


def describe(values: Array, errors: Array | None) -> Record:
    """`details["response"]`, from responses (n,) and draws of their errors (n,), if those are known.

    Whatever the errors' pattern, they move neither the mean nor the standard deviation by more than their
    root mean square. So the intervals add that to the sampling error.
    """
    moments = Moments.of(values)
    epistemic = 0.0 if errors is None else root_mean_square(errors)
    total = values if errors is None else values + errors
    mean_reach, std_reach = moments.mean_error + epistemic, moments.std_error + epistemic
    return {
        "mean": moments.mean,
        "std": float(np.hypot(moments.std, epistemic)),  # eq. 4.35
        "aleatory_std": moments.std,
        "epistemic_std": None if errors is None else epistemic,
        "mean_interval": [moments.mean - mean_reach, moments.mean + mean_reach],
        "std_interval": [max(moments.std - std_reach, 0.0), moments.std + std_reach],
        "fractiles": dict(zip(map(str, _FRACTILES), np.quantile(total, _FRACTILES).tolist(), strict=True)),
        "density": _densities(total, values),
        "samples": len(values),
    }


def _densities(total: Array, aleatory: Array) -> Record | None:
    """Histograms on common bins; None if the response is constant, up to rounding."""
    low, high = np.quantile(total, [_TAIL, 1 - _TAIL])
    if high - low <= 1e-12 * abs(high):
        return None
    edges = np.linspace(low, high, min(_MOST_BINS, round(2 * len(total) ** (1 / 3))) + 1)
    heights = (np.histogram(each, edges)[0] / len(each) / np.diff(edges) for each in (total, aleatory))
    return {"edges": edges, **dict(zip(("total", "aleatory"), heights, strict=True))}
