"""Pf at each listed value of the parameters: a fragility curve."""

from collections.abc import Mapping

from scipy.special import ndtri

from rarefy.arrays import Record
from rarefy.questions.scenario import Curve
from rarefy.study.questions import Questions


def entry(curve: Curve, step: int = -1) -> Record:
    pf = curve.pf[step]
    return {"pf": pf, "beta": -ndtri(pf), "interval": [curve.low[step], curve.high[step]]}


def row(curves: Mapping[str, Curve], step: int = -1) -> Record:
    """Of any check failing, with that of each under `checks`."""
    checks = {name: entry(own, step) for name, own in curves.items() if name}
    return entry(curves[""], step) | ({"checks": checks} if checks else {})


def sweep_rows(questions: Questions, cases: list[dict[str, Curve]]) -> list[Record]:
    """`cases` are in the order of `questions.cases`. With a lifetime, a row is that of its end."""
    known = questions.cases
    rows = questions.rows if questions.sweep else []
    return [{"parameters": each, **row(cases[known.index(questions.values | each)])} for each in rows]
