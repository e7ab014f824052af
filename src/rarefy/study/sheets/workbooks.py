"""The cells of an .xlsx workbook."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from rarefy.errors import StudyError

Cells = tuple[str | float, ...]


class Percentage(float):
    """A number that its cell shows in per cent: 0.1 for 10%."""


def read_sheets(path: Path, data: bytes, max_bytes: int) -> list[list[Cells]]:
    """The rows of each visible sheet. Numbers are floats, and the rest is trimmed text.

    A formula gives its saved result. One that has none gives its own text, and so never passes for empty.
    """
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > max_bytes:
            raise ValueError(f"it unpacks to over {max_bytes:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not matter here
            sheets = zip(_open(data, results=True), _open(data, results=False), strict=True)
            return [
                [tuple(map(_value, *row)) for row in zip(saved.rows, typed.values, strict=True)]
                for saved, typed in sheets
            ]
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise StudyError(f"{path} cannot be read as a workbook: {error}. Save it again as .xlsx.") from None


def _open(data: bytes, *, results: bool) -> list[Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state a wrong size
    return sheets


def _value(cell: Any, typed: Any) -> str | float:
    if cell.value is None:
        # The type "str" marks a formula whose saved result is empty text.
        return "" if typed is None or cell.data_type == "str" else str(getattr(typed, "text", typed))
    if type(cell.value) not in (int, float):
        return str(cell.value).strip()
    # A sign in quotes or after a backslash is only a label.
    scaled = cell.number_format.endswith("%") and not cell.number_format.endswith("\\%")
    return Percentage(cell.value) if scaled else float(cell.value)
