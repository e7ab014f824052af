"""Generalized sliced inverse regression: a nonlinear predictor with which the response rises (Yin, 2022)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.stats import rankdata

from rarefy.arrays import Array, Record
from rarefy.core.problem import Context, Problem
from rarefy.core.purpose import Purpose
from rarefy.core.training import Training
from rarefy.errors import MethodError
from rarefy.numerics.learning.scaling import standardised
from rarefy.reduction import ReducerOptions, ReducerPart
from rarefy.reduction.kernel_slicing import Gram, Solution, kernel, paper_scales, solve

_BLOCK = 2**18  # kernel values at a time
_MOST_ROWS = 3000
_RETUNE = 1.5  # growth of the data after which the kernel is chosen again
_RELEVANCES, _WIDTHS, _RESPONSE_WIDTHS = (0.0, 0.5, 1.0), (10.0, 3.0, 1.0, 30.0), (10.0, 3.0, 1.0)
_RIDGE_FACTORS = (1.0, 1e2, 1e3, 1e4, 1e5, 1e6)
_SQUARES = 0.2  # the scale of u^2 beside u: curvature is expected to matter less than slope


class Options(ReducerOptions):
    """The kernels.

    Attributes:
        dimension: the number of sufficient predictors.
        ridge: the penalty of both regularised inverses.
        bandwidth: `mean_distance` is the paper's rule. `cross_validated` chooses the widths, a weight for
            each input and the inputs' ridge by leave-one-out, and shows the surrogate held-out predictors.
            `cross_validated_squares` also chooses whether the kernel sees each input's square.
    """

    dimension: int = Field(default=1, ge=1, le=10)
    ridge: float = Field(default=1e-5, ge=1e-10)
    bandwidth: Literal["mean_distance", "cross_validated", "cross_validated_squares"] = "mean_distance"


class Kernels(NamedTuple):
    """Widths are multiples of the paper's. Each input is weighted by its slope to the power `relevance`."""

    ridge: float
    width: float = 1.0
    response_width: float = 1.0
    relevance: float = 0.0
    squares: bool = False

    def arguments(self, u: Array) -> Array:
        """What the kernel compares, (n, d) or (n, 2 d). A wide one learns u^2 only with all d^2 products."""
        return np.hstack([u, _SQUARES * u * u]) if self.squares else u


@dataclass(frozen=True)
class Predictors:
    """Sufficient predictors, each with mean 0 and deviation 1 over the runs.

    Attributes:
        u: (n, d) the runs, and `scales` (d,) or (2 d,) what the kernel multiplies its arguments by.
        coefficients: (n, r), and `offsets` (r,).
        held_out: (n, r) the predictors at each run, had that run been left out.
        cross_fitted: at the runs `transform` gives those. The fit passes through the runs, so its own
            values would hide its error from the surrogate.
        correlations: Spearman's, of the response with the first predictor as fitted and as held out.
        tuned_at: the number of runs when the kernels were chosen.
    """

    u: Array
    scales: Array
    coefficients: Array
    offsets: Array
    held_out: Array
    cross_fitted: bool
    eigenvalues: Array
    correlations: tuple[float, float]
    kernels: Kernels
    tuned_at: int

    @property
    def dimension(self) -> int:
        return len(self.offsets)

    @property
    def details(self) -> Record:
        return {
            "reduced_dimension": self.dimension,
            "eigenvalues": self.eigenvalues.tolist(),
            "rank_correlation": self.correlations[0],
            "held_out_rank_correlation": self.correlations[1],
            "kernels": self.kernels._asdict(),
        }

    def transform(self, u: Array) -> Array:
        return self.unseen(u) if self.cross_fitted else self.fitted(u)

    def unseen(self, u: Array) -> Array:
        """Like `fitted`, but with the held-out values at the runs."""
        features = self.fitted(u)
        for row in np.flatnonzero(np.isin(u[:, 0], self.u[:, 0])):
            if (run := self._runs.get(u[row].tobytes())) is not None:
                features[row] = self.held_out[run]
        return features

    def fitted(self, u: Array) -> Array:
        """Eq. 3.31: (m, r) at the points u (m, d)."""
        features, anchors = np.empty((len(u), self.dimension)), self._scaled(self.u)
        step = max(256, _BLOCK // len(anchors))
        for start in range(0, len(u), step):
            rows = slice(start, start + step)
            features[rows] = kernel(self._scaled(u[rows]), anchors) @ self.coefficients
        return features + self.offsets

    def to_record(self) -> Record:
        record = {name: getattr(self, name) for name in self.__dataclass_fields__}
        kernels = self.kernels._asdict()
        del kernels["squares"]  # the length of `scales` tells
        return {**record, "kernels": kernels}

    def _scaled(self, u: Array) -> Array:
        return self.kernels.arguments(u) * self.scales

    @cached_property
    def _runs(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.u)}


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Predictors | None = None,
) -> Predictors:
    n, rows = len(training.y), np.arange(len(training.y))
    if n > _MOST_ROWS:
        rows = rng.permutation(n)
        rows = rows[np.argsort(training.purpose[rows] == Purpose.DESIGN, kind="stable")][:_MOST_ROWS]
    u, y = training.u[rows], standardised(training.y[rows])[2]
    if not y.any() or not np.ptp(u, axis=0).any():
        raise MethodError(
            f"All {n} runs have the same response or the same inputs, so GSIR has nothing to follow. "
            "Raise design.spread, or use method `subset`."
        )
    cross_fitted = options.bandwidth != "mean_distance"
    kernels, tuned_at = Kernels(options.ridge), n
    if cross_fitted and previous is not None and n < _RETUNE * previous.tuned_at:
        kernels, tuned_at = previous.kernels, previous.tuned_at
    elif cross_fitted:
        kernels = _cross_validate(u, y, options.ridge, options.bandwidth == "cross_validated_squares")

    scales = _scales(u, y, kernels)
    z = kernels.arguments(u) * scales
    inputs, response = Gram.of_inputs(z), Gram.of_response(y, kernels.response_width)
    found = solve(inputs, response, (kernels.ridge, options.ridge), options.dimension, not cross_fitted)
    spread = np.maximum(found.fitted.std(axis=0), 1e-12)
    unit = np.where(y @ found.fitted < 0, -1.0, 1.0) / spread
    coefficients = np.ascontiguousarray(unit * found.coefficients)
    offsets = -kernel(z, z).mean(axis=0) @ coefficients
    own, held_out = unit * found.fitted, unit * found.held_out
    correlations = rank_correlation(own[:, 0], y), rank_correlation(held_out[:, 0], y)
    spectrum = found.eigenvalues[:10]
    return Predictors(
        u, scales, coefficients, offsets, held_out, cross_fitted, spectrum, correlations, kernels, tuned_at
    )


