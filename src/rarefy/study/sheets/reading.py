"""What the readers of a study's tables share: opening one, and saying where in it a fault lies."""

import itertools
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from rarefy.errors import StudyError
from rarefy.study import limits, values
from rarefy.study.sheets.cells import Row, is_missing
from rarefy.study.sheets.numerals import readings
from rarefy.study.sheets.table import Table
from rarefy.study.sheets.tablefiles import Form, read_table
from rarefy.study.sheets.titles import PREFIXES
from rarefy.study.values import Refusal, show

Where = AbstractContextManager[None]  # adds the file and line to a refusal raised inside it
REMARKS = (
    *("unit", "units", "description", "comment", "comments", "note", "notes", "remark", "remarks"),
    *("source", "reference", "no", "no."),
)
_SYMMETRIC = re.compile(r"sym(m|metric)?\.?", re.IGNORECASE)


def is_file_name(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (
        isinstance(value, str) and bool(re.search(r"\.[a-zA-Z]", value))
    )


@contextmanager
def within(origin: str = "") -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        keys = ".".join(map(str, error.place)) if isinstance(error, Refusal) else ""
        raise Refusal(": ".join(part for part in (origin, keys, str(error)) if part)) from None


def in_row(table: Table, row: Row) -> Where:
    return within(f"{table.path.name}, line {row.line}")


def read(
    name: Any, folder: Path, expected: Sequence[str], *, header: bool = True, form: Form = "samples"
) -> Table:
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
    return read_table(path, expected, header=header, form=form)


def is_blank(table: Table, row: Row, column: int) -> bool:
    """A spreadsheet's #N/A is no blank: it shows that a number was meant to be there."""
    text = table.text(row, column)
    return (is_missing(text) and not text.startswith("#")) or bool(_SYMMETRIC.fullmatch(text))


def has_no_header(table: Table) -> bool:
    return all(readings(title) for title in table.header if title)


def check_one_unit(table: Table, columns: Iterable[int]) -> None:
    """Brackets may hold anything, so only units that differ in their prefix, as m and mm do, are refused."""
    for pair in itertools.combinations(columns, 2):
        units = [table.unit(column) for column in pair]
        first, second = ({unit, re.sub(f"^[{PREFIXES}](?=.)", "", unit)} for unit in units)
        if units[0] != units[1] and first & second:
            titles = " and ".join(show(table.header[column]) for column in pair)
            raise Refusal(
                f"{table.path.name} gives {titles} in {' and '.join(units)}. "
                "No unit is converted, so give both in one."
            )
