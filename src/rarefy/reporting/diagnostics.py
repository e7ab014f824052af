"""A result's `details` as tables, laid out by their shape, so that a new method needs nothing here."""

from collections.abc import Iterator
from typing import Any

from rarefy.arrays import Record
from rarefy.reporting.glossary import MEANINGS
from rarefy.reporting.tables import Table, number
from rarefy.result import Result

# The report shows these in other places.
_ELSEWHERE = frozenset(
    (
        "misfits",
        "regions",
        "modes",
        "elements",
        "design_point",
        "design_point_u",
        "design_points",
        "other_design_points",
        "fits",
        "fields",
        "copulas",
        "mean_failure_point",
        "rosenblatt_order",
        "tables",
        "curve",
        "latent_history",
    )
)
_INLINE = 12  # values in one cell
_MOST_COLUMNS, _MOST_ROWS = 8, 2000


def diagnostic_tables(result: Result) -> list[Table]:
    details = {key: value for key, value in result.details.items() if key not in _ELSEWHERE}
    if by_parameter := details.get("sensitivities"):
        ranked = sorted(by_parameter["mean"], key=lambda label: -(result.importance.get(label) or 0))
        details["sensitivities"] = {
            label: {f"d beta / d {key}": each[label] for key, each in by_parameter.items()}
            for label in ranked
        }
    single: list[list[str]] = []
    tables = list(_walk(details, "", single))
    return [Table("", ["detail", "value", "meaning"], single, words=3, shown=40)] * bool(single) + tables


def _walk(record: Record, prefix: str, single: list[list[str]]) -> Iterator[Table]:
    """Yields the tables, and adds what fits in one cell to `single`."""
    for key, value in record.items():
        name = prefix + key
        if value in ([], {}) or key in ("density", "warnings"):  # these have a figure and a box
            continue
        if _is_records(value):
            yield _table(name, dict(enumerate(value, 1)))
        elif isinstance(value, dict) and _is_records(list(value.values())) and key != "outputs":
            yield _table(name, _by_row(value))
        elif isinstance(value, dict) and len(value) > _INLINE and _is_flat(value):
            yield _table(name, {label: {"value": each} for label, each in value.items()})
        elif isinstance(value, dict) and not _is_flat(value):
            yield from _walk(value, f"{name}.", single)
        else:
            single.append([name, _cell(value), MEANINGS.get(key, "")])


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _is_flat(record: Record) -> bool:
    return not any(isinstance(each, dict | list) for each in record.values())


def _by_row(nested: dict[str, Record]) -> dict[str, Record]:
    """Turned where it would be too wide."""
    inner = list(dict.fromkeys(key for each in nested.values() for key in each))
    if len(inner) <= max(len(nested), _MOST_COLUMNS):
        return nested
    return {key: {outer: each.get(key) for outer, each in nested.items()} for key in inner}


def _table(name: str, rows: dict[Any, Record]) -> Table:
    columns = list(dict.fromkeys(key for each in rows.values() for key in each))
    cells = [
        [str(label), *(_cell(each.get(key)) for key in columns[:_MOST_COLUMNS])]
        for label, each in list(rows.items())[:_MOST_ROWS]
    ]
    cut = len(columns) > _MOST_COLUMNS or len(rows) > _MOST_ROWS
    note = MEANINGS.get(name, "") + " The rest is in result.json." * cut
    return Table(name, ["", *columns[:_MOST_COLUMNS]], cells, note, shown=12)


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        parts = [f"{key} = {_cell(each)}" for key, each in list(value.items())[:_INLINE]]
    elif isinstance(value, list):
        parts = [f"[{_cell(each)}]" if isinstance(each, list) else _cell(each) for each in value[:_INLINE]]
    else:
        return number(value)
    return ", ".join(parts) + f", … ({len(value)} in all)" * (len(value) > _INLINE)
