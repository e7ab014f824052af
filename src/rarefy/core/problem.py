"""The problem as methods see it: inputs and threshold, but no name, reference or formula text."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

from rarefy.arrays import Array
from rarefy.core.event import Event, Failure
from rarefy.core.layout import Layout
from rarefy.core.options import RunSettings
from rarefy.core.parts import Handover
from rarefy.core.progress import Progress
from rarefy.study import Study
from rarefy.study.as_model import as_model


class Problem:
    """What a method may know of a study."""

    def __init__(
        self,
        study: Study,
        by_output: bool = True,
        jointly: bool = False,
        part_of: "tuple[Study, str] | None" = None,
    ) -> None:
        """Args:
        by_output: surrogates learn the model's outputs, and not g itself.
        jointly: the surrogate can learn many outputs at once.
        part_of: for a check, the whole study and the check's name there.
        """
        self._study, self._by_output, self.jointly = as_model(study), by_output, jointly
        self._whole, check_name = part_of or (self._study, "")
        self.inputs = study.inputs
        self.dimension = study.dimension
        self.on_error = study.limit_state.on_error
        self.has_threshold = study.limit_state.has_threshold
        self.checks = {
            name: Problem(check, by_output, jointly, (self._study, name))
            for name, check in self._study.checks.items()
        }
        self.event: Event = Failure(self._study, check_name)

    @property
    def events(self) -> list[Event]:
        """All that one surrogate of the outputs must serve: each check or the study, and each measurement."""
        whole = self._whole
        measured = [Failure(each, name) for name, each in whole.measurements.items() if each.reads_outputs]
        return [*(Failure(each, name) for name, each in (whole.checks or {"": whole}).items()), *measured]

    def about(self, event: Event) -> "Problem":
        """The same, with another of its events as the one that fails."""
        other = copy(self)
        other.event = event
        return other

    def outputs_to_learn(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of the model's outputs that a formula combines into g; none when g itself must be learned."""
        return tuple(name for name in names if self._by_output and name in self._whole.reads)

    def combine(self, layout: Layout, outputs: Array, x: Array) -> Array:
        """g (n,) from the model's outputs (n, k) at the physical points x (n, d). It costs no call."""
        return self.event.margin(layout.split(outputs), x)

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
