"""The parts of a study that may come from a table: variables, correlations, measurements and points."""

import itertools
import math
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from rarefy.errors import StudyError, did_you_mean
from rarefy.numerals import readings
from rarefy.study import limits, values
from rarefy.study.values import Refusal, show
from rarefy.tablefiles import Row, Table, read_table

Where = AbstractContextManager[None]  # adds the file and line to a refusal raised inside it

NAME_COLUMNS = ("symbol", "variable", "name")  # the first that a table has holds the names
REMARKS = (
    *("unit", "units", "description", "comment", "comments", "note", "notes", "remark", "remarks"),
    *("source", "reference", "no", "no."),
)
BOUNDS = ("truncate_lower", "truncate_upper")
_WORDS = ("distribution", "data", "column")
_FRACTIONS = ("cov", "characteristic")
_IN_OWN_UNITS = ("mean", "std", "characteristic_value", "lower", "upper", "shift", "loc", "scale", *BOUNDS)
_BLANK = re.compile(r"[-\u2013\u2014]?|n/a|sym(m|metric)?\.?", re.IGNORECASE)
_COORDINATE = re.compile(r"(?<![a-z])[xyz](?![a-z])|coord|depth|elev|height|east|north", re.IGNORECASE)
_MATRIX_FORM = "Name the inputs in the header and in the first column, with their correlations between."
_PREFIXES = "GMkdcmµμ"
_A_UNIT = re.compile(rf"[{_PREFIXES}]?(N|Nm|Pa|m|g|s)([/^²³2-4].*)?|[pk]s[if]|%")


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


def _is_blank(table: Table, row: Row, column: int) -> bool:
    return bool(_BLANK.fullmatch(table.text(row, column)))


def _check_one_unit(table: Table, columns: Iterable[int]) -> None:
    """Brackets may hold anything, so only units that differ in their prefix, as m and mm do, are refused."""
    for pair in itertools.combinations(columns, 2):
        units = [table.unit(column) for column in pair]
        first, second = ({unit, re.sub(f"^[{_PREFIXES}](?=.)", "", unit)} for unit in units)
        if units[0] != units[1] and first & second:
            titles = " and ".join(show(table.header[column]) for column in pair)
            raise Refusal(
                f"{table.path.name} gives {titles} in {' and '.join(units)}. "
                "No unit is converted, so give both in one."
            )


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
        if bare := _has_no_header(table):
            table = _read(name, folder, (), header=False)
        if column or len(filled := _filled(table)) != 1:
            remedy = (
                f"Put the measurements one below the other, under the title {wanted}."
                if bare
                else f"Name the one to fit with 'column:'. {did_you_mean(wanted, filter(None, table.header))}"
            )
            raise Refusal(f"{table.path.name} has no column {show(wanted)}. {remedy}")
        (found,) = filled
    _check_not_split(table)
    # Columns of unequal length leave empty cells.
    numbers = [number for number in table.numbers(found).tolist() if not math.isnan(number)]
    if not numbers:
        raise Refusal(f"The column {show(table.header[found])} of {table.path.name} is empty. Fill it in.")
    *others, last = numbers
    if len(others) > 2 and min(others) > 0 and math.isclose(last, sum(others), rel_tol=1e-3):
        raise Refusal(
            f"The last number in {table.path.name}, {last:g}, is the sum of the others. "
            "Remove it, or write Total beside it."
        )
    return numbers


def _has_no_header(table: Table) -> bool:
    return all(readings(title) for title in table.header if title)


def _check_not_split(table: Table) -> None:
    """One column of decimal commas under the title "fc, MPa" looks like two columns of whole numbers."""
    if (
        table.delimiter == ","
        and len(table.header) == 2
        and _A_UNIT.fullmatch(table.header[1])
        and all(re.fullmatch(r"[+-]?[0-9]*", str(cell)) for row in table.rows for cell in row.cells)
    ):
        raise Refusal(
            f"{table.path.name} may hold two columns, or one with decimal commas. "
            f"For one, write the title as {table.header[0]} [{table.header[1]}]; for two, use semicolons."
        )


@_within()
def points(name: Any, folder: Path) -> list[list[float]]:
    """The rows of the columns x, y and z, as far as the table has them."""
    table = _read(name, folder, ("x", "y", "z"))
    found = table.columns(("x", "y", "z"))
    if "x" not in found:
        raise Refusal(f"{table.path.name} has no column x. Head the coordinates with x and, if any, y and z.")
    for title in (table.header[k] for k in _filled(table) if k not in found.values()):
        if len(found) < 3 and _COORDINATE.search(title):
            raise Refusal(
                f"The column {show(title)} of {table.path.name} may be a coordinate. "
                "If it is, head it y or z; if not, remove it."
            )
    _check_one_unit(table, found.values())
    return [list(point) for point in zip(*(_complete(table, found[k]) for k in sorted(found)), strict=True)]


@_within()
def variables(name: Any, folder: Path, keys: Mapping[str, str]) -> list[tuple[str, dict[str, Any], Where]]:
    """Each variable's name and entry, from one row each; the rows q[0], q[1], ... make one vector.

    Args:
        keys: The key of a variable that each known title stands for.
    """
    table = _read(name, folder, (*NAME_COLUMNS, *keys, *BOUNDS, *REMARKS))
    names, columns = _variable_columns(table, keys)
    groups: list[tuple[str, Row, list[dict[str, Any]] | dict[str, Any]]] = []
    for row in table.rows:
        label, entry = table.text(row, names), _entry(table, row, columns)
        if not entry and not re.fullmatch(rf"{values.NAME}\s*(\[.*\])?", label):
            continue  # a heading or a footnote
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


