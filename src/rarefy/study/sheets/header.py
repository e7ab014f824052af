"""Which row of a layout is the header, and how well the layout then reads as a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rarefy.study.sheets import titles
from rarefy.study.sheets.cells import Cells, Row, is_missing, is_number, text_of
from rarefy.study.sheets.layouts import SPACES, Layout, split

_MARK = re.compile(r"^\s*(#+|//|[%!]+)\s*((columns?|fields|variables)\s*[:=]\s*)?", re.IGNORECASE)

_INDEX = re.compile(r"n[or]?\.?|i|id|index|row|run|test|sample|specimen|year", re.IGNORECASE)


class Header(NamedTuple):
    """A header, by its `position` among the first rows. A table without one has its first data there.

    Attributes:
        fit: the greater the better: whether the delimiter is the file's own, the expected names that were
            found, the rows with numbers that fit below, whether it is made of words, whether of several,
            and all rows with numbers.
        rival: a comment that could be the header as well, and names the columns in another order.
    """

    position: int
    row: Row
    fit: tuple[bool, int, int, bool, bool, int]
    rival: Row | None = None

    @property
    def hits(self) -> int:
        return self.fit[1]


def find_header(layout: Layout, head: Sequence[Row], names: set[str]) -> Header:
    """The row with the most of the folded `names` or, if none has any, the words above the first numbers."""
    numeric = [k for k, row in enumerate(head) if row.has_number and not row.is_comment]
    numeric = numeric or [k for k, row in enumerate(head) if row.has_number]
    found = list(_named_rows(layout, head, numeric, names))
    rival = None
    if found:
        # Of rows that do equally well the first is the header, and the others are its repeats.
        _, index, row, places = max(found, key=lambda each: each[0])
        if head[index].is_comment:
            alike = (each for each in found if len(each[3]) == len(places) and head[each[1]].is_comment)
            rival = next((head[each[1]] for each in alike if each[3] != places), None)
    else:
        index, places = _unnamed(head, numeric), {}
        row = head[index]
        if layout.delimiter in SPACES and not row.has_number:
            row = _fitted(layout, row, [head[k] for k in numeric if k > index]) or row
    body = [head[k] for k in numeric if k >= index]
    room = _usual_width(body) if row.has_number and not places else len(row.cells)
    fitting = sum(each.width <= room or not layout.delimiter for each in body)
    own = not _holds_delimiter(row, body, layout.delimiter)
    return Header(index, row, (own, len(places), fitting, not row.has_number, room > 1, len(body)), rival)


def counts_up(cells: Sequence[object]) -> bool:
    """Whole numbers that rise by one, as row numbers and years do."""
    texts = [str(cell) for cell in cells]
    if len(texts) < 2 or not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    return [int(text) - k for k, text in enumerate(texts)] == [int(texts[0])] * len(texts)


def _named_rows(
    layout: Layout, head: Sequence[Row], numeric: Sequence[int], names: set[str]
) -> Iterator[tuple[tuple[int, bool, bool], int, Row, dict[str, int]]]:
    """Each possible header with expected names: its merit, its index, its titles and their columns."""
    for index, row in enumerate(head):
        body = [head[k] for k in numeric if k > index]
        stop = next((k for k in numeric if k > index), len(head))
        between = [each for each in head[index + 1 : stop] if not (each.is_comment or each.is_rule)]
        # A comment is the header only of a table that has no other.
        if row.is_comment and not all(map(titles.states_units, between)):
            continue
        if row.is_comment and any(titles.named(each.cells, names) for each in between):
            continue
        needs_fitting = row.is_comment or (layout.delimiter in SPACES and not row.has_number)
        fitted = _fitted(layout, row, body) if needs_fitting else row
        if not fitted or not (places := titles.named(fitted.cells, names)):
            continue
        wider = [each for each in between if len(each.filled) > len(fitted.filled)]
        if len(places) == 1 and body and wider and not titles.states_units(wider[0]):
            continue  # a title that holds the name, above a header that does not
        merit = len(places), not row.is_comment, len(fitted.cells) >= _usual_width(body)
        yield merit, index, fitted, places


def _fitted(layout: Layout, row: Row, body: Sequence[Row]) -> Row | None:
    """The titles, cut so that there is one for each column. Spaces part titles, but also their words."""
    if not layout.delimiter:
        return row
    width = _usual_width(body)
    line = _MARK.sub("", layout.lines[row.line - 1]) if row.is_comment else layout.lines[row.line - 1]
    spaced = layout.delimiter in SPACES
    own = _cut(line, layout.delimiter)
    if not body or not own:
        return None if row.is_comment and len(own) < 2 else Row(row.line, own)
    first = [each.cells[0] for each in body if each.width == width]
    # The title # heads a column of row numbers or names.
    numbered = counts_up(first) or not any(map(is_number, first))
    if row.cells[0] == "#" and not spaced and len(row.cells) >= max(2, *(len(each.cells) for each in body)):
        shifted = len(row.cells) > max(len(each.cells) for each in body) and not numbered
        return Row(row.line, row.cells[shifted:])
    ways = [own, *(_cut(line, other) for other in (",", ";", "\t", "  ", " ") if spaced or len(own) == 1)]
    if spaced and any(titles.is_unit(str(cell)) and len(str(cell)) > 1 for cell in own[1:]):
        ways.insert(1, _with_units(own))
    for cells in ways:
        if len(cells) == width or (not spaced and cells is own and len(cells) > width > 1):
            return Row(row.line, cells)
    # R and pandas give that column no title; the one quotes the other titles, and the other indents them.
    is_shown = row.cells[0] == "#" or layout.lines[row.line - 1][0] in ' "' or set(first) <= set(own)
    if spaced and numbered and is_shown and len(own) == width - 1 and not _INDEX.fullmatch(str(own[0])):
        is_plain = all(is_number(cell) or is_missing(cell) for each in body for cell in each.cells[1:])
        return Row(row.line, ("", *own)) if is_plain else None
    return None


def _cut(line: str, delimiter: str) -> Cells:
    cells = next(split([line], delimiter), Row(0, ())).cells
    if delimiter != " ":
        return cells
    # A unit in brackets belongs to the word before it, and may have spaces of its own.
    line = re.sub(r"\s*(\([^()]*\)|\[[^\[\]]*\])", lambda unit: re.sub(r"\s", "\0", unit[0]), line.strip())
    return tuple(str(cell).replace("\0", " ") for cell in next(split([line], " ")).cells)


def _with_units(cells: Cells) -> Cells:
    joined: list[str] = []
    for cell in map(str, cells):
        if joined and titles.is_unit(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return tuple(joined)


def _unnamed(head: Sequence[Row], numeric: Sequence[int]) -> int:
    plain = [k for k, row in enumerate(head) if not (row.is_comment or row.is_rule)] or [0]
    width = _usual_width([head[k] for k in numeric or plain])
    wide = [k for k in plain if head[k].width >= width] or plain
    start = next((k for k in wide if k in numeric), wide[0])
    above = [k for k in wide if k < start]
    words = [k for k in above if all(map(titles.may_be_title, head[k].filled))]
    words = [k for k in words if not all(map(titles.is_unit, head[k].filled))]
    if words or above:
        return words[-1] if words else above[0]
    # The first rows of a triangle, or of columns of unequal length, are data although they are short.
    while start - 1 in numeric and all(map(is_number, head[start - 1].filled)):
        start -= 1
    return start


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(row.width for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _holds_delimiter(header: Row, body: Sequence[Row], delimiter: str) -> bool:
    """Commas and spaces also occur inside cells. What is in the header and every row parts the cells."""
    if delimiter not in (",", *SPACES) or not body:
        return False
    texts = [" ".join(map(text_of, row.cells)).strip() for row in (header, *body)]
    return any(all(other in text[1:-1] for text in texts) for other in "\t;|")
