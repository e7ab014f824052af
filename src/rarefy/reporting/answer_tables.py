"""The report's tables of the answers to a study's questions."""

import numpy as np

from rarefy.arrays import Record
from rarefy.reporting.tables import Table, number
from rarefy.result import Result
from rarefy.result.answer_lines import evidence_words, life_words, some_times
from rarefy.study import Study

_HEADER = ("Pf", "95% from", "to", "beta")


def answer_tables(study: Study, result: Result) -> list[Table]:
    tables, questions = [], study.questions
    if result.optimum and questions.optimize:
        optimum = result.optimum
        rows = [
            [k, number(own, 5), *map(number, questions.ranges[k])] for k, own in optimum["parameters"].items()
        ]
        note = f"The cost, {questions.optimize.minimize}, is {number(optimum['cost'], 6)}."
        note += f" Governed by {', '.join(optimum['governing'])}." if optimum["governing"] else ""
        title = (
            "The optimum" if optimum["meets_targets"] else "The safest design found, which misses a target"
        )
        tables.append(Table(title, ["parameter", "value", "least", "greatest"], rows, note))
    if result.sweep:
        rows = [[*map(number, row["parameters"].values()), *_cells(row)] for row in result.sweep]
        tables.append(Table("The sweep", [*questions.sweep, *_HEADER], rows, words=0))
    if result.lifetime and questions.lifetime:
        rows = [
            [number(row["time"]), *_cells(row), number(row["rate"], 3)] for row in some_times(result.lifetime)
        ]
        note = " ".join(
            f"{name}: {life_words(own.details['lifetime'])}."
            for name, own in ({"In all": result} | result.checks).items()
            if "lifetime" in own.details
        )
        tables.append(Table("The lifetime", [questions.lifetime.time, *_HEADER, "rate"], rows, note, words=0))
    if found := result.details.get("evidence"):
        rows = [
            [
                f"measured {each.formula}: {each.value:g} ± {each.std:g}" if each.formula else "survived",
                ", ".join(f"{name} = {np.asarray(value).tolist()}" for name, value in each.at.items()),
            ]
            for each in questions.evidence
        ]
        words = evidence_words(found)
        tables.append(Table("The evidence", ["what", "at"], rows, f"{words[0].upper()}{words[1:]}.", words=2))
    return tables


def _cells(row: Record) -> list[str]:
    return [*(number(each, 3) for each in (row["pf"], *row["interval"])), number(row["beta"])]
