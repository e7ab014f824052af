"""Text files whose cells can be cut in two ways. Each is refused, with its cause."""

import re
from collections.abc import Collection, Sequence

from rarefy.errors import StudyError
from rarefy.study.sheets import titles
from rarefy.study.sheets.cells import Row, is_number
from rarefy.study.sheets.header import counts_up
from rarefy.study.sheets.layouts import SPACES, Layout
from rarefy.study.sheets.table import Table


def check_cells(table: Table, layout: Layout, expected: Collection[int], *, ragged: bool) -> None:
    """`table` has its rows as the file has them, not yet brought to the header's length."""
    if not layout.delimiter or not table.rows:
        return
    for row in table.rows:
        _check_width(table, row, ragged)
        _check_quotes(table, row)
    line = layout.lines[table.header_line - 1] if table.header_line else ""
    if line and layout.delimiter in (",", " "):
        _check_not_split(table, layout, line, expected)
    _check_not_joined(table)
    column = min(expected, default=0)
    is_guess = line.startswith("#") and len(expected) == 1 < len(table.header) and table.delimiter in SPACES
    if is_guess and counts_up([row.cells[column] for row in table.rows if column < row.width]):
        raise StudyError(
            f"{table.path}, line {table.header_line}: if this comment is the header, then "
            f"'{table.header[column]}' only counts the rows. Give each column one title, with no # before it."
        )


def _check_width(table: Table, row: Row, ragged: bool) -> None:
    spaced, width = table.delimiter in SPACES, len(table.header)
    if spaced and row.width > width == 1:
        raise table.not_a_number(Row(row.line, (" ".join(row.filled),)), 0)
    if row.width > width or (spaced and row.width < width and not ragged):
        remedy = (
            "Spaces do not show which cell belongs to which title. Separate them by commas or tabs."
            if spaced
            else "Name every column; with decimal commas, separate the cells by semicolons."
        )
        raise StudyError(
            f"{table.path}, line {row.line}: the row has {row.width} cells, and the header {width}. {remedy}"
        )


def _check_quotes(table: Table, row: Row) -> None:
    """A stray quote opens a cell that runs on over the rows below."""
    for cell in map(str, row.cells):
        for line in cell.split("\n")[1:]:
            cells = line.split(table.delimiter)
            if len(cells) >= len(table.header) - 1 and any(is_number(each.strip()) for each in cells):
                raise StudyError(
                    f"{table.path}, above line {row.line}: a quote opens a cell that takes in further rows, "
                    f"such as '{line[:60]}'. Remove the quote, or close it."
                )


def _check_not_split(table: Table, layout: Layout, line: str, expected: Collection[int]) -> None:
    """The title "fc, in MPa" over 31,5 looks like two columns, of which the first holds 31."""
    header, mark, rows = table.header, table.delimiter, [row for row in table.rows if row.has_number]
    short = max((len(row.cells) for row in rows), default=len(header)) < len(header)
    lines = [layout.lines[row.line - 1] for row in rows]
    # The delimiter of a file is followed by a space in all of its lines, or in none.
    loose = mark == "," and (", " in line or "," not in line) and not any(", " in each for each in lines)
    for k in range(1, len(header)):
        if not header[k] or {k - 1, k} <= set(expected) or not rows:
            continue
        is_unit = titles.is_unit(header[k]) or header[k - 1].count("(") > header[k - 1].count(")")
        if _are_halves(rows, k, mark) and ((is_unit or loose) if len(header) == 2 else loose and is_unit):
            cause = f"two columns, or one with {'decimal commas' if mark == ',' else 'grouped digits'}"
        elif short and mark == "," and (is_unit or (loose and (re.search(r",\S", line) or _is_one(lines)))):
            cause = "more titles than columns, or a title with a comma in it" * (
                max(expected, default=0) >= k
            )
            cause = cause or "two columns, or one with decimal commas" * _are_halves(rows, k, mark)
        else:
            continue
        if cause:
            raise StudyError(
                f"{table.path} may hold {cause}: see '{header[k - 1]}{mark.strip()} {header[k]}'. If that is "
                "one title, put it in double quotes; if two, separate all cells by semicolons."
            )


def _are_halves(rows: Sequence[Row], k: int, mark: str) -> bool:
    """Whether the cells k - 1 and k of each row would make one number, and the first is no row number."""
    pairs = [[str(cell) for cell in row.cells[k - 1 : k + 1] if cell != ""] for row in rows]
    return (
        any(len(pair) == 2 for pair in pairs)
        and all(is_number(mark.join(pair)) for pair in pairs if pair)
        and not counts_up([pair[0] for pair in pairs if pair])
    )


def _is_one(lines: Sequence[str]) -> bool:
    return all(map(is_number, lines))


def _check_not_joined(table: Table) -> None:
    """Under one title, 1,31 and 2,28 are more likely numbered rows than decimals."""
    halves = [str(row.cells[0]).split(",") for row in table.rows]
    if len(table.header) > 1 or len(halves) < 3 or any(len(each) != 2 for each in halves):
        return
    if halves[0][0] in ("0", "1") and counts_up([each[0] for each in halves]):
        raise StudyError(
            f"{table.path} may hold numbered rows, or one column with decimal commas. "
            "Give each column a title, or write decimal points."
        )
