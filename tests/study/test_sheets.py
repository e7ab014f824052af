import re

import openpyxl
import pytest
from numpy.testing import assert_allclose

from rarefy.errors import StudyError
from rarefy.study import load_study, sheets
from rarefy.study.values import Refusal

FILES = {
    "beam.yml": "variables: inputs.csv\ncorrelation: rho.csv\nlimit_state: {formula: R*t - sum(q)}\n",
    "inputs.csv": """\
name,distribution,mean,std,cov,truncate_lower,data,unit
R,lognormal,300,,0.07,,,MPa
q[0],gumbel,10,2,,,,kN/m²
q[1],gumbel,12.5,2,,,,kN/m²
t,normal,,,,5,tests.csv,mm
""",
    "rho.csv": ",R,q[0],t\nR,1,0.3,0\nq[0],0.3,1,-0.2\nt,0,-0.2,1\n",
    "tests.csv": "specimen,t\n1,7.5\n2,8.5\n3,8\n4,\n5,9\n6,7\n",
}
WRITTEN_OUT = {
    "name": "beam",
    "variables": {
        "R": {"distribution": "lognormal", "mean": 300, "cov": 0.07},
        "q": {"distribution": "gumbel", "mean": [10, 12.5], "std": [2, 2], "size": 2},
        "t": {"distribution": "normal", "data": [7.5, 8.5, 8, 9, 7], "truncate": [5, None]},
    },
    "correlation": [["R", "q[0]", 0.3], ["q[0]", "t", -0.2]],
    "limit_state": {"formula": "R*t - sum(q)"},
}


@pytest.fixture
def load(tmp_path):
    def with_change(name="", old="", new="", encoding="utf-8"):
        assert old in FILES.get(name, "")
        for own, text in FILES.items():
            changed = text if own != name else text.replace(old, new) if old else new
            (tmp_path / own).write_bytes(changed.encode(encoding))
        return load_study(tmp_path / "beam.yml")

    return with_change


def german(name):
    rows = re.sub(r"(\d)\.(\d)", r"\1,\2", FILES[name].replace(",", ";"))
    return (name, "", "Träger 4\r\n\r\n" + rows.replace("\n", "\r\n\r\n"), "cp1252")


@pytest.mark.parametrize(
    "change",
    [
        ("", "", "", "utf-16"),
        *map(german, ["inputs.csv", "rho.csv", "tests.csv"]),
        ("inputs.csv", "name,distribution,mean,std,cov", "Variable, Distribution ,MEAN,Std. Dev.,C.o.V."),
        ("inputs.csv", "lognormal,300,,0.07", "Log-Normal,3e2,-,7 %"),
        ("rho.csv", "", "R,q[0],t\n1\n0.3,1\n0,-0.2,1\n"),
        ("rho.csv", "", "rho,T,q[0],r\nq[0],-0.2,1,0.3\nT,1,,\n"),
        ("rho.csv", "", ",R,q[0],t,Remarks\nR,1,,,tests\nq[0],0.3,1,,\nt,0,-0.2,1,a guess\n"),
        ("tests.csv", "specimen,t\n", "specimen,t\n,N/mm2\n"),
        ("tests.csv", "6,7\n", "6,7\nAverage,8\n"),
        ("inputs.csv", "gumbel", "Gumbel (max)"),
        ("inputs.csv", "gumbel", "Type I largest"),
        ("tests.csv", "", "7.5\n8.5\n8\n9\n7\n"),
        ("tests.csv", "", "thickness\n7,5\n8,5\n8\n9\n7\n"),
        ("tests.csv", "6,7\n", "6,7\n\nMean,8\nStd. dev.,0.79\nn,5\n"),
        ("inputs.csv", "name,distribution,mean", "Symbol,distribution,Mean value"),
        ("inputs.csv", "\nq[0]", "\nLoads on the deck:\nq[0]"),
        ("inputs.csv", "tests.csv,mm\n", "tests.csv,mm\n* from the mill's tests\n"),
        (
            "inputs.csv",
            "cov,truncate_lower,data,unit\nR,lognormal,300,,0.07",
            "CoV [%],truncate_lower,data,unit\nR,lognormal,300,,7",
        ),
        *(
            (
                "inputs.csv",
                "cov,truncate_lower,data,unit\nR,lognormal,300,,0.07",
                f"{title},truncate_lower,data,unit\nR,lognormal,300,NA,7",
            )
            for title in ("cov (percent)", "CoV [Prozent]", "cov in per cent", "cov_pct", "CoV %")
        ),
        ("inputs.csv", "name,", "# From the survey, 2024\n# name,"),
        ("inputs.csv", "\nt,", "\n#S,normal,1,2\nt,"),
        ("rho.csv", "", "# R q[0] t\n1 0.3 0\n0.3 1 -0.2\n0 -0.2 1\n"),
        ("rho.csv", "", "R q[0] t\nR 1 0.3 0\nq[0] 0.3 1 -0.2\nt 0 -0.2 1\n"),
        ("rho.csv", "", "R q[0] t\n1\n0.3 1\n0 -0.2 1\n"),
        ("rho.csv", "", "1\n0.3 1\n0 0 1\n0 -0.2 0 1\n"),
        ("rho.csv", "", ",R,q[0],t\nR,1,NA,NA\nq[0],0.3,1,NA\nt,0,-0.2,1\nFrom the survey\n"),
        ("rho.csv", "", "t,q[0],R,\n0,0.3,1,R\n-0.2,1,0.3,q[0]\n1,-0.2,0,t\n"),
        ("rho.csv", "", "1,0.3,0,0\n0.3,1,0,-0.2\n0,0,1,0\n0,-0.2,0,1\n"),
    ],
)
def test_tables_give_the_study_that_is_written_out(load, change):
    study = load(*change)
    assert study.to_mapping() | study.inputs.to_mapping() == WRITTEN_OUT  # but for the units
    assert study.fingerprint == load_study(WRITTEN_OUT).fingerprint


