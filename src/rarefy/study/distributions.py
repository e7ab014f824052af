"""The `variables` section where its numbers are formulas, and where variables are renewed in time."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.study import values
from rarefy.study.compiler import compile_formula
from rarefy.study.formula import Formula, parse_formula
from rarefy.study.inputs import Inputs
from rarefy.study.values import Refusal, at

RENEWED = "renewed_every"
Numbers = Mapping[str, float | Array]

_WORDS = ("distribution", "data", "column", "field", "fit", "unit", "description", "source")
_KEPT = 1024  # joint distributions; a search over parameters comes back to its candidates


def value_of(formula: Formula, numbers: Numbers) -> Any:
    """Of a formula that reads only these numbers: a float, or a list."""
    found = compile_formula(formula, {}, numbers, closed=True, vector=True).at_point({})
    return found.tolist() if found.size > 1 else float(found[0])


class Distributions:
    """The joint distribution at any values of the parameters and the time.

    Args:
        entry: The study's sections.
        numbers: The constants, and each parameter and the time at its usual value.
        make: Reads the inputs from sections that hold only numbers.

    Attributes:
        reads: For each variable that is stated by formulas, the names in them.
        renewed: The period of each variable that is drawn anew.
    """

    def __init__(self, entry: Record, numbers: Numbers, make: Callable[[Record], Inputs]) -> None:
        self._entry, self._numbers, self.make = entry, numbers, make
        self.reads: dict[str, frozenset[str]] = {}
        self.renewed: dict[str, float] = {}
        self._specs: Record = {}
        section = entry["variables"]
        for name, spec in section.items() if isinstance(section, Mapping) else ():
            if isinstance(spec, Mapping):
                with at("variables", str(name)):
                    self._specs[name] = self._read(name, dict(spec))
        self.names = frozenset().union(*self.reads.values())
        self._cached = lru_cache(_KEPT)(self._inputs)

    def __getstate__(self) -> Record:
        return {key: value for key, value in vars(self).items() if key != "_cached"}

    def __setstate__(self, state: Record) -> None:
        vars(self).update(state, _cached=lru_cache(_KEPT)(self._inputs))

    def at(self, chosen: Mapping[str, float] | None = None) -> Inputs:
        return self._cached(tuple(pair for pair in sorted((chosen or {}).items()) if pair[0] in self.names))

    def restated(self, variables: Record) -> Record:
        """The section as it was read, with its formulas and periods put back."""
        stated: Record = variables | {name: _as_json(self._specs[name]) for name in self.reads}
        return {
            name: spec | ({RENEWED: self.renewed[name]} if name in self.renewed else {})
            for name, spec in stated.items()
        }

    def _read(self, name: str, spec: Record) -> Record:
        if (period := spec.pop(RENEWED, None)) is not None:
            with at(RENEWED):
                self.renewed[name] = values.number(period)
                if self.renewed[name] <= 0:
                    raise Refusal("The period must be positive. Leave it out for a variable that lasts.")

        def read(value: Any) -> Any:
            if values.is_list(value):
                return [read(each) for each in value]
            try:
                formula = parse_formula(value) if isinstance(value, str) else None
            except Refusal:
                return value  # the reader of numbers says what is wrong with it
            if not formula or not formula.names or not formula.names <= self._numbers.keys():
                return value
            self.reads[name] = self.reads.get(name, frozenset()) | formula.names
            return formula

        parsed = {key: own if str(key).lower() in _WORDS else read(own) for key, own in spec.items()}
        return parsed if name in self.reads else spec

    def _inputs(self, chosen: tuple[tuple[str, float], ...]) -> Inputs:
        numbers = {**self._numbers, **dict(chosen)}

        def worked_out(value: Any) -> Any:
            if isinstance(value, list):
                return [worked_out(each) for each in value]
            return value_of(value, numbers) if isinstance(value, Formula) else value

        specs = dict(self._specs)
        for name in self.reads:
            with at("variables", name):
                specs[name] = {key: worked_out(own) for key, own in specs[name].items()}
        try:
            return self.make(
                self._entry | ({"variables": {**self._entry["variables"], **specs}} if specs else {})
            )
        except Refusal as refusal:
            if not chosen:
                raise
            where = ", ".join(f"{name} = {value:g}" for name, value in chosen)
            raise Refusal(f"At {where}: {refusal} Or narrow the range.", *refusal.place) from None


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_json(each) for key, each in value.items()}
    if values.is_list(value):
        return [_as_json(each) for each in value]
    return (
        value.text if isinstance(value, Formula) else value.item() if isinstance(value, np.generic) else value
    )
