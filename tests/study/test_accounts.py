"""`rarefy check` and the report say what was taken from each table, and what was skipped."""

import html

import rarefy
from rarefy.reporting.page import report_page
from rarefy.run.check import describe_inputs, try_model
from rarefy.run.config import configure
from rarefy.run.stages import Run
from rarefy.study import load_study

TESTS = "n,R\n1,31.5\n2,28.2\n3,35.1\n4,33.4\n5,29.9\n6,36.7\n7,30.0\n<b>Mittel</b>,32.11\n"
RUNS = "# R margin seconds\n15 -5 3\n18 -2 4\n22 2 3\n22 2 5\n27 7 3\n33 13 4\n38 18 3\n"
OF_TESTS = ["Took 7 rows (lines 2 to 8) of the column R.", "Skipped line 9, the mean: <b>Mittel</b>, 32.11"]
OF_RUNS = [
    "Took 6 rows (lines 2 to 4, 6 to 8) of the columns R, margin.",
    "Skipped the column seconds.",
    "Skipped line 5, repeated inputs: 22 2 5",
]


def test_check_and_the_report_give_the_account(tmp_path):
    (tmp_path / "tests.csv").write_text(TESTS)
    (tmp_path / "runs.txt").write_text(RUNS)
    sections = {
        "variables": {"R": {"distribution": "normal", "data": "tests.csv"}},
        "limit_state": {"table": "runs.txt", "outputs": ["margin"]},
    }
    study = load_study(sections, folder=tmp_path)
    config = configure(study, {"method": "ak_mcs", "max_calls": 6})
    checked = describe_inputs(study) + try_model(Run(study, config))
    result = rarefy.estimate(study, "ak_mcs", max_calls=6, tolerance=0.5)
    page = report_page(study, config, result, {})
    assert "<b>Mittel" not in page
    for line in (*OF_TESTS, *OF_RUNS):
        assert line in checked
        assert line in html.unescape(page)
