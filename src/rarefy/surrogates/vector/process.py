"""g as a Gaussian process: the formula, linearised about the elements' means."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rarefy.arrays import Array, Indices, Record
from rarefy.core.differences import unit_rows
from rarefy.core.event import Event
from rarefy.core.layout import Layout
from rarefy.core.posterior import Prediction
from rarefy.surrogates.ensemble.record import TrackRecord
from rarefy.surrogates.vector.basis import Block
from rarefy.surrogates.vector.surface import Surface

_OUTWARDS = 3.0  # deviations, within which an element that does not govern at the mean may yet fail the point


@dataclass(frozen=True)
class VectorProcess:
    """Attributes:
    outputs: (n, k) the calls' values.
    records: by event, its errors in g at calls that it had not seen, which scale its deviation.
    seen: the rows of the training set so far; later ones are tests.
    restarted: the number of calls at the last fresh start of the hyperparameters.
    governed: (k,) at how many calls each element has governed g, or was predicted to.
        kept: the elements that can govern, where the others may be left out of g.
        quick: gives each element's usual deviation, whatever the point.
    """

    event: Event
    layout: Layout
    outputs: Array
    surface: Surface
    records: dict[str, TrackRecord]
    seen: int
    restarted: int
    governed: Array
    kept: Indices | None = None
    quick: bool = False

    @property
    def record(self) -> TrackRecord:
        return self.records.get(self.event.name, TrackRecord.empty())

    @property
    def inflation(self) -> float:
        """Never below 1: the tests have met only some of the elements."""
        return max(self.record.inflation, 1.0)

    @property
    def tests(self) -> int:
        return self.record.window

    @property
    def cost(self) -> float:
        """Operations in one prediction, roughly."""
        (n, d), k = self.surface.u.shape, self.layout.width if self.kept is None else len(self.kept)
        return n * (2 * n + 8 * d + 200) + 400 * d + k * (n + 300) + 6 * d * len(self.surface.own)

    @property
    def details(self) -> Record:
        return {
            "member": "elements",
            "inflation": self.inflation,
            "learned_elements": self.layout.width,
            "elements_as_logarithms": int(self.surface.scales.logarithmic.sum()),
        }

    def of(self, event: Event) -> "VectorProcess":
        """The same surrogate, for another formula of its outputs."""
        return replace(self, event=event)

    @cached_property
    def _thin(self) -> tuple["VectorProcess", Indices]:
        """The process of the kept elements, and their columns."""
        assert self.kept is not None
        event, layout, columns = self.event.thinned(self.layout, self.kept)
        return replace(
            self, event=event, layout=layout, surface=self.surface.only(columns), kept=None
        ), columns

    def output_means(self, u: Array) -> Array:
        return np.vstack([self._values(block) for block in self.surface.blocks(u)])

    def mean(self, u: Array) -> Array:
        if self.kept is not None:
            return self._thin[0].mean(u)
        blocks = self.surface.blocks(u)
        return np.concatenate(
            [self.event.margin(self.layout.split(self._values(each)), each.x) for each in blocks]
        )

    def predict(self, u: Array) -> Prediction:
        if self.kept is not None:
            return self._thin[0].predict(u)
        mean, std = np.hstack([self._predict(block)[:2] for block in self.surface.blocks(u)])
        # Missing curvature has one sign, and the worst of many noisy means is too bad. Tests show both.
        return Prediction(mean + self.record.bias * std, self.inflation * std)

    def leaders(self, u: Array) -> Indices:
        """(m,) the element on which the sign of g is most in doubt."""
        if self.kept is not None:
            return self._thin[1][self._thin[0].leaders(u)]
        return np.concatenate(
            [self.surface.leaders(self._predict(each)[2]) for each in self.surface.blocks(u)]
        )

    def correlation(self, u: Array) -> Array:
        if self.kept is not None:
            return self._thin[0].correlation(u)
        surface, leaders, directions = self.surface, [], []
        for block in surface.blocks(u):
            slopes = self._predict(block)[2]
            leaders.append(surface.leaders(slopes))
            directions.append(unit_rows(surface.directions(slopes)))
        among = np.vstack(directions)
        found = (among @ among.T) * self.record.with_common_error(
            surface.correlation(u, np.concatenate(leaders))
        )
        np.fill_diagonal(found, 1.0)
        return np.asarray(found)

    def _values(self, block: Block) -> Array:
        return self.surface.scales.inverse(self.surface.mean(block))

    def _linearised(self, latent: Array, x: Array) -> tuple[Array, Array]:
        """g (m,), and its slopes (m, k) by the latent values."""
        values = self.surface.scales.inverse(latent)
        g, slopes = self.event.linearised(self.layout, values, x)
        slopes *= self.surface.scales.stretch(values)
        return g, slopes if np.isfinite(slopes.sum()) else np.nan_to_num(slopes, posinf=0, neginf=0)

    def _deviation(self, block: Block, slopes: Array, rows: Indices) -> Array:
        return (
            self.surface.usual_deviation(slopes)
            if self.quick
            else self.surface.deviation(block, slopes, rows)
        )

    def _predict(self, block: Block) -> tuple[Array, Array, Array]:
        """g, a deviation s such that Phi(-g/s) is the probability of failure, and the slopes behind s."""
        surface, latent = self.surface, self.surface.mean(block)
        g, slopes = self._linearised(latent, block.x)
        std = self._deviation(block, slopes, np.arange(len(g)))

        # Extremes are what fails, so a doubtful element is moved away from its usual value, which is 0.
        safe = np.flatnonzero(g > 0)
        move = np.copysign(_OUTWARDS * self.inflation * surface.typical, latent[safe])
        moved, other = self._linearised(latent[safe] + move, block.x[safe])
        margin = moved - np.einsum("ij,ij->i", other, move)
        new = np.flatnonzero(
            (surface.leaders(other) != surface.leaders(slopes[safe])) & (moved < 0) & (margin > 0)
        )
        rows = safe[new]
        theirs = self._deviation(block, other[new], rows) * np.minimum(g[rows] / margin[new], 1)
        nearer = theirs > std[rows]
        std[rows[nearer]], slopes[rows[nearer]] = theirs[nearer], other[new[nearer]]
        return g, std, slopes

    def to_record(self) -> Record:
        surface = self.surface
        return {
            "layout": [list(self.layout.names), list(self.layout.sizes)],
            "u": surface.u,
            "outputs": self.outputs,
            "theta": surface.basis.shared.theta,
            "scales": list(surface.scales),
            "own": {column: list(each.variances) for column, each in surface.own.items()},
            "records": {name: each.rows for name, each in self.records.items()},
            "seen": self.seen,
            "restarted": self.restarted,
            "governed": self.governed,
            "kept": self.kept,
        }
