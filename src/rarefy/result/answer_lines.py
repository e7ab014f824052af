"""The answers to a study's questions, as lines of a result's text."""

import math
from collections.abc import Iterator

from rarefy.arrays import Record

_MOST_TIMES = 10


def answer_lines(
    sweep: list[Record], lifetime: list[Record], optimum: Record | None, details: Record
) -> Iterator[str]:
    if optimum:
        label = "optimum  " if optimum["meets_targets"] else "design   "
        yield f"  {label} {values_words(optimum['parameters'])}: cost {optimum['cost']:.6g}"
        if optimum["governing"]:
            yield f"    governed  by {', '.join(optimum['governing'])}"
    for row in sweep:
        yield f"  sweep     {values_words(row['parameters'])}: {_pf_words(row)}"
    for row in some_times(lifetime):
        rate = "" if row["rate"] is None else f", rate {row['rate']:.2e}"
        yield f"  lifetime  {row['time']:g}: {_pf_words(row)}{rate}"
    if life := details.get("lifetime"):
        yield f"  life      {life_words(life)}"
    if found := details.get("evidence"):
        yield f"  evidence  {evidence_words(found)}"


def some_times(lifetime: list[Record]) -> list[Record]:
    """The first row, the last, and evenly spaced ones between."""
    every = math.ceil(len(lifetime) / _MOST_TIMES)
    return [row for k, row in enumerate(lifetime, 1) if k in (1, len(lifetime)) or not k % every]


def values_words(values: Record) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in values.items())


def life_words(life: Record) -> str:
    at, first, last = (life[key] for key in ("below_target_at", "earliest", "latest"))
    if at is None:
        doubt = "" if first is None else f", but may fall below it from time {first:g}"
        return f"beta stays above {life['target_beta']:g} to the end{doubt}"
    until = "beyond the end" if last is None else f"{last:g}"
    return f"beta falls below {life['target_beta']:g} at time {at:g} (95%: {first:g} to {until})"


def evidence_words(found: Record) -> str:
    low, high = found["prior_interval"]
    return (
        f"without it, Pf is {found['prior_pf']:.4e} [{low:.4e}, {high:.4e}]; "
        f"the model gives it a probability of {found['probability']:.3g}"
    )


def _pf_words(row: Record) -> str:
    beta = "" if row["beta"] is None else f", beta {row['beta']:.3f}"
    return "Pf {:.4e} [{:.4e}, {:.4e}]".format(row["pf"], *row["interval"]) + beta
