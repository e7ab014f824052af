"""What a study needs of a call, and why a call that lacks it has failed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rarefy.arrays import Array, Mask
from rarefy.errors import did_you_mean
from rarefy.evaluation.model import BARE, STDERR, Outcome
from rarefy.study import Study

Sizes = dict[str, int | None]  # each output's length, or None for a single number


def sizes_of(outputs: Mapping[str, Array]) -> Sizes:
    return {name: each.shape[1] if each.ndim > 1 else None for name, each in outputs.items()}


@dataclass(frozen=True)
class Needs:
    """The outputs without which a call has failed.

    Attributes:
        names: empty when the model's one output is the response, whatever its name.
        alias: the name under which the study lists a bare number.
        gradient: the study asks for gradients.
        stores: calls go to a ledger, where what this study does not read may serve another.
        elements: for given sizes, what the formula reads of each vector; None if it indexes nothing.
        indexed: the outputs that it indexes, which are vectors even with one element.
        sizes: those that every call must have. The run's first calls fill them in.
    """

    names: tuple[str, ...]
    alias: str = BARE
    vectorized: bool = False
    gradient: bool = False
    stores: bool = False
    elements: Callable[[Sizes], Mapping[str, Mask]] | None = None
    indexed: frozenset[str] = frozenset()
    sizes: Sizes = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, stores: bool = False) -> "Needs":
        state = study.limit_state
        alias = next(iter(state.outputs)) if len(state.outputs) == 1 else BARE
        given = {*study.constants, *(variable.name for variable in study.inputs.variables)}
        names = sorted(study.reads - given) if state.formula else state.outputs
        formulas = [each.limit_state.formula for each in (study, *study.measurements.values())]
        text = "\n".join(each.text for each in formulas if each)
        indexed = frozenset(name for name in names if re.search(rf"\b{name}\s*\[", text))
        elements = study.elements_read if names and "[" in text and not study.measurements else None
        return cls(tuple(names), alias, state.vectorized, state.gradient, stores, elements, indexed)

    def reads(self, name: str) -> bool:
        return (self.alias if name == BARE and BARE not in self.names else name) in self.names

    def named(self, outputs: Mapping[str, Array]) -> Mapping[str, Array]:
        """By the study's names, and without the vectors that it does not read."""
        used = {name: each for name, each in outputs.items() if each.ndim == 1 or self.reads(name)}
        if not (used or self.names):
            return outputs  # the study will say that they need a formula
        return {self.alias: used[BARE]} if list(used) == [BARE] else used

    def unmet(self, outcome: Outcome, count: int) -> Mask:
        """(n,): the points whose call has failed."""
        outputs = self.named(outcome.outputs)
        if outcome.error or self._misfit(outputs):
            return np.ones(count, dtype=bool)
        return np.asarray(np.any([own.any(axis=1) for own in self._holes(outputs).values()], axis=0))

    def reason(self, outcome: Outcome, index: int = 0) -> str | None:
        """Why the call of one point has failed, or None."""
        outputs = self.named(outcome.outputs)
        reason = outcome.error or self._misfit(outputs) or self._hole(outputs, index)
        kept = outcome.folder and f"Its files are kept; see {Path(outcome.folder, STDERR)}"
        return reason and "\n".join(filter(None, [reason, outcome.remark, kept]))

    def _misfit(self, outputs: Mapping[str, Array]) -> str | None:
        if not outputs:
            return "The model gave no number."
        for name in self.names:
            if name not in outputs:
                return f"The model gave no output '{name}'. {did_you_mean(name, outputs)}"
            size = outputs[name][0].size
            if (
                name in self.sizes
                and size != (usual := self.sizes[name] or 1)
                and not _is_void(outputs[name])
            ):
                numbers = f"{size} number{'s' * (size != 1)}"
                return f"The model gave {numbers} for '{name}', whose length in other calls is {usual}."
            if not size:
                return f"The model gave an empty list for '{name}'."
        return None

    def _holes(self, outputs: Mapping[str, Array]) -> dict[str, Mask]:
        """For each needed output, the values (n, k) that are read and are not finite."""
        holes = {
            name: ~np.isfinite(outputs[name]).reshape(len(outputs[name]), -1)
            for name in self.names or outputs
        }
        if self.elements and any(own.shape[1] > 1 and own.any() for own in holes.values()):
            read = self.elements(sizes_of(outputs))
            holes = {name: own & read.get(name, True) for name, own in holes.items()}
        return holes

    def _hole(self, outputs: Mapping[str, Array], index: int) -> str | None:
        for name, own in self._holes(outputs).items():
            for element in np.flatnonzero(own[index])[:1]:
                label = f"{name}[{element}]" if outputs[name].ndim > 1 else name
                return f"The model gave {outputs[name][index].flat[element]} for '{label}'."
        return None


def _is_void(output: Array) -> bool:
    """A model may give None or NaN in place of a whole vector."""
    return output.ndim == 1 and bool(np.isnan(output).all())
