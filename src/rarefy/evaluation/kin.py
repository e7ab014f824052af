"""Stored calls of the same model that a ledger keeps under another identity.

An identity also holds what never reaches the solver: a constant that only the formula reads, and the
distribution of a field, of which the solver gets only the values.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rarefy.arrays import Array, Record
from rarefy.errors import StudyError
from rarefy.evaluation.files import digest
from rarefy.evaluation.ledger import Ledger
from rarefy.evaluation.model import Arguments
from rarefy.study import Field, Inputs

_EXACT = 1e-6  # deviations by which a field in today's terms may miss the one that the solver was given


class Points(NamedTuple):
    """Calls by their numbers (n,), with what the model received (n, k), in today's terms."""

    numbers: list[int]
    x: Array


def kin_of(ledger: Ledger, own: Record, arguments: Arguments) -> dict[int, Record]:
    """The models, by number, that give the same result for the same `arguments`. `own` is among them."""

    def essence(identity: Record) -> str:
        variables, constants = identity.get("variables", {}), identity.get("constants", {})
        received = {
            "variables": {name: _place(variables.get(name)) for name in arguments.columns},
            "constants": {name: constants.get(name) for name in arguments.constants},
        }
        # Whether a function takes a further input is not known, but a command's templates are.
        others = [sorted(variables), sorted(constants)] if "command" not in identity else []
        return digest([identity | received, others])

    return {number: each for number, each in ledger.identities().items() if essence(each) == essence(own)}


def _place(variable: object) -> object:
    """A variable's shape, or the points at which a field is given."""
    if isinstance(variable, dict):
        return [variable["field"].get("grid"), variable["field"].get("points")]
    return variable


def points_of(ledger: Ledger, kin: dict[int, Record], own: Record, arguments: Arguments) -> Iterator[Points]:
    """Their calls, but for those at a field that today's terms cannot express."""
    for number, identity in kin.items():
        numbers, x = ledger.points(number)
        if not numbers:
            continue
        columns, start = [np.empty((len(x), 0))], 0
        for name, variable in sorted(identity["variables"].items()):
            then = arguments.fields.get(name)
            if isinstance(variable, dict) and not (
                then and digest(variable) == digest(own["variables"][name])
            ):
                try:
                    then = Inputs({name: variable}).variables[0].field
                except StudyError:
                    break
            size = then.terms if then else math.prod(variable)
            block, start = x[:, start : start + size], start + size
            if name in arguments.columns:
                now = arguments.fields.get(name)
                columns.append(_in_terms_of(now, then, block) if now and then and now is not then else block)
        else:
            x = np.hstack(columns)
            possible = np.flatnonzero(np.isfinite(x).all(axis=1))
            yield Points([numbers[row] for row in possible], x[possible])


def _in_terms_of(now: Field, then: Field, terms: Array) -> Array:
    """(n, now.terms) that give the same values as (n, then.terms) did, or NaN where none do."""
    modes, found = now.modes.reshape(now.terms, -1), np.full((len(terms), now.terms), np.nan)
    inverse = np.linalg.pinv(modes)
    for row, each in enumerate(terms):
        with np.errstate(all="ignore"):
            normals = now.to_normals(then.values(each)).reshape(-1) - (
                0.0 if now.centre is None else now.centre
            )
            if np.abs((own := normals @ inverse) @ modes - normals).max() <= _EXACT:
                found[row] = own
    return found
