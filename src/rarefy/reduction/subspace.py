"""Directions that are worth a surrogate's attention: sums over vectors, and measured gradients.

The elements of a vector often act alike, so its sum and its sum of squares are offered as features, and the
surrogate's likelihood takes or leaves them. A measured gradient gives a dense direction exactly. The envelope
of the tangent planes is g itself for a series or parallel system of linear modes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.core.options import Feature, PartOptions
from rarefy.core.problem import Context, Problem
from rarefy.core.training import Training
from rarefy.reduction import ReducerPart
from rarefy.reduction.planes import Planes, coordinates, is_difference, measured_planes
from rarefy.reduction.tangents import LEAST_CALLS, Tangents, fit_tangents
from rarefy.reduction.weakest_link import Places, fit_weakest_link
from rarefy.study import Inputs

_SMALLEST_VECTOR = 4
_MOST_VECTORS = 10
_MOST_GRADIENTS = 400  # the latest; the fit takes their cube in time
_PARALLEL = 0.999  # cosine above which two directions are one


class Options(PartOptions):
    """`vector_sums: false` treats the elements of a vector as unrelated inputs."""

    vector_sums: bool = True

    def provides(self) -> set[Feature]:
        return {Feature.REDUCTION}


@dataclass(frozen=True)
class Subspace:
    """Attributes:
    envelope: the space (0 for v, 1 for z) and the sign (1 for the least plane, -1 for the greatest)
        that fit the data best; None with fewer than two planes.
        link: the weights of a field's weakest link, if y looks like one.
        tangents: from the model's own gradients, where it gives them. Its feature is the last.
    """

    inputs: Inputs
    vector_sums: bool
    planes: Planes
    envelope: tuple[int, int] | None
    link: Array | None = None
    tangents: Tangents | None = None

    @cached_property
    def _places(self) -> Places:
        return Places(self.inputs)

    @cached_property
    def _directions(self) -> dict[str, tuple[int, Array]]:
        """By label, the space (0 for v, 1 for z, 2 for v^2 - 1) and the weights (d,) of each direction."""
        inputs, found = self.inputs, {}
        vectors = [each for each in inputs.variables if (each.size or 0) >= _SMALLEST_VECTOR]
        for vector in sorted(vectors, key=lambda each: -(each.size or 0))[: _MOST_VECTORS * self.vector_sums]:
            weights = np.zeros(inputs.dimension)
            weights[vector.columns] = (vector.size or 1) ** -0.5
            for space in (0, 2) if inputs.is_normal[vector.columns].all() else (0, 1, 2):
                found[f"sum {space} {vector.name}"] = (space, weights / (np.sqrt(2) if space == 2 else 1))
        for k in range(len(self.planes)):
            for space in (0,) if inputs.is_normal.all() else (0, 1):
                unit = self.planes.slopes[space, k] / np.linalg.norm(self.planes.slopes[space, k])
                if all(other != space or abs(unit @ known) < _PARALLEL for other, known in found.values()):
                    found[f"gradient {space} {k}"] = (space, unit)
        return found

    @property
    def labels(self) -> list[str]:
        """Names by which a surrogate knows a feature again after a refit."""
        envelopes = [f"{kind} {len(self.planes)} {self.envelope}" for kind in ("envelope", "distance")]
        others = [*["link"] * (self.link is not None), *["tangents"] * bool(self.tangents)]
        return [*self._directions, *(envelopes if self.envelope else []), *others]

    @property
    def dimension(self) -> int:
        return len(self.labels)

    @property
    def details(self) -> Record:
        return {"gradients": len(self.planes) + (len(self.tangents.u) if self.tangents else 0)}

    def transform(self, u: Array) -> Array:
        return self.features(*coordinates(self.inputs, u))

    def features(self, v: Array, z: Array) -> Array:
        """`transform`, for a caller that has v and z already."""
        spaces = (v, z, v * v - 1 if self.vector_sums and self._directions else v)
        columns = [spaces[space] @ weights for space, weights in self._directions.values()]
        if self.envelope:
            space, sign = self.envelope
            values = sign * (spaces[space] @ self.planes.slopes[space].T + self.planes.offsets[space])
            norms = np.linalg.norm(self.planes.slopes[space], axis=1)
            columns += [values.min(axis=1) / norms.min(), (values / norms).min(axis=1)]
        if self.link is not None:
            columns.append(self._places.least(self.link, v, z))
        if self.tangents:
            columns.append(self.tangents.feature(v, z))
        return np.column_stack(columns) if columns else np.empty((len(v), 0))

    def to_record(self) -> Record:
        return {
            "vector_sums": self.vector_sums,
            "slopes": self.planes.slopes,
            "offsets": self.planes.offsets,
            "envelope": self.envelope and list(self.envelope),
            "tangents": self.tangents and self.tangents.to_record(),
        } | ({} if self.link is None else {"link": self.link})


def fit(
    options: Options,
    context: Context,
    training: Training,
    rng: np.random.Generator,
    previous: Subspace | None = None,
) -> Subspace:
    inputs = context.problem.inputs
    planes = measured_planes(inputs, training)
    envelope = None
    if len(planes) > 1:
        ordinary = ~is_difference(training)
        y, values = training.y[ordinary], planes.values(*coordinates(inputs, training.u[ordinary]))
        small = 1e-3 * np.linalg.norm(planes.slopes[0], axis=1).min()

        def misfit(choice: tuple[int, int]) -> float:
            space, sign = choice
            return float(np.log(np.abs(sign * (sign * values[space]).min(axis=1) - y) + small).mean())

        envelope = min([(0, 1), (0, -1), (1, 1), (1, -1)], key=misfit)
    link, places = None, Places(inputs)
    # Runs on plain fields must repeat call for call from the ledgers that users have.
    if inputs.has_site_fields and places.is_usable:
        rows = ~is_difference(training)
        spaces = coordinates(inputs, training.u[rows])
        link = fit_weakest_link(places, *spaces, training.y[rows], previous.link if previous else None)
    return Subspace(inputs, options.vector_sums, planes, envelope, link, _tangents(context.problem, training))


def _tangents(problem: Problem, training: Training) -> Tangents | None:
    if training.gradients is None:
        return None
    usable = np.isfinite(training.gradients).all(axis=1) & ~is_difference(training)
    rows = np.flatnonzero(usable)[-_MOST_GRADIENTS:]
    if len(rows) < LEAST_CALLS or not training.gradients[rows].any():
        return None
    return fit_tangents(problem, training.u[rows], training.y[rows], training.gradients[rows])


def load(record: Record, problem: Problem) -> Subspace:
    planes, envelope = Planes(record["slopes"], record["offsets"]), record["envelope"]
    tangents = Tangents.load(record["tangents"], problem.inputs) if record.get("tangents") else None
    return Subspace(
        problem.inputs,
        record["vector_sums"],
        planes,
        envelope and tuple(envelope),
        record.get("link"),
        tangents,
    )


PART = ReducerPart(Options, fit, load, accepts={Planes})
