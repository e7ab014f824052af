"""The problem as methods see it: inputs and threshold, but no name, reference or formula text."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarefy.arrays import Array
from rarefy.core.options import RunSettings
from rarefy.core.parts import Handover
from rarefy.core.progress import Progress
from rarefy.study import Study
from rarefy.study.as_model import as_model


class Problem:
    """What a method may know of a study."""

    def __init__(self, study: Study, by_output: bool = True) -> None:
        """Without `by_output`, surrogates learn g itself and not the model's named outputs."""
        self._study, self._by_output = as_model(study), by_output
        self.inputs = study.inputs
        self.dimension = study.dimension
        self.on_error = study.limit_state.on_error
        self.has_threshold = study.limit_state.has_threshold
        self.checks = {name: Problem(check, by_output) for name, check in self._study.checks.items()}

    def outputs_to_learn(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of the model's outputs that a formula combines into g; none when g itself must be learned."""
        formula = self._study.limit_state.formula if self._by_output else None
        return tuple(name for name in names if formula is not None and name in formula.names)

    def combine(self, names: Sequence[str], outputs: Array, x: Array) -> Array:
        """g (n,) from the model's outputs (n, k) at the physical points x (n, d). It costs no call."""
        columns = dict(zip(names, outputs.T, strict=True))
        return np.asarray(self._study.margin(self._study.response(columns, x)), dtype=float)

    def response(self, g: Array) -> Array:
        """The response in the user's units that gives this g."""
        limit_state = self._study.limit_state
        if limit_state.fails_above is not None:
            return limit_state.fails_above - g
        if limit_state.fails_below is not None:
            return limit_state.fails_below + g
        return g

    def describe(self, u: Array) -> dict[str, float]:
        """One point (d,) in physical units, by label."""
        x = self.inputs.to_physical(u[None])[0]
        return dict(zip(self.inputs.labels, x.tolist(), strict=True))


@dataclass(frozen=True)
class Context:
    """What every part is given beside its own options.

    Attributes:
        accepted: the handovers that some part of this run reads. Nothing else is worth a call.
    """

    problem: Problem
    settings: RunSettings
    progress: Progress
    accepted: frozenset[type[Handover]] = frozenset()
