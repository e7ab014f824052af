"""A table with a row for each variable."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rarefy.study import values
from rarefy.study.sheets import accounts
from rarefy.study.sheets.cells import PerCentSigned, Row
from rarefy.study.sheets.reading import (
    REMARKS,
    Where,
    check_one_unit,
    in_row,
    is_blank,
    read,
    within,
)
from rarefy.study.sheets.table import Table
from rarefy.study.sheets.titles import PER_CENT
from rarefy.study.values import Refusal, show

_NAME_COLUMNS = ("symbol", "variable", "name")  # the first that a table has holds the names
_BOUNDS = ("truncate_lower", "truncate_upper")
_WORDS = ("distribution", "data", "column", "fit")
_LISTS = ("values", "probabilities")
_TEXTS = {"unit": "unit", "units": "unit", "description": "description", "source": "source"}
_FRACTIONS = ("cov", "characteristic")
_PER_MILLE = re.compile(r"‰|mille?\b", re.IGNORECASE)
_IN_OWN_UNITS = (
    "mean",
    "std",
    "characteristic_value",
    "lower",
    "upper",
    "shift",
    "loc",
    "scale",
    "nominal",
    "value",
    *_BOUNDS,
)


@within()
def variables(name: Any, folder: Path, keys: Mapping[str, str]) -> list[tuple[str, dict[str, Any], Where]]:
    """Each variable's name and entry, from one row each; the rows q[0], q[1], ... make one vector.

    Args:
        keys: The key of a variable that each known title stands for.
    """
    known = (*_NAME_COLUMNS, *keys, *_BOUNDS, *REMARKS)
    table = read(name, folder, known, form="entries")
    names, columns = _variable_columns(table, known, keys)
    groups: list[tuple[str, Row, list[dict[str, Any]] | dict[str, Any]]] = []
    notes, texts = [], {k: _TEXTS[title] for title, k in table.columns(list(_TEXTS)).items()}
    for row in table.rows:
        label, entry = table.text(row, names), _entry(table, row, columns)
        if not entry and not re.fullmatch(rf"{values.NAME}\s*(\[.*\])?", label):
            notes.append((row, "a heading or a note"))
            continue
        entry |= {key: table.text(row, k) for k, key in texts.items() if not is_blank(table, row, k)}
        element = re.fullmatch(r"(.*?)\s*\[\s*([0-9]{1,9})\s*\]", label)
        if not element:
            groups.append((label, row, entry))
            continue
        if int(element[2]) == 0:
            groups.append((element[1], row, []))
        stem, _, rows = groups[-1] if groups else ("", row, {})
        with in_row(table, row):
            if not (stem == element[1] and isinstance(rows, list) and len(rows) == int(element[2])):
                raise Refusal(
                    f"{show(label)} is out of order. List a vector's elements together, from [0] on."
                )
            rows.append(entry)
            _check_alike(rows[0], entry)
    accounts.record(table, "the variables", [names, *columns], notes)
    return [
        (label, own if isinstance(own, dict) else _vector(own), in_row(table, row))
        for label, row, own in groups
    ]


def _variable_columns(
    table: Table, known: Sequence[str], keys: Mapping[str, str]
) -> tuple[int, dict[int, str]]:
    """The column of the names, and the key of each column that is not for people alone."""
    found = table.columns(known)
    # A title that is not known may be a parameter of SciPy's; if not, the variable's reader refuses it.
    titles = dict(enumerate(table.header)) | {k: keys.get(title, title) for title, k in found.items()}
    names = next((found[key] for key in _NAME_COLUMNS if key in found), None)
    if names is None or "distribution" not in titles.values():
        raise Refusal(
            f"{table.path.name} needs the columns name and distribution, and a row for each variable. "
            f"Its header is: {', '.join(table.header[:30])}."
        )
    columns = {k: titles[k] for k in table.filled_columns() if titles[k] not in (*_NAME_COLUMNS, *REMARKS)}
    if "" in columns.values() or len(set(columns.values())) < len(columns):
        raise Refusal(f"A column of {table.path.name} has no title of its own. Give it one, or remove it.")
    check_one_unit(table, [k for k, key in columns.items() if key in _IN_OWN_UNITS])
    return names, columns


def _entry(table: Table, row: Row, columns: dict[int, str]) -> dict[str, Any]:
    entry: dict[str, Any] = {
        key: _cell(table, row, k, key) for k, key in columns.items() if not is_blank(table, row, k)
    }
    if entry.keys() & _BOUNDS:
        entry["truncate"] = [entry.pop(key, None) for key in _BOUNDS]
    # Sheets often work out one spread from the other.
    if all(isinstance(entry.get(key), float) for key in ("mean", "std", "cov")) and math.isclose(
        entry["std"], entry["cov"] * abs(entry["mean"]), rel_tol=1e-3
    ):
        del entry["cov"]
    return entry


def _cell(table: Table, row: Row, column: int, key: str) -> str | float | list[str]:
    text = table.text(row, column)
    if key in _LISTS or (key == "data" and re.fullmatch(r"[][0-9eE+\-.,;|\s]+", text)):
        return _listed(text)
    if key in _WORDS:
        return text
    if (number := table.number(row, column)) is None:
        if text.startswith("="):
            raise table.not_a_number(row, column)
        return text
    is_signed = isinstance(row.cells[column], PerCentSigned)
    # A sign that only labels the std is its unit if the mean has one too.
    is_unit = is_signed and sum(isinstance(cell, PerCentSigned) for cell in row.cells) > 1
    if key == "std" and (text.endswith("%") or (is_signed and not is_unit)):
        shown = text.removesuffix("%")
        raise table.error(row, column, f"'{shown}%' may be a share of the mean. If so, put it under cov.")
    if text.endswith("%"):
        return float(f"{number:.15g}")  # so that 7% is exactly 0.07
    unit = table.unit(column)
    in_per_cent = PER_CENT.search(" ".join((table.header[column], *table.unit_row[column : column + 1])))
    if key in _FRACTIONS and (is_signed or (in_per_cent and number >= 1)):
        return float(f"{number / 100:.15g}")
    if in_per_cent and key not in ("mean", "lower", "upper"):
        raise table.error(
            row, column, "This number under a % title is ambiguous. Drop the %, and write 0.1 for 10%."
        )
    # A fraction has no unit, so a word in its place may be "per cent" in any language.
    if key in _FRACTIONS and (_PER_MILLE.search(unit) or (number >= 1 and re.search(r"[^\W\d]", unit))):
        raise table.error(
            row,
            column,
            f"A fraction in '{unit}' is ambiguous. Drop that, and write 0.1 for 10%.",
        )
    return number


def _listed(text: str) -> list[str]:
    """The numbers in one cell. Commas part them unless semicolons, bars or spaces alone do."""
    text = text.strip("[] ")
    parts = re.split(r"\s*[;|]\s*" if re.search("[;|]", text) else r",?\s+" if " " in text else ",", text)
    parts = [
        part.replace(",", ".") if re.fullmatch(r"[+-]?[0-9]+,(?![0-9]{3}$)[0-9]+|0,[0-9]+", part) else part
        for part in parts
    ]
    return [f"{part[:-1].strip()}e-2" if part.endswith("%") else part for part in parts if part]


def _is_shared(key: str) -> bool:
    return key in (*_WORDS, *_LISTS, "truncate", "characteristic", "largest_of", "smallest_of")


def _check_alike(first: dict[str, Any], other: dict[str, Any]) -> None:
    first, other = ({key: each[key] for key in each if key not in _TEXTS} for each in (first, other))
    shared = all(str(first[key]).lower() == str(other.get(key)).lower() for key in filter(_is_shared, first))
    if first.keys() != other.keys() or "size" in other or not shared:
        raise Refusal(
            "The elements of a vector fill the same columns, take no size, and share their distribution, "
            "truncation and fractile. Make them alike, or give each a name of its own."
        )


def _vector(rows: list[dict[str, Any]]) -> dict[str, Any]:
    first = {key: value for key, value in rows[0].items() if key not in _TEXTS}
    entry = {key: value if _is_shared(key) else [row[key] for row in rows] for key, value in first.items()}
    texts = {key: "; ".join(dict.fromkeys(row[key] for row in rows if key in row)) for key in _TEXTS}
    return entry | {key: text for key, text in texts.items() if text} | {"size": len(rows)}
