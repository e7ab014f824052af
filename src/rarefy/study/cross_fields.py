"""Fields that are correlated with each other, as correlations between the terms of their expansions."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from rarefy.arrays import Array
from rarefy.study.correlations import Named
from rarefy.study.fields import Field, conditioned
from rarefy.study.kriging import Kriging
from rarefy.study.nataf import cholesky_factor
from rarefy.study.values import Refusal
from rarefy.study.variables import Variable

_ROUNDING = 1e-9  # a smaller correlation of two terms is none
_FUNCTION = ("correlation", "smoothness", "length")

Blocks = dict[tuple[str, str], Array]  # the correlations (terms, terms) of two fields' terms


def join_fields(variables: Mapping[str, Variable], normal: Named) -> tuple[dict[str, Field], Blocks]:
    """The fields that other fields' readings change, and the correlations of the terms.

    Args:
        normal: The correlation of two fields' underlying normals, at one point.
    """
    fields = {name: each.field for name, each in variables.items() if each.field}
    changed: dict[str, Field] = {}
    blocks: Blocks = {}
    for a, b in normal:
        if not np.array_equal(fields[a].points, fields[b].points):
            raise Refusal(
                f"The fields {a} and {b} lie on different points. Give them the same grid or points."
            )
    for group in _groups(list(fields), normal):
        pairs = list(itertools.combinations(range(len(group)), 2))
        stated = {(i, j): normal.get((group[i], group[j]), 0.0) for i, j in pairs}
        factor = cholesky_factor(stated, group)[1]
        if not any(len(fields[name].readings) for name in group):
            blocks |= {
                (a, b): _unconditioned(a, b, fields, rho) for (a, b), rho in normal.items() if a in group
            }
            continue
        if len({str([variables[name].spec["field"].get(key) for key in _FUNCTION]) for name in group}) > 1:
            raise Refusal(
                f"The fields {' and '.join(group)} inform each other through their readings, which takes one "
                "correlation function. Give them the same correlation and length."
            )
        kriging = Kriging([fields[name].prior for name in group], factor @ factor.T)
        context = [[fields[name].fingerprint for name in group], list(stated.values())]
        changed |= {name: conditioned(fields[name], kriging, k, context) for k, name in enumerate(group)}
        duals = [_flat(changed[name]) / _variances(changed[name]) for name in group]
        blocks |= {(group[i], group[j]): kriging.covariance(duals[i], i, j) @ duals[j].T for i, j in pairs}
    return changed, {pair: np.where(np.abs(own) > _ROUNDING, own, 0.0) for pair, own in blocks.items()}


def _groups(names: list[str], normal: Named) -> Iterator[list[str]]:
    """The sets of fields that correlations connect, in the study's order."""
    group = {name: {name} for name in names}
    for a, b in normal:
        group |= dict.fromkeys(joined := group[a] | group[b], joined)
    for name in names:
        if len(members := [each for each in names if each in group[name]]) > 1 and members[0] == name:
            yield members


def _flat(field: Field) -> Array:
    return field.modes.reshape(field.terms, -1)


def _variances(field: Field) -> Array:
    return np.asarray((_flat(field) ** 2).sum(axis=1, keepdims=True))


def _unconditioned(a: str, b: str, fields: Mapping[str, Field], rho: float) -> Array:
    """Each field is its covariance's root times white noise, and the two noises are correlated.

    With the same modes, term k goes with term k. With others, rho holds on average over the points.
    """
    first, second = _variances(fields[a]), _variances(fields[b])
    products = _flat(fields[a]) @ _flat(fields[b]).T
    overlap = products / np.sqrt(first * second.T)
    most = float((overlap * products).sum() / np.sqrt(first.sum() * second.sum()))
    if abs(rho) >= most:
        raise Refusal(
            f"The fields {a} and {b} vary too differently for this correlation: their normals can have at "
            f"most {most:.3g}. Weaken it, or give them more similar lengths and terms."
        )
    return np.asarray(rho / most * overlap)
