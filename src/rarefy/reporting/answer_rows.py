"""Every Pf of a result as the rows of one table."""

import math

from rarefy.arrays import Record
from rarefy.result import Result


def answer_rows(result: Result) -> list[Record]:
    """`question` is pf, optimum, prior, sweep or lifetime; `check` is empty where any check counts."""
    whole = result.to_dict()
    entries = [("optimum", whole | result.optimum) if result.optimum else ("pf", whole)]
    if found := result.details.get("evidence"):
        entries.append(("prior", {key: found[f"prior_{key}"] for key in ("pf", "beta", "interval")}))
    entries += [(key, row) for key in ("sweep", "lifetime") for row in getattr(result, key)]
    rows = []
    for question, entry in entries:
        place = {f"parameters.{name}": value for name, value in entry.get("parameters", {}).items()}
        place |= {key: entry[key] for key in ("time", "cost") if key in entry}
        for check, own in {"": entry, **entry.get("checks", {})}.items():
            low, high = own["interval"] or (None, None)
            numbers = {"pf": own["pf"], "pf_low": low, "pf_high": high, "beta": own["beta"]}
            numbers |= {"rate": own["rate"]} if "rate" in own else {}
            filled = {key: math.nan if value is None else value for key, value in numbers.items()}
            rows.append({"question": question, "check": check, **place, **filled})
    return rows
