"""The `correlation` section and its `correlation_kind`, as correlations of the underlying normals."""

import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from rarefy.errors import did_you_mean
from rarefy.study import sheets, values
from rarefy.study.marginals import Marginal
from rarefy.study.nataf import checked_normal_correlation
from rarefy.study.values import Refusal, at, show
from rarefy.study.variables import Variable

Named = dict[tuple[str, str], float]  # by pair, in the order of the inputs

KINDS = ("pearson", "spearman", "kendall", "normal")


class Names:
    """What may depend on something else: each scalar, each element of a vector, and each field as a whole."""

    def __init__(
        self, variables: Sequence[Variable], marginals: Sequence[Marginal], fixed: Collection[str]
    ) -> None:
        self.marginals: dict[str, Marginal] = {}
        for each in variables:
            own = zip(each.labels, marginals[each.columns], strict=True)
            self.marginals |= {each.name: each.field.marginal} if each.field else dict(own)
        self.fields, self._fixed = {each.name for each in variables if each.field}, fixed
        self.position = {label: k for k, label in enumerate(self.marginals)}

    def one(self, name: Any) -> str:
        label = re.sub(r"\s", "", values.text(name))
        stem = label.partition("[")[0].partition(".")[0]
        if stem in self._fixed or (label in self.marginals and self.marginals[label].is_fixed):
            raise Refusal(f"{label} has no scatter, so it cannot depend on anything. Remove the entry.")
        if label in self.marginals:
            return label
        if stem in self.fields:
            raise Refusal(f"{label} belongs to a field, which is correlated only as a whole. Name {stem}.")
        if f"{label}[0]" in self.marginals:
            raise Refusal(f'{label} is a vector. Name one element, in quotes: "{label}[0]".')
        if size := len(self._elements(stem)):
            raise Refusal(
                f"There is no input {show(label)}. The elements are {stem}[0] to {stem}[{size - 1}]."
            )
        raise Refusal(f"There is no input {show(label)}. {did_you_mean(label, self.marginals)}")

    def of_copula(self, name: Any) -> list[str]:
        """A vector stands for all its elements."""
        labels = [self.one(each) for each in self._elements(values.text(name).strip()) or [name]]
        if labels[0] in self.fields:
            raise Refusal(f"{labels[0]} is a field. Correlate it with another field, under correlation.")
        return labels

    def _elements(self, stem: str) -> list[str]:
        return [label for label in self.marginals if label.startswith(f"{stem}[")]


def read_kind(value: Any) -> str:
    if (kind := values.text(value).strip().lower()) not in KINDS:
        raise Refusal(f"{show(value)} is unknown. {did_you_mean(kind, KINDS)}")
    return kind


def read_correlation(section: Any, kind: str, names: Names, folder: Path) -> tuple[Named, Named]:
    """The stated correlations, and those of the underlying normals."""
    stated: Named = {}
    normal: Named = {}
    if sheets.is_file_name(section):
        entries = sheets.correlations(section, folder, list(names.marginals), names.one)
    else:
        listed = values.items(section, "one pair a line, - [R, S, 0.3], or name a CSV file of the matrix")
        entries = [(entry, at(position)) for position, entry in enumerate(listed)]
    for entry, where in entries:
        with where:
            if not values.is_list(entry) or len(entry) != 3:
                raise Refusal('An entry is two names and a number. Write it as - [R, "q[0]", 0.3].')
            *given, value = entry
            a, b = sorted(map(names.one, given), key=names.position.__getitem__)
            rho, both = values.number(value), f"{a} and {b}"
            if a == b:
                raise Refusal(f"{a} is paired with itself. Name two different inputs.")
            if stated.setdefault((a, b), rho) != rho:
                raise Refusal(f"{both} were already given the correlation {stated[a, b]:g}. Keep one entry.")
            if not -1 < rho < 1:
                raise Refusal(
                    f"The correlation of {both} is {rho:g}. Give one strictly between -1 and 1; "
                    "if one input fixes the other, use a single variable."
                )
            if rho and (a in names.fields) != (b in names.fields):
                raise Refusal(
                    f"{a if a in names.fields else b} is a field, which is independent of all inputs but "
                    "other fields on its points. Remove the entry."
                )
            if rho and kind == "pearson":
                normal[a, b] = checked_normal_correlation(names.marginals[a], names.marginals[b], rho, both)
            elif rho:
                ranks = {"spearman": 2 * math.sin(math.pi * rho / 6), "kendall": math.sin(math.pi * rho / 2)}
                normal[a, b] = ranks.get(kind, rho)
    return dict(sorted(stated.items(), key=lambda item: [names.position[name] for name in item[0]])), normal