def load(record: Record, problem: Problem) -> Predictors:
    squares = len(record["scales"]) > record["u"].shape[1]
    return Predictors(**{**record, "kernels": Kernels(**record["kernels"], squares=squares)})


def rank_correlation(a: Array, b: Array) -> float:
    """Spearman's, and zero where either (n,) is constant."""
    first, second = rankdata(a) - (len(a) + 1) / 2, rankdata(b) - (len(b) + 1) / 2
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0))


def _scales(u: Array, y: Array, kernels: Kernels) -> Array:
    weights = np.ones(u.shape[1])
    if kernels.relevance:
        centred = u - u.mean(axis=0)
        weights = np.abs(np.linalg.lstsq(centred.T @ centred, centred.T @ y)[0]) ** kernels.relevance
    return paper_scales(kernels.arguments(u), np.tile(weights, 1 + kernels.squares)) / kernels.width


def _cross_validate(u: Array, y: Array, ridge: float, try_squares: bool) -> Kernels:
    """The kernels under which held-out runs are ranked best: the relevance, the squares, then the width."""
    responses = {width: Gram.of_response(y, width) for width in _RESPONSE_WIDTHS}

    def merit(found: Solution) -> float:
        # A ridge that leaves only the mean predicts each run by the others', which ranks them in reverse.
        return float(np.sign(y @ found.fitted[:, 0])) * rank_correlation(found.held_out[:, 0], y)

    def best_with(width: float, relevance: float, squares: bool = False) -> tuple[float, Kernels]:
        shape = Kernels(ridge, width, relevance=relevance, squares=squares)
        inputs = Gram.of_inputs(shape.arguments(u) * _scales(u, y, shape))
        # A wide kernel's curved part shrinks as the fourth power of its width.
        trials = [
            shape._replace(ridge=ridge * factor / width**4, response_width=response_width)
            for factor, response_width in product(_RIDGE_FACTORS, responses)
        ]
        merits = [
            merit(solve(inputs, responses[t.response_width], (t.ridge, ridge), 1, False)) for t in trials
        ]
        return max(merits), trials[int(np.argmax(merits))]

    # The slopes are fitted to every run, so with few runs they would leak the held-out response.
    relevances = _RELEVANCES if len(y) >= 2 * u.shape[1] else _RELEVANCES[:1]
    first = max((best_with(_WIDTHS[0], each) for each in relevances), key=lambda pair: pair[0])
    if try_squares:
        first = max(first, best_with(_WIDTHS[0], first[1].relevance, True), key=lambda pair: pair[0])
    others = [best_with(width, first[1].relevance, first[1].squares) for width in _WIDTHS[1:]]
    return max([first, *others], key=lambda pair: pair[0])[1]


PART = ReducerPart(Options, fit, load)
