"""The cells of a workbook: .xlsx by openpyxl, .xls by xlrd and .ods by odfdo."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rarefy.errors import StudyError
from rarefy.study.sheets.cells import Cell, Percentage, PerCentSigned, Row, is_number, text_of
from rarefy.study.sheets.titles import PER_CENT

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')  # in a number format, what is only printed
_PADDING = re.compile(r"[_*].")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_MOST_CELLS = 50_000_000  # an .ods file of a few bytes can repeat a cell a billion times


class _Grid(NamedTuple):
    """A sheet's cells by row. A merged range is its rows and its columns, counted from 0."""

    name: str
    cells: list[list[Cell]]
    merged: list[tuple[range, range]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_sheets(path: Path, data: bytes, max_bytes: int) -> dict[str, list[Row]]:
    """The rows of each visible sheet, by its name.

    A formula gives its saved result. One that has none gives its own text, and so never passes for empty.
    """
    try:
        reader = _xls
        if data.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(item.file_size for item in archive.infolist()) > max_bytes:
                raise ValueError(f"it unpacks to over {max_bytes:,} bytes")
            reader = _ods if "content.xml" in archive.namelist() else _xlsx
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not matter here
            return {grid.name: _unmerged(grid) for grid in reader(data)}
    except Exception as error:  # the libraries let the errors of their zip and XML parsers through
        hint = " It may be a very old or a protected Excel file." * data.startswith(_COMPOUND)
        raise StudyError(
            f"{path} cannot be read as a workbook: {error}.{hint} Save it again as .xlsx, with no password."
        ) from None


def _unmerged(grid: _Grid) -> list[Row]:
    """A merged cell counts for each of its rows. A row that only adds height to the one above is dropped."""
    repeated: dict[int, set[int]] = {}
    for rows, columns in grid.merged:
        top = grid.cells[rows.start] if rows.start < len(grid.cells) else []
        if (value := top[columns.start] if columns.start < len(top) else "") == "":
            continue
        # Which of several columns a number belongs to cannot be told, so the others refuse it.
        beside = f"{text_of(value)}, merged across columns" if is_number(value) else ""
        for k, cells in enumerate(grid.cells[rows.start : rows.stop], rows.start):
            cells += [""] * (columns.stop - len(cells))
            cells[columns.start : columns.stop] = [value, *[beside] * (len(columns) - 1)]
            if k > rows.start:
                repeated.setdefault(k, set()).update(columns)
    return [
        Row(k + 1, tuple(cells), frozenset(repeated.get(k, ())))
        for k, cells in enumerate(grid.cells)
        if any(cell != "" and column not in repeated.get(k, ()) for column, cell in enumerate(cells))
    ]


def _formatted(value: float, number_format: str) -> float:
    """A per cent sign scales the number, unless the format has it in quotes or after a backslash."""
    if "%" in _PADDING.sub("", _LITERAL.sub("", number_format)):
        return Percentage(value)
    return PerCentSigned(value) if PER_CENT.search(_PADDING.sub("", number_format)) else float(value)


def _xlsx(data: bytes) -> Iterator[_Grid]:
    import openpyxl

    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
    )
    for saved, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        if saved.sheet_state != "visible":
            continue
        for sheet in (saved, typed):
            sheet.reset_dimensions()  # some programs state a wrong size
        cells = [list(map(_xlsx_cell, *row)) for row in zip(saved.rows, typed.values, strict=True)]
        with saved._get_source() as source:  # a sheet that is streamed does not list its merged cells
            bounds = [openpyxl.utils.range_boundaries(ref.decode()) for ref in _MERGED.findall(source.read())]
        merged = [(range(top - 1, bottom), range(left - 1, right)) for left, top, right, bottom in bounds]
        yield _Grid(saved.title, cells, merged)


def _xlsx_cell(cell: Any, typed: Any) -> Cell:
    if cell.value is None:
        # The type "str" marks a formula whose saved result is empty text.
        return "" if typed is None or cell.data_type == "str" else str(getattr(typed, "text", typed))
    if type(cell.value) not in (int, float):
        return str(cell.value).strip()
    return _formatted(cell.value, cell.number_format)


def _xls(data: bytes) -> Iterator[_Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _formatted(cell.value, getattr(style, "format_str", None) or "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value.strip()

    for sheet in book.sheets():
        if not sheet.visibility:
            merged = [(range(*bounds[:2]), range(*bounds[2:])) for bounds in sheet.merged_cells]
            yield _Grid(sheet.name, [list(map(value, row)) for row in sheet.get_rows()], merged)


def _ods(data: bytes) -> Iterator[_Grid]:
    import odfdo

    book = odfdo.Document(io.BytesIO(data))
    hidden = book.content.xpath("//style:style[style:table-properties/@table:display='false']/@style:name")
    for sheet in book.body.get_elements("table:table"):
        if sheet.get_attribute_string("table:style-name") in hidden:
            continue
        grid, line, size = _Grid(sheet.get_attribute_string("table:name") or "", [], []), 0, 0
        for row in sheet.get_elements("descendant::table:table-row"):
            cells, times = _ods_row(row, line, grid.merged), _count(row, "rows-repeated")
            # The empty rows that fill a sheet to its end are never made.
            if cells:
                if (size := size + times * len(cells)) + line > _MOST_CELLS:
                    raise ValueError(f"it has over {_MOST_CELLS:,} cells")
                grid.cells.extend([] for _ in range(line - len(grid.cells)))
                grid.cells.extend(list(cells) for _ in range(times))
            line += times
        yield grid


def _ods_row(row: Any, line: int, merged: list[tuple[range, range]]) -> list[Cell]:
    cells: list[Cell] = []
    column = 0
    for cell in row.get_elements("table:table-cell|table:covered-table-cell"):
        times = _count(cell, "columns-repeated")
        if cell.tag == "table:table-cell" and (value := _ods_cell(cell)) != "":
            if column + times > _MOST_CELLS:
                raise ValueError(f"it has over {_MOST_CELLS:,} cells")
            cells += [*[""] * (column - len(cells)), *[value] * times]
            down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if down * across > 1:
                merged += [
                    (range(line, line + down), range(k, k + across)) for k in range(column, len(cells))
                ]
        column += times
    return cells


def _ods_cell(cell: Any) -> Cell:
    kind, value = (cell.get_attribute_string(f"office:{key}") for key in ("value-type", "value"))
    paragraphs = cell.get_elements("text:p")
    shown = "\n".join(paragraph.inner_text for paragraph in paragraphs).strip()
    if kind == "percentage" and value:
        return Percentage(value)
    # A formula that failed is saved with the value 0, and shows its error.
    if kind in ("float", "currency") and value and not shown.startswith(("#", "Err:")):
        return PerCentSigned(value) if PER_CENT.search(shown) else float(value)
    if formula := not (kind or paragraphs) and cell.get_attribute_string("table:formula"):
        return formula.removeprefix("of:")
    return shown or cell.get_attribute_string("office:string-value") or ""


def _count(element: Any, what: str) -> int:
    return int(element.get_attribute_string(f"table:number-{what}") or 1)