def _variable_columns(table: Table, keys: Mapping[str, str]) -> tuple[int, dict[int, str]]:
    """The column of the names, and the key of each column that is not for people alone."""
    found = table.columns((*NAME_COLUMNS, *keys, *BOUNDS, *REMARKS))
    # A title that is not known may be a parameter of SciPy's; if not, the variable's reader refuses it.
    titles = dict(enumerate(table.header)) | {k: keys.get(title, title) for title, k in found.items()}
    names = next((found[key] for key in NAME_COLUMNS if key in found), None)
    if names is None or "distribution" not in titles.values():
        raise Refusal(
            f"{table.path.name} needs the columns name and distribution, and a row for each variable. "
            f"Its header is: {', '.join(table.header[:30])}."
        )
    columns = {k: titles[k] for k in _filled(table) if titles[k] not in (*NAME_COLUMNS, *REMARKS)}
    if "" in columns.values() or len(set(columns.values())) < len(columns):
        raise Refusal(f"A column of {table.path.name} has no title of its own. Give it one, or remove it.")
    _check_one_unit(table, [k for k, key in columns.items() if key in _IN_OWN_UNITS])
    return names, columns


def _entry(table: Table, row: Row, columns: dict[int, str]) -> dict[str, Any]:
    entry: dict[str, Any] = {
        key: _cell(table, row, k, key) for k, key in columns.items() if not _is_blank(table, row, k)
    }
    if entry.keys() & BOUNDS:
        entry["truncate"] = [entry.pop(key, None) for key in BOUNDS]
    # Sheets often work out one spread from the other.
    if all(isinstance(entry.get(key), float) for key in ("mean", "std", "cov")) and math.isclose(
        entry["std"], entry["cov"] * abs(entry["mean"]), rel_tol=1e-3
    ):
        del entry["cov"]
    return entry


def _cell(table: Table, row: Row, column: int, key: str) -> str | float:
    text = table.text(row, column)
    if key in _WORDS:
        return text
    if (number := table.number(row, column)) is None:
        if text.startswith("="):
            raise table.not_a_number(row, column)
        return text
    if text.endswith("%"):
        if key == "std":
            raise table.error(row, column, f"'{text}' may be a share of the mean. If so, put it under cov.")
        return float(f"{number:.15g}")  # so that 7% is exactly 0.07
    if "%" not in table.header[column] + table.unit(column) or key in ("mean", "lower", "upper"):
        return number
    if key in _FRACTIONS and number >= 1:
        return float(f"{number / 100:.15g}")
    raise table.error(
        row, column, "This number under a % title is ambiguous. Drop the %, and write 0.1 for 10%."
    )


def _is_shared(key: str) -> bool:
    return key in (*_WORDS, "truncate", "characteristic")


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
    A matrix with no names is of all inputs, in their order. `check` refuses a name that is not a label.
    """
    table = _read(name, folder, labels)
    if _has_no_header(table):
        table = _of_all_inputs(_read(name, folder, (), header=False), labels)
    if not table.rows or any(map(readings, table.header)):
        raise Refusal(f"{table.path.name} is no matrix of correlations. {_MATRIX_FORM}")
    columns = sorted({*_filled(table), *(k for k, title in enumerate(table.header) if title)})
    names = columns[0]
    named_rows = any(
        not _is_blank(table, row, names) and table.number(row, names) is None for row in table.rows
    )
    columns = [
        k for k in columns[named_rows:] if table.header[k] in labels or table.header[k].lower() not in REMARKS
    ]

    def resolved(titles: list[str]) -> list[str]:
        found = {k: label for label, k in Table(table.path, tuple(titles), ()).columns(labels).items()}
        with _within(table.path.name):
            for k in set(range(len(titles))) - found.keys():
                check(titles[k])
        return [found.get(k, title) for k, title in enumerate(titles)]

    across = resolved([table.header[k] for k in columns])
    down = resolved([table.text(row, names) for row in table.rows]) if named_rows else across
    if len(down) != len(table.rows) or not table.rows:
        raise Refusal(
            f"{table.path.name} has {len(across)} named columns and {len(table.rows)} rows. "
            "Make the matrix square, or name each row in a first column."
        )
    pairs: dict[tuple[str, str], tuple[float, Row]] = {}
    for first, row in zip(down, table.rows, strict=True):
        for second, k in zip(across, columns, strict=True):
            if _is_blank(table, row, k):
                continue
            if (rho := table.number(row, k)) is None:
                raise table.not_a_number(row, k)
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


def _of_all_inputs(table: Table, labels: Sequence[str]) -> Table:
    """A table of numbers alone, with the labels for its header."""
    columns = _filled(table)
    if not len(columns) == len(table.rows) == len(labels):
        raise Refusal(
            f"{table.path.name} names no inputs, and is not a full matrix of all {len(labels)}. "
            + _MATRIX_FORM
        )
    rows = (Row(row.line, tuple(row.cells[k] for k in columns)) for row in table.rows)
    return Table(table.path, tuple(labels), tuple(rows), table.delimiter)
