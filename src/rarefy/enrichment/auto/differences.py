"""Finite differences of the true model: cheap slopes first, and a whole gradient only if they ask for one."""

from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array
from rarefy.core.differences import unit_rows
from rarefy.core.oracle import Oracle
from rarefy.core.purpose import Purpose
from rarefy.core.training import Training
from rarefy.enrichment.auto.move import ask
from rarefy.enrichment.auto.policy import POLICY
from rarefy.reduction.planes import Planes, measured_planes
from rarefy.study import Inputs


@dataclass
class Differences:
    """Attributes:
    wanted: the reducer reads gradients.
    step: the step that suits the model's noise, once that has been measured.
    """

    inputs: Inputs
    oracle: Oracle
    wanted: bool = True
    step: float | None = None

    @property
    def planes(self) -> Planes:
        """The tangent planes of g so far."""
        known = self.oracle.observations[np.isfinite(self.oracle.observations.g)]
        return measured_planes(self.inputs, Training(known.u, known.g, known.purpose))

    @property
    def affordable(self) -> bool:
        d, spent = self.inputs.dimension, self.oracle.observations.count(Purpose.STENCIL)
        allowed = min(POLICY.gradient_budget * self.oracle.budget, POLICY.most_gradients * d)
        return (
            self.wanted and spent + d <= allowed and self.oracle.remaining >= d + POLICY.calls_after_gradient
        )

    def _step(self, u: Array, g: float, rng: np.random.Generator) -> float:
        """The smallest step at which a second difference, which is noise, is small beside the first."""
        d = self.inputs.dimension
        if self.step is None:
            direction, ratios = rng.standard_normal(d), []
            for step in POLICY.steps:
                up, down = ask(self.oracle, u + step * np.array([direction, -direction]), Purpose.SLOPE) - g
                ratios.append(
                    abs(up + down) / abs(up - down) if np.isfinite(up + down) and up != down else np.inf
                )
                if (
                    ratios[-1] < POLICY.quiet_noise / np.sqrt(d)
                    or min(ratios) < ratios[-1] / POLICY.worse_step
                ):
                    break
            if not np.isfinite(min(ratios)):
                return POLICY.steps[0]  # flat here, which says nothing of the noise elsewhere
            self.step = POLICY.steps[int(np.argmin(ratios))]
        return self.step

    def along(self, u: Array, g: float, directions: Array, rng: np.random.Generator) -> Array:
        """Derivatives (k,) of g at the call u (d,), along directions (k, d) of about the length sqrt(d)."""
        step = self._step(u, g, rng)
        rises = ask(self.oracle, u + step * directions, Purpose.SLOPE) - g
        return np.nan_to_num(rises / step, posinf=0, neginf=0)

    def leaves_span(self, u: Array, g: float, rng: np.random.Generator) -> bool:
        """Does g change at the call u in a direction that no gradient so far has?"""
        planes, d = self.planes, self.inputs.dimension
        if d <= POLICY.few_inputs:
            return True
        v = self.inputs.correlate(u[None])
        ends = self.inputs.standardise(self.inputs.from_normals(np.vstack([v + 1e-4, v - 1e-4])))
        known = np.vstack([planes.slopes[0], planes.slopes[1] * (ends[0] - ends[1]) / 2e-4])
        directions = rng.standard_normal((max(POLICY.span_slopes, self.oracle.batch), d))
        if not len(known):
            return bool(self.along(u, g, directions, rng).any())
        _, singular, rows = np.linalg.svd(unit_rows(known), full_matrices=False)
        span = rows[singular > 1e-6]
        directions -= (directions @ span.T) @ span
        # The last goes along the known gradients, and gives the scale.
        directions = np.vstack([directions, unit_rows(rng.standard_normal((1, len(span))) @ span)])
        changes = np.abs(self.along(u, g, self.inputs.moves_in_u(u, directions), rng))
        return bool(np.sqrt(np.mean(changes[:-1] ** 2)) > POLICY.new_direction * changes[-1])

    def gradient(self, u: Array, g: float, rng: np.random.Generator) -> None:
        """Pay for a stencil about the call u (d,). The reducer recovers the plane from the calls."""
        d = self.inputs.dimension
        step = self._step(u, g, rng)
        if step > POLICY.steps[0]:
            step = min(step * np.sqrt(d), 1.0)  # one input of many moves g little, and must beat the noise
        v = self.inputs.correlate(u[None])
        inwards = np.where(v[0] > 0, -1, 1)
        moved = v + step * np.diag(inwards)
        for column, levels in self.inputs.levels.items():  # a smaller step would change nothing
            level = int(levels.index(v[:, column])[0])
            way = inwards[column] if 0 <= level + inwards[column] < len(levels.values) else -inwards[column]
            moved[column, column] = levels.scores[level + way]
        ask(
            self.oracle,
            self.inputs.decorrelate(moved),
            Purpose.STENCIL,
        )
