"""A field's distribution from place to place, where its parameters are formulas of the coordinates."""

from collections.abc import Sequence

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.study.compiler import compile_formula
from rarefy.study.families import SlowFamily
from rarefy.study.formula import parse_formula
from rarefy.study.marginals import Marginal
from rarefy.study.statements import is_discrete, stated_marginal
from rarefy.study.values import Refusal, at

_MOST_SHAPES = 1000  # each has a table of its own


def marginals_at(spec: Record, given: Record, names: Sequence[str], places: Array) -> list[Marginal]:
    """One for each of the places (n, axes)."""
    if is_discrete(spec["distribution"]):
        raise Refusal("A discrete field cannot have a trend. Give numbers, or a continuous distribution.")
    trends = {key: text for key, text in given.items() if isinstance(text, str)}
    columns = []
    for key, text in trends.items():
        with at(key):
            program = compile_formula(parse_formula(text), dict.fromkeys(names, ()), {}, closed=True)
            columns.append(program(dict(zip(names, places.T, strict=True)), len(places)))
    distinct, first, which = np.unique(
        np.column_stack(columns), axis=0, return_index=True, return_inverse=True
    )
    marginals = []
    for row, place in zip(distinct.tolist(), first.tolist(), strict=True):
        try:
            if not np.isfinite(row).all():
                raise Refusal("The trend has no value. Look for a division by zero or a negative root.")
            marginals.append(stated_marginal(spec, given | dict(zip(trends, row, strict=True))))
            if marginals[-1].is_fixed:
                raise Refusal("The field has no scatter. Keep it above zero at every point.")
        except Refusal as refusal:
            raise Refusal(f"At {named_place(names, places[place])}: {refusal}", next(iter(trends))) from None
    family = marginals[0].maps
    if (
        isinstance(family, SlowFamily)
        and len({m.parameters[: family.shapes] for m in marginals}) > _MOST_SHAPES
    ):
        raise Refusal(
            f"The trend gives this distribution over {_MOST_SHAPES:,} shapes. State cov in place of std, "
            "or take a lognormal."
        )
    return [marginals[k] for k in which.ravel().tolist()]


def named_place(names: Sequence[str], place: Array) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in zip(names, place, strict=True))
