"""The three kinds of workbook give the same tables."""

import odfdo
import openpyxl
import pytest
import xlwt
from numpy.testing import assert_allclose

from rarefy.errors import StudyError
from rarefy.study import load_study, sheets

SIGNED, SCALED = '0.0" %"', "0.0%"


def _xlsx(path, rows, formats, merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for (row, column), style in formats.items():
        book.active.cell(row + 1, column + 1).number_format = style
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def _xls(path, rows, formats, merged):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for k, row in enumerate(rows):
        for column, value in enumerate(row):
            if value is not None:
                sheet.write(k, column, value, xlwt.easyxf(num_format_str=formats.get((k, column), "General")))
    for bounds in merged:
        sheet.merge(*bounds)
    book.save(path)


def _ods(path, rows, formats, merged):
    book, sheet = odfdo.Document("spreadsheet"), odfdo.Table("Sheet")
    sheet.set_values(rows)
    for (row, column), style in formats.items():
        value = rows[row][column]
        kind, shown = ("float", value) if style == SIGNED else ("percentage", 100 * value)
        sheet.set_cell((column, row), odfdo.Cell(value, text=f"{shown:.1f} %", cell_type=kind))
    for top, bottom, left, right in merged:
        sheet.set_span((left, top, right, bottom))
    sheet.append_row(odfdo.Row(width=3, repeated=1_000_000))  # as LibreOffice ends a formatted sheet
    book.body.clear()
    book.body.append(sheet)
    book.save(path)


@pytest.fixture(params=[_xlsx, _xls, _ods])
def save(request, tmp_path):
    def as_workbook(rows, formats=(), merged=()):
        request.param(path := tmp_path / f"book.{request.param.__name__[1:]}", rows, dict(formats), merged)
        return path

    return as_workbook


def _inputs(path):
    return load_study({"variables": path, "limit_state": {"formula": "R - S"}}).inputs


def test_per_cent_formats_of_both_kinds(save):
    rows = [["name", "distribution", "mean", "cov"], ["R", "normal", 300, 2.5], ["S", "normal", 100, 0.02]]
    assert_allclose(_inputs(save(rows, {(1, 3): SIGNED, (2, 3): SCALED})).std, [7.5, 2])
    rows[0][3] = "std"
    with pytest.raises(StudyError, match=r"'2\.5%' may be a share of the mean"):
        _inputs(save(rows, {(1, 3): SIGNED}))


def test_a_merged_cell_counts_for_each_of_its_rows(save):
    rows = [
        ["Inputs"],
        ["name", "distribution", "mean", "cov", "shift"],
        [None, None, "MPa", "%", "MPa"],
        ["R", "lognormal", 300, 10, 50],
        ["S", None, 100],
    ]
    merged = [(0, 0, 0, 4), (1, 2, 0, 0), (1, 2, 1, 1), (3, 4, 1, 1), (3, 4, 3, 3), (3, 4, 4, 4)]
    variables = _inputs(save(rows, merged=merged)).to_mapping()["variables"]
    assert variables["S"] == {"distribution": "lognormal", "mean": 100, "cov": 0.1, "shift": 50}


def test_a_number_merged_across_columns_is_refused(save):
    rows = [["name", "distribution", "mean", "std"], ["R", "normal", 3, 1], ["S", "normal", 2]]
    with pytest.raises(StudyError, match="merged across columns"):
        _inputs(save(rows, merged=[(2, 2, 2, 3)]))


def test_measurements_with_statistics_and_merged_cells(save):
    rows = [["n", "fc"], [1, 31.5], [2, 28.2], [3, 35.1], [4, 33.4], [], ["Mittel", 32.05]]
    path = save(rows, merged=[(4, 5, 0, 0), (4, 5, 1, 1)])
    assert sheets.measurements(path.name, path.parent, None, "fc") == [31.5, 28.2, 35.1, 33.4]
    save([*rows[:5], [5]], merged=[(4, 5, 1, 1)])
    with pytest.raises(StudyError, match=r"line 6.*one measurement or two"):
        sheets.measurements(path.name, path.parent, None, "fc")
