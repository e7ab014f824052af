import openpyxl
import pytest

from rarefy import StudyError
from rarefy.study.sheets.tablefiles import read_table

NAMES = ("load", "q[0]", "drift")
CLEAN = "load,q[0],drift\n1500.5,-2,0.25\n12,3.5,1e-3\n"
COLUMNS = [[1500.5, 12], [-2, 3.5], [0.25, 0.001]]


def _columns(path):
    table = read_table(path, NAMES)
    columns = table.columns(NAMES)
    return [table.numbers(columns[name]).tolist() for name in NAMES]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (path := tmp_path / "runs.csv").write_bytes(f"Brücke … 2\n{CLEAN}".replace("\n", end).encode(encoding))
    assert _columns(path) == COLUMNS


@pytest.mark.parametrize(
    "text",
    [
        "load;q[0];drift\n1.500,5;-2;0,25\n12;3,5;1,0E-03\n",
        "sep=;\nload;q[0];drift\n1 500,5;\u22122;25%\n12;3,5;0,001\n",
        'load,q[0],drift\n"1,500.5",-2,.25\n12,3.5,1.0D-03\n',
        "Drift (m)\t LOAD [kN] \tq_0\tnote\n0.25\t1500.5\t-2\ta\x0cb\n0.001\t12\t3.5\n",
        "  load  q[0]  drift\n1500.5   -2   0.25\n    12  3.5  1e-3\n",
        "Runs of May,,\n,,\nload,q[0],drift\nkN,kN/m,m\n1500.5,-2,0.25\n\n"
        "# again\nload,q[0],drift\n12,3.5,1e-3\n",
        "```\n| load | q[0] | drift |\n|---|---|---:|\n| 1500.5 | -2 | 0.25 |\n| 12 | 3.5 | 1e-3 |\n```\n",
        CLEAN + "Total,1.5,0.251\n",
    ],
)
def test_layouts_and_spellings(tmp_path, text):
    (path := tmp_path / "runs.csv").write_text(text, encoding="utf-8")
    assert _columns(path) == COLUMNS


def test_the_sheet_with_the_columns_is_found_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1, 2, 3])
    sheet = book.create_sheet()
    for row in [["Runs"], [], NAMES, [1500.5, "-2", 0.25], [12, 3.5, 0.001]]:
        sheet.append(row)
    book.save(path := tmp_path / "runs.xlsx")
    assert _columns(path) == COLUMNS


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'load,q[0],drift\n"1,500",2,3\n', "line 2, column 'load'.*1.5 or 1500"),
        (b"load,q[0],drift\n1,5,2,3\n", "line 2: the row has 4 cells"),
        (b"load,q[0],drift\n1,2,3\n1,2,#DIV/0!\n", "line 3.*not a number"),
        (b"Load,LOAD,q[0],drift\n1,2,3,4\n", "not clear which column is 'load'"),
        (b"\n\n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "old or a protected Excel file"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, data, words):
    (path := tmp_path / "runs.csv").write_bytes(data)
    with pytest.raises(StudyError, match=words):
        _columns(path)