def test_a_row_may_give_both_spreads_if_they_agree(load):
    assert_allclose(load("inputs.csv", "300,,0.07", "300,21,0.07").inputs.std, load().inputs.std)


def test_a_workbook_with_scipy_parameters(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Inputs"], [], ["Name", "Distribution", "df", "Scale"], ["w", "scipy.t", 4, 3]]:
        book.active.append(row)
    book.save(tmp_path / "inputs.xlsx")
    study = load_study({"variables": tmp_path / "inputs.xlsx", "limit_state": {"formula": "w"}})
    assert_allclose(study.inputs.std, 3 * 2**0.5)


def _workbook(path, row, formats=()):
    book = openpyxl.Workbook()
    book.active.append(["name", "distribution", "mean", "std", "cov"])
    book.active.append(row)
    for cell in formats:
        book.active[cell].number_format = "0%"
    book.save(path)
    return {"variables": path, "limit_state": {"formula": "R"}}


def test_a_cell_shown_in_per_cent_is_a_cov_and_no_std(tmp_path):
    study = load_study(_workbook(tmp_path / "a.xlsx", ["R", "normal", 300, None, 0.07], ["E2"]))
    assert_allclose(study.inputs.std, 21)
    with pytest.raises(StudyError, match="'7%' may be a share of the mean"):
        load_study(_workbook(tmp_path / "b.xlsx", ["R", "normal", 300, 0.07], ["D2"]))


def test_a_formula_without_a_saved_result_does_not_pass_for_an_empty_cell(tmp_path):
    with pytest.raises(StudyError, match=r"column 'std'.*no saved result"):
        load_study(_workbook(tmp_path / "a.xlsx", ["R", "normal", 300, "=C2/10", 0.07]))


@pytest.mark.parametrize(
    ("header", "message"), [("x,depth", "'depth' .* may be a coordinate"), ("x [m],y [mm]", "in m and mm")]
)
def test_points_lose_no_coordinate_and_mix_no_units(tmp_path, header, message):
    (tmp_path / "points.csv").write_text(f"{header}\n0,0\n1,5\n2,7\n")
    with pytest.raises(Refusal, match=message):
        sheets.points("points.csv", tmp_path)


@pytest.mark.parametrize("name", ["t", "total", "Sum", "n", "mean"])
def test_no_variable_is_taken_for_a_row_of_units_or_totals(tmp_path, name):
    files = {
        "inputs.csv": f"name,distribution,mean,std,data\n{name},normal,,,tests.csv\nR,normal,1,2,\n",
        "tests.csv": "x\n1\n2\n3\n4\n5\n",
        "rho.csv": f",R,{name}\nR,1,\n{name},0.3,1\n",
    }
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    sections = {"variables": "inputs.csv", "correlation": "rho.csv", "limit_state": {"formula": "R"}}
    inputs = load_study(sections, folder=tmp_path).inputs
    assert inputs.mean.tolist() == [3, 1]
    assert inputs.to_mapping()["correlation"] == [[name, "R", 0.3]]


def test_a_cov_that_looks_like_a_percentage_is_warned_of(load):
    assert load().inputs.warnings == []
    variables = {"R": {"distribution": "normal", "mean": 1, "cov": 7}}
    (warning,) = load_study({"variables": variables, "limit_state": {"formula": "R"}}).inputs.warnings
    assert "The cov of R is 7, that is 700%. For 7%, write 0.07." in warning


def test_a_stray_byte_spoils_no_other_letter(tmp_path):
    text = "name: Träger µ ß\nvariables: {R: {distribution: exp, mean: 1}}\nlimit_state: {formula: R}\n"
    (tmp_path / "beam.yml").write_bytes(text.encode().replace("ß".encode(), b"\xdf"))
    assert load_study(tmp_path / "beam.yml").name == "Träger µ ß"


FAULTS = [
    (
        "beam.yml",
        "inputs.csv",
        "input.csv",
        "line 1: variables: There is no file .*Did you mean 'inputs.csv'",
    ),
    ("inputs.csv", "name,", "id,", "needs the columns name and distribution"),
    ("inputs.csv", "300", "300 MPa", "inputs.csv, line 2: mean: '300 MPa' is not a number"),
    ("inputs.csv", "300", '"1,300"', "line 2, column 'mean': '1,300' may be"),
    ("inputs.csv", "cov", "CoV (%)", "line 2, .*ambiguous"),
    (
        "inputs.csv",
        "cov,truncate_lower,data,unit\nR,lognormal,300,,0.07",
        "cov (yüzde),truncate_lower,data,unit\nR,normal,300,,2",
        "'yüzde' is ambiguous",
    ),
    ("inputs.csv", "300,,0.07", "300,7%,", "put it under cov"),
    ("inputs.csv", "300,,0.07", "300,30,0.07", "line 2: .*std"),
    ("inputs.csv", "mean,std", "mean [kN],std [N]", "in kN and N"),
    ("rho.csv", "", "1,0.3\n0.3,1\n", "not a full matrix of all 4"),
    ("tests.csv", "6,7\n", "6,7\n,40\n", "is the sum of the others"),
    ("tests.csv", "", "t,mm\n7,5\n8,5\n8,0\n9,0\n7,0\n", "one with decimal commas"),
    ("inputs.csv", "mean", "maen", "line 2: .*Did you mean 'mean'"),
    ("inputs.csv", "unit", "", "no title"),
    ("inputs.csv", "\nt,", "\nR,", "line 5: The name 'R' is given twice"),
    ("inputs.csv", "q[0]", "q[1]", "line 3: .*out of order"),
    ("inputs.csv", "gumbel,12.5", "normal,12.5", "line 4: The elements of a vector"),
    ("rho.csv", "R,1,0.3", "R,1,0.4", "line 2: correlation: .*line 3, column 'R': 0.3 differs from 0.4"),
    ("rho.csv", "R,1,", "R,900,", "diagonal holds 900"),
    ("rho.csv", "0.3", "1.3", "rho.csv, line 2: .*strictly between"),
    ("rho.csv", "0.3", "NA", "correlation with R is not known"),
    ("inputs.csv", ",5,", ",#N/A,", "'#N/A' is not a number"),
    ("rho.csv", "0.3", "high", "'high' is not a number"),
    ("rho.csv", "q[0]", "q[2]", "rho.csv: There is no input 'q.2.'"),
    ("rho.csv", "", "R,t\n1,0.5\n", "2 named columns and 1 rows"),
    ("tests.csv", ",t", ",d", "no column 't'"),
    ("tests.csv", "8.5", "<9", "line 3, column 't': '<9' is not a number"),
    *(
        (
            "tests.csv",
            "",
            f"{head}{first}\n" + f"{row}8\n" * 6,
            f"line 2, column 't': '{first}' is not a number",
        )
        for first in ("<9", "#DIV/0!", "about 9")
        for head, row in (("t\n", ""), ("specimen,t\nA,", "B,"))
    ),
    ("inputs.csv", "lognormal", "Deterministic", "A deterministic variable has no scatter"),
    ("tests.csv", "", "1\n" * 3_000_000, "over 5,000,000 bytes"),
]


@pytest.mark.parametrize(("name", "old", "new", "message"), FAULTS, ids=[fault[3] for fault in FAULTS])
def test_a_fault_is_named_with_its_table_and_line(load, name, old, new, message):
    with pytest.raises(StudyError, match=rf"beam\.yml, .*{message}"):
        load(name, old, new)


@pytest.mark.parametrize(
    "text",
    ["# x y\n0 0\n2 0\n0 3\n2 3\n1 1.5\n", "id,x,y\n1,0,0\n2,2,0\n3,0,3\n4,2,3\n5,1,1.5\nMittel,1,1.5\n"],
)
def test_the_centre_of_a_grid_is_a_point_and_its_mean_is_not(tmp_path, text):
    (tmp_path / "points.csv").write_text(text)
    assert sheets.points("points.csv", tmp_path) == [[0, 0], [2, 0], [0, 3], [2, 3], [1, 1.5]]


def test_each_table_gives_an_account_of_itself(load):
    tables = load("tests.csv", "6,7\n", "6,7\nMittel,8\n").inputs.details["tables"]
    assert [each["file"] for each in tables] == ["inputs.csv", "tests.csv", "rho.csv"]
    assert sheets.describe_account(tables[1]) == [
        "tests.csv gives the measurements of t; the header is line 1.",
        "Took 5 rows (lines 2 to 4, 6 to 7) of the column t.",
        "Skipped the column specimen.",
        "Skipped line 5, no value: 4",
        "Skipped line 8, the mean: Mittel, 8",
    ]
