"""The ways in which a file can be cut into rows and cells: one for each delimiter, or for each sheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rarefy.errors import StudyError
from rarefy.study.sheets.cells import Row
from rarefy.study.sheets.workbooks import is_workbook, read_sheets
from rarefy.textfiles import decode

MAX_BYTES = 500_000_000  # of a text file, or of a workbook once unpacked
# Between aligned columns lie two spaces or more, so a cell may hold single ones.
SPACES = {"  ": re.compile(r'"[^"]*"|\S+(?: \S+)*'), " ": re.compile(r'"[^"]*"|\S+')}
_DELIMITERS = ("\t", ";", ",", "|", " ", "  ")


class Layout(NamedTuple):
    """`rows` are those that are not empty, and can be gone through once. A sheet has the delimiter ""."""

    delimiter: str
    rows: Iterator[Row]
    lines: Sequence[str] = ()
    sheet: str = ""


def layouts(path: Path) -> list[Layout]:
    if path.stat().st_size > MAX_BYTES:
        raise StudyError(
            f"{path} has over {MAX_BYTES:,} bytes. Keep only the rows and columns that are needed."
        )
    data = path.read_bytes()
    if is_workbook(data):
        return [Layout("", iter(rows), (), name) for name, rows in read_sheets(path, data, MAX_BYTES).items()]
    lines, delimiters = io.StringIO(decode(data)).readlines(), list(_DELIMITERS)
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        lines[0], delimiters = "\n", [stated[1]]
    return [Layout(each, (row for row in split(lines, each) if row.width), lines) for each in delimiters]


def split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    # A comment may follow a line's last number.
    comment = re.compile(
        r"(?<=\d)\s+#\s.*" if delimiter in SPACES else rf"(?<=\d) +# [^{re.escape(delimiter)}\"\n]*$"
    )
    lines = (comment.sub("", line) if "#" in line[1:] and line[0] != "#" else line for line in lines)
    if delimiter in SPACES:
        for number, line in enumerate(lines, 1):
            yield Row(number, tuple(cell.strip('"').strip() for cell in SPACES[delimiter].findall(line)))
        return
    # A quote in a comment must not open a cell that swallows the lines below.
    closed = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(closed, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield Row(reader.line_num, tuple(cell.strip() for cell in cells))
