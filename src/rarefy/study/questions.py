"""What a study asks beside one Pf, and the parameters that the engineer chooses."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.study.distributions import Distributions
from rarefy.study.formula import Formula

KEYS = ("sweep", "lifetime", "evidence", "optimize")
Values = dict[str, float]  # of parameters, by name


@dataclass(frozen=True)
class Parameter:
    value: float
    range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Lifetime:
    time: str
    until: float
    step: float

    @property
    def times(self) -> Array:
        steps = np.arange(1, round(self.until / self.step) + 1)
        return np.array([float(f"{each:.12g}") for each in self.step * steps])


@dataclass(frozen=True)
class Evidence:
    """A measurement of `formula` or, without one, that `checks` (all, if none is named) did not fail.

    Attributes:
        at: The variables, parameters and time that were fixed.
    """

    at: dict[str, float | Array]
    formula: Formula | None = None
    value: float = 0.0
    std: float = 0.0
    checks: tuple[str, ...] = ()

    def to_mapping(self) -> Record:
        at = {name: np.asarray(value).tolist() for name, value in self.at.items()}
        if self.formula:
            return {"measured": self.formula.text, "at": at, "value": self.value, "std": self.std}
        return {"survived_at": at} | ({"checks": list(self.checks)} if self.checks else {})


@dataclass(frozen=True)
class Optimize:
    """`slacks` are at least zero where `subject_to` holds."""

    minimize: Formula
    subject_to: tuple[str, ...] = ()
    slacks: tuple[Formula, ...] = ()


@dataclass(frozen=True)
class Questions:
    """True if anything is asked.

    Attributes:
        distributions: None if every variable is stated by plain numbers, and nothing is asked.
        overrides: The values that were set from outside the study, by dotted key.
    """

    parameters: dict[str, Parameter] = field(default_factory=dict)
    sweep: dict[str, tuple[float, ...]] = field(default_factory=dict)
    lifetime: Lifetime | None = None
    evidence: tuple[Evidence, ...] = ()
    optimize: Optimize | None = None
    distributions: Distributions | None = None
    overrides: Record = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.asked)

    @property
    def asked(self) -> list[str]:
        return [key for key in KEYS if getattr(self, key)]

    @property
    def values(self) -> Values:
        return {name: each.value for name, each in self.parameters.items()}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the parameters that `optimize` chooses."""
        return {name: each.range for name, each in self.parameters.items() if each.range and self.optimize}

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each parameter that differs between calls, and of the time."""
        taken = {name: [*self.sweep.get(name, ()), *self.ranges.get(name, ())] for name in self.parameters}
        usual = self.values
        if self.lifetime:
            taken[self.lifetime.time], usual[self.lifetime.time] = [self.lifetime.until], self.lifetime.step
        for name, own in taken.items():
            own += [float(each.at[name]) for each in self.evidence if name in each.at]
        return {name: (min(usual[name], *own), max(usual[name], *own)) for name, own in taken.items() if own}

    @property
    def fixed(self) -> Values:
        """The parameters that have one value in every call. They are among the study's constants."""
        return {name: value for name, value in self.values.items() if name not in self.spans}

    @property
    def rows(self) -> list[Values]:
        """Every combination of the swept values, the last parameter changing fastest."""
        return [dict(zip(self.sweep, row, strict=True)) for row in itertools.product(*self.sweep.values())]

    @property
    def cases(self) -> list[Values]:
        """The parameters' own values, and then each other row of the sweep."""
        cases = [self.values, *(self.values | row for row in self.rows)]
        return list({tuple(each.values()): each for each in cases}.values())

    @property
    def read_elsewhere(self) -> set[str]:
        """The names that have a use even if neither the model nor its formula takes them."""
        formulas = (self.optimize.minimize, *self.optimize.slacks) if self.optimize else ()
        names = {name for each in formulas for name in each.names}
        names |= self.distributions.names if self.distributions else set()
        return names | ({self.lifetime.time} if self.lifetime else set())

    def to_mapping(self) -> Record:
        parameters = {
            name: {"value": each.value} | ({"range": list(each.range)} if each.range else {})
            for name, each in self.parameters.items()
        }
        optimize = self.optimize
        sections = {
            "parameters": parameters,
            "sweep": {name: list(own) for name, own in self.sweep.items()},
            "lifetime": self.lifetime and dict(vars(self.lifetime)),
            "evidence": [each.to_mapping() for each in self.evidence],
            "optimize": optimize
            and {"minimize": optimize.minimize.text, "subject_to": [*optimize.subject_to]},
        }
        return {key: section for key, section in sections.items() if section}
