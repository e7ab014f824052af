"""The parts of a study that may come from a table: variables, correlations, measurements and points."""

import math
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from rarefy.errors import StudyError, did_you_mean
from rarefy.numerals import readings
from rarefy.study import limits, values
from rarefy.study.values import Refusal, show
from rarefy.tablefiles import Row, Table, read_table

Where = AbstractContextManager[None]  # adds the file and line to a refusal raised inside it

_NAMES = ("name", "variable", "symbol")
_REMARKS = ("unit", "units", "description", "comment", "comments", "note", "notes", "remarks", "source")
_BOUNDS = ("truncate_lower", "truncate_upper")
_WORDS = ("distribution", "data", "column")
_BLANKS = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


def is_file_name(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (
        isinstance(value, str) and bool(re.search(r"\.[a-zA-Z]", value))
    )


@contextmanager
def _within(origin: str = "") -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        keys = ".".join(map(str, error.place)) if isinstance(error, Refusal) else ""
        raise Refusal(": ".join(part for part in (origin, keys, str(error)) if part)) from None


def _in_row(table: Table, row: Row) -> Where:
    return _within(f"{table.path.name}, line {row.line}")


def _read(name: Any, folder: Path, expected: Sequence[str], *, header: bool = True) -> Table:
    path = folder / values.existing_path(name, folder)
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as book:
                size = max(size, sum(item.file_size for item in book.infolist()) // 5)
        except zipfile.BadZipFile:
            pass  # the reader of tables says what to do
    if size > limits.FILE_BYTES:
        raise Refusal(f"{path.name} holds over {limits.FILE_BYTES:,} bytes. Keep only what the study needs.")
    return read_table(path, expected, header=header)


def _filled(table: Table) -> list[int]:
    return [k for k in range(len(table.header)) if any(row.cells[k] != "" for row in table.rows)]


def _complete(table: Table, column: int) -> list[float]:
    numbers = table.numbers(column).tolist()
    for row, number in zip(table.rows, numbers, strict=True):
        if not math.isfinite(number):
            raise table.error(row, column, "There is no finite number. Give one.")
    return numbers


@_within()
def measurements(name: Any, folder: Path, column: str | None, variable: str) -> list[float]:
    """The numbers of the named column; by default of the variable's own, or of the only one."""
    wanted = column or variable
    table = _read(name, folder, [wanted])
    found = table.columns([wanted]).get(wanted)
    if found is None:
        if all(readings(title) for title in table.header if title):
            table = _read(name, folder, (), header=False)
        if column or len(filled := _filled(table)) != 1:
            raise Refusal(
                f"{table.path.name} has no column {show(wanted)}. Name the one to fit with 'column:'. "
                + did_you_mean(wanted, filter(None, table.header))
            )
        (found,) = filled
    # Columns of unequal length leave empty cells.
    numbers = [number for number in table.numbers(found).tolist() if not math.isnan(number)]
    if not numbers:
        raise Refusal(f"The column {show(table.header[found])} of {table.path.name} is empty. Fill it in.")
    return numbers


@_within()
def points(name: Any, folder: Path) -> list[list[float]]:
    """The rows of the columns x, y and z, as far as the table has them."""
    table = _read(name, folder, ("x", "y", "z"))
    found = table.columns(("x", "y", "z"))
    if "x" not in found:
        raise Refusal(f"{table.path.name} has no column x. Head the coordinates with x and, if any, y and z.")
    return [list(point) for point in zip(*(_complete(table, found[k]) for k in sorted(found)), strict=True)]


@_within()
def variables(name: Any, folder: Path, keys: Sequence[str]) -> list[tuple[str, dict[str, Any], Where]]:
    """Each variable's name and entry, from one row each; the rows q[0], q[1], ... make one vector."""
    known = (*_NAMES, *keys, *_BOUNDS, *_REMARKS)
    table = _read(name, folder, known)
    found = table.columns(known)
    names = next((found[key] for key in _NAMES if key in found), None)
    if names is None or "distribution" not in found:
        raise Refusal(f"{table.path.name} needs the columns name and distribution. Add them to its header.")
    # A title that is not known may be a parameter of SciPy's; if not, the variable's reader refuses it.
    titles = dict(enumerate(table.header)) | {column: key for key, column in found.items()}
    columns = {k: titles[k] for k in _filled(table) if titles[k] not in (*_NAMES, *_REMARKS)}
    if "" in columns.values() or len(set(columns.values())) < len(columns):
        raise Refusal(f"A column of {table.path.name} has no title of its own. Give it one, or remove it.")
    groups: list[tuple[str, Row, list[dict[str, Any]] | dict[str, Any]]] = []
    for row in table.rows:
        entry: dict[str, Any] = {
            key: _cell(table, row, k, key) for k, key in columns.items() if row.cells[k] not in _BLANKS
        }
        if entry.keys() & _BOUNDS:
            entry["truncate"] = [entry.pop(key, None) for key in _BOUNDS]
        label = table.text(row, names)
        element = re.fullmatch(r"(.*?)\s*\[\s*([0-9]{1,9})\s*\]", label)
        if not element:
            groups.append((label, row, entry))
            continue
        if int(element[2]) == 0:
            groups.append((element[1], row, []))
        stem, _, rows = groups[-1] if groups else ("", row, {})
        with _in_row(table, row):
            if not (stem == element[1] and isinstance(rows, list) and len(rows) == int(element[2])):
                raise Refusal(
                    f"{show(label)} is out of order. List a vector's elements together, from [0] on."
                )
            rows.append(entry)
            _check_alike(rows[0], entry)
    return [
        (label, own if isinstance(own, dict) else _vector(own), _in_row(table, row))
        for label, row, own in groups
    ]


def _cell(table: Table, row: Row, column: int, key: str) -> str | float:
    text = table.text(row, column)
    if key in _WORDS or (number := table.number(row, column)) is None:
        return text
    if text.endswith("%"):
        if key in ("std", "sd"):
            raise table.error(row, column, f"'{text}' may be a share of the mean. If so, put it under cov.")
        return float(f"{number:.15g}")  # so that 7% is exactly 0.07
    if "%" in table.header[column] and key not in ("mean", "lower", "upper"):
        raise table.error(
            row, column, "A number under a % title is ambiguous. Drop the %, and write 0.1 for 10%."
        )
    return number


def _is_shared(key: str) -> bool:
    return key in (*_WORDS, "truncate", "characteristic", "fractile")


def _check_alike(first: dict[str, Any], other: dict[str, Any]) -> None:
    shared = all(str(first[key]).lower() == str(other.get(key)).lower() for key in filter(_is_shared, first))
    if first.keys() != other.keys() or "size" in other or not shared:
        raise Refusal(
            "The elements of a vector fill the same columns, take no size, and share their distribution, "
            "truncation and fractile. Make them alike, or give each a name of its own."
        )


def _vector(rows: list[dict[str, Any]]) -> dict[str, Any]:
    entry = {key: value if _is_shared(key) else [row[key] for row in rows] for key, value in rows[0].items()}
    return entry | {"size": len(rows)}


@_within()
def correlations(
    name: Any, folder: Path, labels: Sequence[str], check: Callable[[str], object]
) -> list[tuple[list[Any], Where]]:
    """The entries [first, second, rho] of a matrix, of which one triangle may be empty.

    The header names the inputs. So does the first column or, without one, the rows follow the header.
    `check` refuses a name that is not among the labels.
    """
    table = _read(name, folder, labels)
    named_rows = any(row.cells[0] != "" and table.number(row, 0) is None for row in table.rows)
    filled = _filled(table)
    columns = [k for k, title in enumerate(table.header) if k >= named_rows and (title or k in filled)]
    columns = [k for k in columns if table.header[k] in labels or table.header[k].lower() not in _REMARKS]

    def resolved(titles: list[str]) -> list[str]:
        found = {k: label for label, k in Table(table.path, tuple(titles), ()).columns(labels).items()}
        with _within(table.path.name):
            for k in set(range(len(titles))) - found.keys():
                check(titles[k])
        return [found.get(k, title) for k, title in enumerate(titles)]

    across = resolved([table.header[k] for k in columns])
    down = resolved([table.text(row, 0) for row in table.rows]) if named_rows else across
    if len(down) != len(table.rows) or not table.rows:
        raise Refusal(
            f"{table.path.name} has {len(across)} named columns and {len(table.rows)} rows. "
            "Make the matrix square, or name each row in a first column."
        )
    pairs: dict[tuple[str, str], tuple[float, Row]] = {}
    for first, row in zip(down, table.rows, strict=True):
        for second, k in zip(across, columns, strict=True):
            if row.cells[k] in _BLANKS:
                continue
            if (rho := table.number(row, k)) is None:
                raise table.error(row, k, f"{show(row.cells[k])} is not a number. Correct it.")
            if first == second:
                if abs(rho - 1) > 1e-9:
                    raise table.error(
                        row, k, f"The diagonal holds {rho:g}. Give correlations, which have 1 there."
                    )
            elif (twin := pairs.get((second, first))) is None:
                pairs[first, second] = rho, row
            elif abs(twin[0] - rho) > 1e-9:
                message = (
                    f"{rho:g} differs from {twin[0]:g} across the diagonal. Make them equal, or empty one."
                )
                raise table.error(row, k, message)
    return [([*pair, rho], _in_row(table, row)) for pair, (rho, row) in pairs.items() if rho]
