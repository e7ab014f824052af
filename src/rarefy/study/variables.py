"""The `variables` section: names, distributions and their parameters."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.study import fitting, limits, sheets, values
from rarefy.study.entries import ANY_PARAMETER, EXAMPLE, KEY_ALIASES, LISTS, OPTIONS, REMARKS, read_entry
from rarefy.study.fields import Field, build_field
from rarefy.study.marginals import Marginal
from rarefy.study.predictive import predictive
from rarefy.study.statements import bounds_of, is_discrete, stated_marginal
from rarefy.study.values import Refusal, at

_TERM = Marginal("normal", (0.0, 1.0), (0.0, 1.0))


@dataclasses.dataclass(frozen=True)
class Variable:
    """A named scalar (size None), vector or field, and the columns that it takes in a point.

    The columns of a field, and so its size, are the standard normal terms of its expansion.
    """

    name: str
    size: int | None
    columns: slice
    distribution: str
    characteristic: float | None
    spec: Record = dataclasses.field(repr=False)  # its entry, with aliases resolved and files read
    fit: fitting.Fit | None = dataclasses.field(default=None, repr=False)
    field: Field | None = None
    remarks: Record = dataclasses.field(default_factory=dict, repr=False)  # kept out of `spec`

    @property
    def labels(self) -> tuple[str, ...]:
        stem = f"{self.name}.term" if self.field else self.name
        return (stem,) if self.size is None else tuple(f"{stem}[{i}]" for i in range(self.size))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of what a model receives for one point."""
        return self.field.shape if self.field else () if self.size is None else (self.size,)

    @property
    def identity(self) -> Any:
        """All that decides what a model receives for given columns of x."""
        if not self.field:
            return self.shape
        return self.spec | {"joint": self.field.fingerprint} if self.field.is_joint else self.spec

    @property
    def note(self) -> str:
        """What was worked out in reading it: the fit, and a field's share of variance. Often empty."""
        return " ".join(part.summary for part in (self.fit, self.field) if part)


class Fixed(NamedTuple):
    """A variable without scatter. It takes no column, and reaches formula and model as a constant."""

    value: float | Array
    spec: Record
    remarks: Record


def read_variables(section: Any, folder: Path) -> tuple[list[Variable], list[Marginal], dict[str, Fixed]]:
    """The random variables, one marginal for each column, and the fixed variables."""
    variables: dict[str, Variable] = {}
    fixed: dict[str, Fixed] = {}
    marginals: list[Marginal] = []
    for key, entry, where in _entries(section, folder):
        with where:
            name = values.identifier(key)
            if name in variables or name in fixed:
                raise Refusal(f"The name '{name}' is given twice. Rename one.")
            entry = values.mapping(entry, f"{EXAMPLE}; a fixed number goes under constants")
            spec = read_entry(name, entry, folder)
            remarks = {key: spec.pop(key) for key in REMARKS if key in spec}
            variable, own = _variable(name, spec, len(marginals))
            if all(marginal.is_fixed for marginal in own):
                value = [marginal.moments[0] for marginal in own]
                fixed[name] = Fixed(
                    values.number_or_list(value if variable.size else value[0]), spec, remarks
                )
            else:
                variables[name] = dataclasses.replace(variable, remarks=remarks)
                marginals += own
    if not variables:
        raise Refusal(f"There is no {'random ' * bool(fixed)}variable. Add one, such as R: {EXAMPLE}.")
    return list(variables.values()), marginals, fixed


def with_fields(
    variables: list[Variable], marginals: list[Marginal], fields: Mapping[str, Field]
) -> tuple[list[Variable], list[Marginal]]:
    """The variables and marginals with some fields replaced, which may have other numbers of terms."""
    placed, columns = [], list[Marginal]()
    for each in variables:
        own = marginals[each.columns]
        if field := fields.get(each.name):
            each, own = dataclasses.replace(each, size=field.terms, field=field), [_TERM] * field.terms
        placed.append(dataclasses.replace(each, columns=slice(len(columns), len(columns) + len(own))))
        columns += own
    return placed, columns


def _entries(section: Any, folder: Path) -> list[tuple[Any, Any, Any]]:
    """Each variable's name and entry, and a context that says where a fault in them lies."""
    if sheets.is_file_name(section):
        keys = {key: key for key in (*OPTIONS, *ANY_PARAMETER)} | KEY_ALIASES
        return sheets.variables(section, folder, keys)
    entries = values.mapping(section, f"one variable a line, such as R: {EXAMPLE}, or name a table")
    return [(key, entry, at(str(key))) for key, entry in entries.items()]


def _variable(name: str, spec: Record, start: int) -> tuple[Variable, list[Marginal]]:
    _check_room(start + spec.get("size", 1))
    given = {key: value for key, value in spec.items() if key not in OPTIONS}
    fit = field = marginal = None
    if "data" in spec:
        with at("data"):
            fit = _fit(spec, given)
            marginal = predictive(fit) if fit.is_predictive else fit.marginal
    size = spec.get("size")
    if "field" in spec:
        field = build_field(spec, given, marginal)
        marginals, size = [_TERM] * field.terms, field.terms
        _check_room(start + size)
    else:
        marginals = [marginal] * (size or 1) if marginal else _marginals(spec, given)
    columns, fractile = slice(start, start + len(marginals)), None if field else spec.get("characteristic")
    return Variable(name, size, columns, spec["distribution"], fractile, spec, fit, field), marginals


def _check_room(inputs: int) -> None:
    if inputs > limits.INPUTS:
        raise Refusal(f"The study has over {limits.INPUTS:,} inputs. Group or fix some of them.")


def _fit(spec: Record, given: dict[str, Any]) -> fitting.Fit:
    if is_discrete(spec["distribution"]):
        raise Refusal("Only a continuous distribution can be fitted. State the parameters, without data.")
    if "characteristic_value" in given or any(isinstance(value, list | str) for value in given.values()):
        raise Refusal(
            "The measurements decide one distribution. Remove characteristic_value and any list or trend."
        )
    sample, (lower, upper) = np.sort(spec["data"]), bounds_of(spec)
    fitting.check_inside(sample, np.nextafter(lower, -math.inf), np.nextafter(upper, math.inf))
    is_predictive = spec.get("fit") == "predictive"
    found, by_spacings = fitting.estimate(spec["distribution"], sample, given, is_predictive)
    known = given if given.keys() & {"std", "cov"} else {}
    return fitting.Fit(sample, found, stated_marginal(spec, given | found), by_spacings, known, is_predictive)


def _marginals(spec: Record, given: Mapping[str, Any]) -> list[Marginal]:
    lists = {key: value for key, value in given.items() if isinstance(value, list) and key not in LISTS}
    size = spec.get("size", 1)
    if not lists:
        return [stated_marginal(spec, dict(given))] * size
    marginals = []
    for element in range(size):
        with at(element):
            marginals.append(
                stated_marginal(spec, {**given, **{k: own[element] for k, own in lists.items()}})
            )
    return marginals
