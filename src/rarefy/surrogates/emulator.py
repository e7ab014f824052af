"""The emulator: a reducer and a surrogate for each learned quantity, put together into g."""

from dataclasses import dataclass, field, replace

import numpy as np

from rarefy.arrays import Array, Mask, Record
from rarefy.core.layout import Layout
from rarefy.core.observations import Observations
from rarefy.core.options import PartOptions
from rarefy.core.posterior import Prediction
from rarefy.core.problem import Context, Problem
from rarefy.core.training import signed_crashes, training_sets
from rarefy.reduction import REDUCERS, Reducer
from rarefy.surrogates import SURROGATES, Surrogate
from rarefy.surrogates.vector.process import VectorProcess

_REACH = 8.0  # standard deviations, beyond which an output is taken as certain
_BISECTIONS = 7


@dataclass(frozen=True)
class Reduction:
    """One reducer for each learned quantity."""

    kind: str
    reducers: tuple[Reducer, ...]

    def to_record(self) -> Record:
        return {"kind": self.kind, "reducers": [reducer.to_record() for reducer in self.reducers]}

    @classmethod
    def load(cls, record: Record, problem: Problem) -> "Reduction":
        part = REDUCERS[record["kind"]]
        return cls(record["kind"], tuple(part.load(each, problem) for each in record["reducers"]))


@dataclass(frozen=True)
class Emulator:
    """Predicts g. With named outputs it predicts each and applies the formula, which keeps its kinks exact.

    Attributes:
        outputs: the label of each surrogate's output; empty when the one surrogate predicts g itself.
        layout: the columns of `output_means`; empty when no output is learned.
    """

    problem: Problem
    kind: str
    reduction: Reduction
    surrogates: tuple[Surrogate, ...]
    outputs: tuple[str, ...] = ()
    layout: Layout = field(default_factory=Layout)

    @property
    def joint(self) -> VectorProcess | None:
        """The surrogate of all outputs together, where there is one. It applies the formula itself."""
        return first if isinstance(first := self.surrogates[0], VectorProcess) else None

    def of(self, problem: Problem) -> "Emulator":
        """The same surrogates of the outputs, for another of the study's checks."""
        surrogates = (self.joint.of(problem.event),) if self.joint else self.surrogates
        return replace(self, problem=problem, surrogates=surrogates)

    def mean(self, u: Array) -> Array:
        """g (n,) at the points u (n, d)."""
        if not self.outputs:
            return self.surrogates[0].mean(u)
        return self.problem.combine(self.layout, self.output_means(u), self.problem.inputs.to_physical(u))

    def output_means(self, u: Array) -> Array:
        if self.joint:
            return self.joint.output_means(u)
        return np.column_stack([surrogate.mean(u) for surrogate in self.surrogates])

    def predict(self, u: Array) -> Prediction:
        """g and a deviation such that Phi(-mean/std) is the probability that the point fails."""
        return self.predict_with_shares(u)[0] if self.outputs else self.surrogates[0].predict(u)

    def predict_with_shares(self, u: Array) -> tuple[Prediction, Array]:
        """`predict`, and the unit vectors (n, k) along which the outputs' errors move g most."""
        if not self.outputs:
            return self.surrogates[0].predict(u), np.ones((len(u), 1))
        each = [surrogate.predict(u) for surrogate in self.surrogates]
        mean, std = np.column_stack([p.mean for p in each]), np.column_stack([p.std for p in each])
        x = self.problem.inputs.to_physical(u)
        g = self.problem.combine(self.layout, mean, x)
        if not std.any():
            return Prediction(g, np.zeros(len(u))), np.zeros_like(mean)
        side = np.where(g > 0, 1.0, -1.0)

        def left(move: Array) -> Array:
            """What is left of |g| once the outputs have moved by so many deviations."""
            return side * self.problem.combine(self.layout, mean + move * std, x)

        # The step is wide, so that a mode which does not govern yet but is uncertain is seen too.
        pull = np.zeros_like(mean)
        for j, axis in enumerate(np.eye(len(each))):
            up, down = np.abs(g) - left(3 * axis), np.abs(g) - left(-3 * axis)
            pull[:, j] = np.nan_to_num(np.where(up > down, np.maximum(up, 0), -np.maximum(down, 0))) / 3
        linear = np.linalg.norm(pull, axis=1)
        toward = pull / np.maximum(linear, np.finfo(float).tiny)[:, None]

        near, far = np.zeros(len(u)), np.full(len(u), _REACH)
        reached = left(far[:, None] * toward) <= 0
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            crossed = left(middle[:, None] * toward) <= 0
            near, far = np.where(crossed, near, middle), np.where(crossed, middle, far)
        deviation = np.where(reached, 2 * np.abs(g) / (near + far), np.minimum(linear, np.abs(g) / _REACH))
        return Prediction(g, deviation), -side[:, None] * toward

    def to_record(self) -> Record:
        return {
            "kind": self.kind,
            "outputs": list(self.outputs),
            "layout": [list(self.layout.names), list(self.layout.sizes)],
            "reduction": self.reduction.to_record(),
            "surrogates": [surrogate.to_record() for surrogate in self.surrogates],
        }

    @classmethod
    def load(cls, record: Record, problem: Problem) -> "Emulator":
        reduction = Reduction.load(record["reduction"], problem)
        part = SURROGATES[record["kind"]]
        pairs = zip(record["surrogates"], reduction.reducers, strict=True)
        surrogates = tuple(part.load(each, problem, reducer) for each, reducer in pairs)
        outputs = tuple(record["outputs"])
        layout = Layout(*map(tuple, record["layout"])) if "layout" in record else Layout.of_numbers(outputs)
        return cls(problem, record["kind"], reduction, surrogates, outputs, layout)


def fit_reduction(
    options: PartOptions,
    context: Context,
    observations: Observations,
    rng: np.random.Generator,
    previous: Reduction | None = None,
) -> Reduction:
    sets = training_sets(context.problem, observations)
    starts = previous.reducers if previous else [None] * len(sets)
    part = REDUCERS[options.kind]
    reducers = [
        part.run(options, context, each, rng, start) for each, start in zip(sets, starts, strict=True)
    ]
    return Reduction(options.kind, tuple(reducers))


def fit_emulator(
    options: PartOptions,
    context: Context,
    observations: Observations,
    reduction: Reduction,
    rng: np.random.Generator,
    previous: Emulator | None = None,
) -> Emulator:
    sets = training_sets(context.problem, observations)
    starts = previous.surrogates if previous else [None] * len(sets)
    part = SURROGATES[options.kind]
    surrogates = [
        part.run(options, context, each, reducer, rng, start)
        for each, reducer, start in zip(sets, reduction.reducers, starts, strict=True)
    ]
    outputs = tuple(each.output for each in sets if each.output is not None)
    return Emulator(context.problem, options.kind, reduction, tuple(surrogates), outputs, sets[0].layout)


def unforeseen_crashes(emulator: Emulator, observations: Observations) -> Mask:
    """Of the failed calls that count as failure or as safety, those of which the outputs say otherwise."""
    crashed = signed_crashes(observations) & bool(emulator.layout.names)
    if crashed.any():
        crashed[crashed] = (emulator.mean(observations.u[crashed]) <= 0) != (observations.g[crashed] <= 0)
    return crashed
