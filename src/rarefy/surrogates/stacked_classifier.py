"""Six classifiers under a neural meta-learner, which tell whether g lies within a threshold that is an input.

It follows Nguyen, Dang and Nguyen, section 2.2. As a surrogate of g it gives the threshold at which its
verdict turns, so that any estimator can run on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from pydantic import Field
from scipy.special import expit

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.reduction import Reducer
from rarefy.surrogates import SurrogatePart
from rarefy.surrogates.stack.layers import Layers, logit, new_layers
from rarefy.surrogates.stack.rows import Rows, learnable, make_rows, quantile_thresholds

if TYPE_CHECKING:
    from rarefy.surrogates.stack.learners import Learners

Learner = Literal["logistic", "svm", "bayes", "tree", "neighbours", "mlp"]
LEARNERS: tuple[Learner, ...] = get_args(Learner)

_LEVEL_PROBABILITY = 0.3
_MOST_ROWS = 2000  # for one threshold; the support vector machine's cost grows with their square
_META_WIDTH = 64
_MOST_WIDTH = 256
_SLOPE = 0.1  # of g beyond the outermost thresholds, in its own spread for each unit of log odds


class Options(PartOptions):
    """Attributes:
    without: a learner to leave out of the stack.
    class_weight: of the points within a threshold, against 1 for the others.
    epochs: the most for each network in one fit.
    """

    without: Learner | None = None
    class_weight: float = Field(default=3.0, gt=0)
    learning_rate: float = Field(default=1e-3, gt=1e-5, le=1)
    epochs: int = Field(default=40, ge=1)

    def provides(self) -> set[Feature]:
        return {Feature.SURROGATE, Feature.CLASSIFIER}

    def needs(self) -> set[Feature]:
        return {Feature.DESIGN}


@dataclass(frozen=True)
class StackedClassifier:
    """The scikit-learn learners are not stored; they are fitted again to the calls when first needed.

    Attributes:
        features: (n, r) of the calls, and `g` (n,) their values.
        thresholds: (k,) falling; those that it has learned.
        centre: (r + 1,) and `scale` (r + 1,) standardise the features and the threshold for the networks.
        wanted: the thresholds for the next fit; None lets it choose.
    """

    reducer: Reducer
    features: Array
    g: Array
    thresholds: Array
    names: Sequence[str]
    class_weight: float
    centre: Array
    scale: Array
    mlp: Layers
    meta: Layers
    details: Record = field(default_factory=dict)
    wanted: Sequence[float] | None = None

    def aimed_at(self, thresholds: Sequence[float]) -> "StackedClassifier":
        """A start for `fit` that makes it learn these falling thresholds."""
        return replace(self, wanted=tuple(thresholds))

    def chance(self, u: Array, threshold: float) -> Array:
        """The probability (n,) that g <= threshold at the points u (n, d); 1 if that was not learned."""
        if threshold not in self.thresholds:
            return np.ones(len(u))
        return np.asarray(expit(self.odds(self.inputs(self.reducer.transform(u), threshold))))

    def mean(self, u: Array) -> Array:
        """g (n,), from the thresholds in turn. NaN below the last one, unless that is the limit state."""
        if not len(self.thresholds):
            middle = np.median(self.g)
            return np.full(len(u), middle if middle <= 0 else np.nan)
        z, g, rows = self.reducer.transform(u), np.full(len(u), np.nan), np.arange(len(u))
        slope, before = _SLOPE * self.scale[-1], np.empty(0)
        for k, bound in enumerate(self.thresholds):
            odds = self.odds(self.inputs(z[rows], bound))
            out = odds < 0
            if k:
                g[rows[out]] = bound + (self.thresholds[k - 1] - bound) * odds[out] / (odds - before)[out]
            else:
                g[rows[out]] = bound - slope * odds[out]
            rows, before = rows[~out], odds[~out]
        if self.thresholds[-1] <= 0:
            g[rows] = -slope * before
        return g

    def confusion(self, threshold: float) -> list[list[int]] | None:
        """The counts of held-out calls, by truth and verdict, at a threshold that it has learned."""
        return next((m["matrix"] for m in self.details.get("confusion", []) if m["g"] == threshold), None)

    def predict(self, u: Array) -> Prediction:
        return Prediction(self.mean(u), np.zeros(len(u)))

    def inputs(self, features: Array, thresholds: Array | float) -> Array:
        joined = np.column_stack([features, np.broadcast_to(thresholds, len(features))])
        return np.asarray((joined - self.centre) / self.scale)

    def votes(self, x: Array) -> Array:
        """The meta-learner's inputs (n, 2 learners): each learner's two class probabilities (eq. 10)."""
        chances = self._learners.chances(x)
        if self.mlp:
            chances = np.column_stack([chances, expit(logit(self.mlp, x))])
        return np.hstack([chances, 1 - chances])

    def odds(self, x: Array) -> Array:
        return logit(self.meta, self.votes(x))

    @cached_property
    def rows(self) -> tuple[Rows, Array]:
        """The rows, and their inputs (rows, r + 1)."""
        rows = make_rows(self.g, self.thresholds, _MOST_ROWS)
        return rows, self.inputs(self.features[rows.call], self.thresholds[rows.threshold])

    @cached_property
    def _learners(self) -> "Learners":
        from rarefy.surrogates.stack.learners import Learners

        (rows, x), names = self.rows, [name for name in self.names if name != "mlp"]
        return Learners(names, x[~rows.held_out], rows.within[~rows.held_out], self.class_weight)

    def to_record(self) -> Record:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("reducer", "wanted")}


def fit(
    options: Options,
    context: Context,
    training: Training,
    reducer: Reducer,
    rng: np.random.Generator,
    previous: StackedClassifier | None = None,
) -> StackedClassifier:
    """The networks go on from `previous`, as the paper fine-tunes them. The other learners start afresh."""
    features, g = reducer.transform(training.u), training.y
    wanted = previous.wanted if previous and previous.wanted else quantile_thresholds(g, _LEVEL_PROBABILITY)
    thresholds, names = learnable(g, wanted), [name for name in LEARNERS if name != options.without]
    if previous and previous.features.shape[1] == features.shape[1]:
        start = previous.centre, previous.scale, list(previous.mlp), list(previous.meta)
    else:
        start = _fresh(features, g, names, rng)
    stack = StackedClassifier(reducer, features, g, thresholds, names, options.class_weight, *start)
    if not len(thresholds):
        return stack

    from rarefy.surrogates.stack.schedule import trained

    rows, x = stack.rows

    def improve(layers: Layers, inputs: Array) -> list[float]:
        layers[:], losses = trained(
            layers,
            inputs,
            rows.within,
            rows.held_out,
            class_weight=options.class_weight,
            rate=options.learning_rate,
            epochs=options.epochs,
            accelerator=context.settings.accelerator,
            rng=rng,
        )
        return losses

    losses = improve(stack.mlp, x) if stack.mlp else []
    votes = stack.votes(x)
    losses += improve(stack.meta, votes)
    cells = 2 * rows.within + (logit(stack.meta, votes) >= 0)
    stack.details["losses"] = losses
    matrices = stack.details["confusion"] = []
    for k, bound in enumerate(thresholds):
        matrix = np.bincount(cells[rows.held_out & (rows.threshold == k)], minlength=4).reshape(2, 2)
        threshold = float(context.problem.response(bound))
        matrices.append({"g": float(bound), "threshold": threshold, "matrix": matrix.tolist()})
    return stack


def load(record: Record, problem: Problem, reducer: Reducer) -> StackedClassifier:
    return StackedClassifier(reducer, **record)


def _fresh(
    features: Array, g: Array, names: Sequence[str], rng: np.random.Generator
) -> tuple[Array, Array, Layers, Layers]:
    """The scaling, which later fits keep, and untrained networks: [m, 3m, 3m] and one hidden layer of 64."""
    low, middle, high = np.quantile(g, [0.16, 0.5, 0.84])
    spread = (high - low) / 2 or float(np.abs(g).max()) or 1.0
    scale = np.append(np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1.0), spread)
    m = features.shape[1] + 1
    width = min(3 * m, _MOST_WIDTH)
    mlp = new_layers([m, width, width, 1], rng) if "mlp" in names else []
    meta = new_layers([2 * len(names), _META_WIDTH, 1], rng)
    return np.append(features.mean(axis=0), middle), scale, mlp, meta


PART = SurrogatePart(Options, fit, load)
