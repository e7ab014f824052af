"""A convolutional network's last hidden layer as the features (Yin, 2022, section 4.4.1).

Each field on a grid is a channel of the picture, and all other inputs are drawn below it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarefy.arrays import Array, Indices, Record
from rarefy.core.options import Feature
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.reduction import ReducerOptions, ReducerPart
from rarefy.reduction.convolutional.encoding import Encoding, Pixels, merge, shrink
from rarefy.reduction.convolutional.model import Cnn, CnnOptions, trained, untrained
from rarefy.study import Inputs

_BLOCK = 2**20  # pixels that are drawn at a time


class Options(ReducerOptions, CnnOptions):
    def provides(self) -> set[Feature]:
        return {Feature.REDUCTION, Feature.HEAD, Feature.CNN}


@dataclass(frozen=True)
class Painter:
    """Draws points of standard normal space.

    A field is drawn as its underlying normal field. That is its values in standard scores, pixel by pixel.
    """

    inputs: Inputs
    encoding: Encoding
    resolution: int

    def __call__(self, u: Array) -> Pixels:
        v = self.inputs.correlate(u)
        images = [np.tensordot(v[:, columns], modes, 1) for columns, modes in self._fields]
        numbers = self.inputs.standardise(self.inputs.to_physical(u))[:, self._others]
        return merge(images, numbers, self.encoding)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Channels, rows and columns."""
        return self(np.zeros((1, self.inputs.dimension))).shape[1:]

    @cached_property
    def _fields(self) -> list[tuple[slice, Array]]:
        """The columns and the modes (terms, rows, columns) of each field on a grid. A line is one row."""
        grids = [
            (each.columns, each.field) for each in self.inputs.variables if each.field and each.field.axes
        ]
        return [
            (columns, shrink(field.modes.reshape(field.terms, -1, field.shape[-1]), self.resolution))
            for columns, field in grids
        ]

    @cached_property
    def _others(self) -> Indices:
        drawn = np.zeros(self.inputs.dimension, dtype=bool)
        for columns, _ in self._fields:
            drawn[columns] = True
        return np.flatnonzero(~drawn)


@dataclass(frozen=True)
class CnnReducer:
    painter: Painter
    cnn: Cnn
    accelerator: str

    @property
    def dimension(self) -> int:
        return len(self.cnn.weights[-3])

    @property
    def details(self) -> Record:
        shape = list(self.painter.shape)
        return {"reduced_dimension": self.dimension, "picture_shape": shape, "losses": self.cnn.losses}

    def transform(self, u: Array) -> Array:
        step = max(1, _BLOCK // int(np.prod(self.painter.shape)))
        blocks = (self.painter(u[start : start + step]) for start in range(0, len(u), step))
        each = [self.cnn.latent(pictures, self.accelerator) for pictures in blocks]
        return np.concatenate([np.empty((0, self.dimension)), *each])

    def head(self, z: Array) -> Array:
        return self.cnn.head(z)

    def to_record(self) -> Record:
        return {
            "encoding": self.painter.encoding,
            "resolution": self.painter.resolution,
            "cnn": self.cnn.to_record(),
            "accelerator": self.accelerator,
        }


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: CnnReducer | None = None,
) -> CnnReducer:
    painter = Painter(context.problem.inputs, options.encoding, options.resolution)
    start = previous.cnn if previous else untrained(options, painter.shape, training.y, rng)
    accelerator = context.settings.accelerator
    cnn = trained(start, options, painter(training.u), training.y, accelerator, rng)
    # A network that was trained on a GPU must also load where there is none.
    return CnnReducer(painter, cnn, "cpu" if accelerator == "cpu" else "auto")


def load(record: Record, problem: Problem) -> CnnReducer:
    painter = Painter(problem.inputs, record["encoding"], record["resolution"])
    return CnnReducer(painter, Cnn(**record["cnn"]), record["accelerator"])


PART = ReducerPart(Options, fit, load)
