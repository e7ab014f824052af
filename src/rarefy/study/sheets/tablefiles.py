"""The one reader of the tables that users hand in: delimited text and workbooks, as people save them.

Its rule: a row is taken only if it is plainly data. One that is plainly something else is skipped, and the
table says so. What can be read in two ways is refused.
"""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from rarefy.errors import StudyError
from rarefy.study.sheets import titles
from rarefy.study.sheets.cells import Row, is_number, text_of
from rarefy.study.sheets.doubts import check_cells
from rarefy.study.sheets.header import Header, find_header
from rarefy.study.sheets.layouts import SPACES, Layout, layouts
from rarefy.study.sheets.summaries import summaries
from rarefy.study.sheets.table import Table

_HEAD = 60  # rows, besides comments, among which the header is looked for
_MOST_COMMENTS = 2000  # above the header
Form = Literal["samples", "entries", "matrix"]


def read_table(
    path: str | Path, expected: Sequence[str] = (), *, header: bool = True, form: Form = "samples"
) -> Table:
    """Read a table in any usual encoding, with any usual delimiter and decimal mark, or from a workbook.

    Args:
        expected: names that the header may hold. They pick out the header, the delimiter and the sheet.
        header: False takes the first row of numbers as data, and numbers the columns from 1.
        form: samples, such as measurements and runs, can have statistics among them; entries cannot; and
            the rows of a matrix may be short.

    Raises:
        StudyError: With the file, the line, the cause and the remedy.
    """
    path = Path(path)
    names = {titles.folded(name) for name in expected}
    try:
        layout, found, rows = _best_layout(path, names)
    except OSError as error:
        raise StudyError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except csv.Error as error:
        raise StudyError(f"{path} is not a table ({error}). Save it as CSV or .xlsx.") from None
    table = _below_header(path, layout, found, rows, header)
    asked = set(titles.named(table.header, names).values())
    wide = _padded(table, max((len(table.header), *(row.width for row in table.rows))))
    aside = summaries(wide, asked, form == "samples")
    table = replace(
        table,
        rows=tuple(row for k, row in enumerate(table.rows) if k not in aside),
        skipped=(*table.skipped, *((table.rows[k], what) for k, what in aside.items())),
    )
    check_cells(table, layout, asked, ragged=form == "matrix")
    return _padded(table, len(table.header))


def _best_layout(path: Path, names: set[str]) -> tuple[Layout, Header, list[Row]]:
    candidates = []
    for layout in layouts(path):
        if head := list(_head(layout.rows)):
            candidates.append((layout, find_header(layout, head, names), head))
    if not candidates:
        raise StudyError(f"{path} is empty. Give it a header, and one row for each entry.")
    layout, found, head = max(candidates, key=lambda candidate: candidate[1].fit)
    alike = [each.sheet for each, other, _ in candidates if other.hits == found.hits and other.fit[2]]
    if not layout.delimiter and len(alike) > 1:
        have = "the columns that are needed" if found.hits else "numbers"
        raise StudyError(f"Several sheets of {path} have {have}: {', '.join(alike)}. Keep one of them.")
    if found.rival:
        lines = sorted((found.row.line, found.rival.line))
        raise StudyError(
            f"{path}: the comment in line {lines[0]} or that in line {lines[1]} may be the header. "
            "Remove the # before the one that is."
        )
    return layout, found, [*head, *layout.rows]


def _head(rows: Iterator[Row]) -> Iterator[Row]:
    plain = 0
    for row in itertools.islice(rows, _MOST_COMMENTS):
        yield row
        if (plain := plain + (not row.is_comment)) == _HEAD:
            return


def _below_header(path: Path, layout: Layout, found: Header, rows: list[Row], has_header: bool) -> Table:
    """The table without what a row shows itself to be: a title, a comment, a rule, units or a repeat."""
    top, below = found.row, rows[found.position + has_header :]
    skipped = [(row, "a comment" if row.is_comment else "a title") for row in rows[: found.position]]
    numbered = _numbered_by_hash(path, below)
    body: list[Row] = []
    units = None
    for row in below:
        if row.is_comment and row.line not in numbered:
            cells = [re.sub(r"^#\s*", "", text_of(cell)) for cell in row.cells]
            words = Row(row.line, tuple(cells[len(cells) > len(top.cells) and not cells[0] :]))
            if is_units := not body and len(words.cells) >= top.width and titles.states_units(words):
                units = words
            skipped.append((row, "units" if is_units else "a comment"))
        elif row.is_rule:
            skipped.append((row, "a rule"))
        elif has_header and row.cells in (top.cells, rows[found.position].cells) and not row.has_number:
            skipped.append((row, "the header again"))
        elif has_header and not body and titles.is_field_widths(row):
            skipped.append((row, "field widths"))
        else:
            body.append(_without_comment(row, len(top.cells)) if layout.delimiter else row)
    is_subtitle = has_header and len(body) > 1 and titles.is_subtitle(body[0], top, body[1])
    # Between spaces, any sentence has cells. There, other words may be the true header below a title.
    if is_subtitle and (layout.delimiter not in SPACES or titles.states_units(body[0])):
        units = body.pop(0)
        skipped.append((units, "units"))
    # A line of text is as wide as its delimiters say, and a sheet as its widest row.
    widest = max((top.width, *(row.width for row in body if has_header or row.has_number)))
    if not has_header:
        header = tuple(str(column + 1) for column in range(widest))
    else:
        is_words = layout.delimiter and not all(map(is_number, top.filled))
        header = _texts(top, len(top.cells) if is_words else widest)
    return Table(
        path,
        header,
        tuple(body),
        layout.delimiter,
        _texts(units, len(header)) if units else (),
        layout.sheet,
        top.line * has_header,
        tuple(skipped),
    )


def _numbered_by_hash(path: Path, rows: Sequence[Row]) -> set[int]:
    """The lines of data that begin like comments, because their specimens are named #1, #2 and so on."""
    marked = [row for row in rows if re.fullmatch(r"# ?\w*\d\w*", str(row.cells[0])) and row.has_number]
    plain = [row for row in rows if row.has_number and not row.is_comment]
    if len(marked) > len(plain) and any(_is_id(row) for row in plain):
        raise StudyError(
            f"{path}, line {marked[0].line}: most rows begin with #, and may be data or comments. "
            "Remove the # from data, and remove the other such rows."
        )
    return {row.line for row in marked} if len(marked) > len(plain) else set()


def _is_id(row: Row) -> bool:
    return any(map(str.isdigit, str(row.cells[0])))


def _without_comment(row: Row, width: int) -> Row:
    """A comment may stand in a cell beyond the last column."""
    if len(row.cells) > width and Row(0, row.cells[width:]).is_comment:
        return Row(row.line, row.cells[:width])
    return row


def _texts(row: Row, width: int) -> tuple[str, ...]:
    return (*map(text_of, row.cells), *[""] * width)[:width]


def _padded(table: Table, width: int) -> Table:
    rows = (row._replace(cells=(*row.cells, *[""] * (width - len(row.cells)))[:width]) for row in table.rows)
    return replace(table, header=(*table.header, *[""] * width)[:width], rows=tuple(rows))
