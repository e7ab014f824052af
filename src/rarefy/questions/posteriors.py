"""One surrogate of the outputs, seen through each event and each scenario."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.core.event import Failure
from rarefy.core.posterior import Posterior, Prediction
from rarefy.questions.space import Space
from rarefy.study import Study
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.posterior import EmulatorPosterior

Placing = Callable[[Array], list[Array]]


@dataclass(frozen=True)
class _Exact(Posterior):
    """A formula of the inputs alone."""

    study: Study

    @property
    def dimension(self) -> int:
        return self.study.dimension

    @property
    def tests(self) -> int:
        return 1000

    def predict(self, u: Array) -> Prediction:
        study = self.study
        return Prediction(study.margin(study.response({}, study.inputs.to_physical(u))), np.zeros(len(u)))

    def correlation(self, u: Array) -> Array:
        return np.eye(len(u))


class Posteriors(dict[str, Posterior]):
    """Of each check and measurement, in the learning space."""

    def __init__(self, space: Space, emulator: Emulator) -> None:
        self.space, self.emulator = space, emulator
        for name, event in space.events.items():
            if name not in space.checks and not event.reads_outputs:
                self[name] = _Exact(event)
            else:
                about = emulator.problem.about(Failure(event, name))
                self[name] = EmulatorPosterior(emulator.of(about) if emulator.layout.names else emulator)

    def fails(self, points: Array) -> Mask:
        """(n, checks), by the mean."""
        space, emulator = self.space, self.emulator
        if len(space.checks) == 1:
            return np.asarray(self[space.checks[0]].mean(points) <= 0)[:, None]
        outputs, x = emulator.layout.split(emulator.output_means(points)), space.learning.to_physical(points)
        return np.column_stack([Failure(space.events[name]).margin(outputs, x) <= 0 for name in space.checks])


@dataclass(frozen=True)
class Seen(Posterior):
    """A posterior in another standard normal space.

    Attributes:
        place: gives the points of the learning space that must fail, and then any that must survive.
    """

    base: Posterior
    place: Placing
    size: int
    least_tests: int = 0

    @property
    def dimension(self) -> int:
        return self.size

    @property
    def tests(self) -> int:
        return max(self.base.tests, self.least_tests)

    @property
    def modes(self) -> int:
        return self.base.modes

    @property
    def learns_gradients(self) -> bool:
        return False  # one in this space would lack the parameters

    def predict(self, u: Array) -> Prediction:
        first, *others = self.place(u)
        mean, std = self.base.predict(first)
        for points in others:
            own, deviation = self.base.predict(points)
            mean, std = np.maximum(mean, -own), np.where(-own > mean, deviation, std)
            same = (points == first).all(axis=1)  # what has survived does not fail, whatever the error
            mean, std = np.where(same, mean + std, mean), np.where(same, 0.0, std)
        return Prediction(mean, std)

    def mean(self, u: Array) -> Array:
        first, *others = self.place(u)
        return np.asarray(
            np.max([self.base.mean(first), *(-self.base.mean(each) for each in others)], axis=0)
        )

    def correlation(self, u: Array) -> Array:
        return self.base.correlation(self.place(u)[0])

    def quick(self) -> "Seen":
        return replace(self, base=self.base.quick())
