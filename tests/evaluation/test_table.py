import csv

import numpy as np
import openpyxl
import pytest
from scipy.special import ndtr

import rarefy
from rarefy import PointsRequested, StudyError
from rarefy.evaluation import Evaluator
from rarefy.run.config import configure


def _study(bench, sections=()):
    return bench.study(sections, table="runs.csv", outputs=["margin"])


def _rows(bench):
    with (bench.folder / "runs.pending.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _save(bench, rows, name="runs.pending.csv", encoding="utf-8", **options):
    with (bench.folder / name).open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), **options)
        writer.writeheader()
        writer.writerows(rows)


def _solved(rows):
    return [row | {"margin": repr(float(row["R"]) - float(row["S"]))} for row in rows]


def _ask(bench, study, u):
    with pytest.raises(PointsRequested, match=r"runs\.pending\.csv") as request:
        bench.observe(study, u)
    return str(request.value)


def _given(bench, text, sections=(), **settings):
    bench.write("runs.csv", text)
    with bench.evaluator(_study(bench, sections), **settings) as evaluator:
        return evaluator.given(), evaluator.warnings


def test_rounded_reordered_and_partly_filled_rows_do_no_harm(bench):
    study, u = _study(bench), bench.points(5)
    assert "5 more points" in _ask(bench, study, u)
    rows = [
        {"ID": row["id"].upper(), "Margin [kN]": row["margin"].replace(".", ","), "note": "Läufer; 2"}
        | {name: f"{float(row[name]):.1f}".replace(".", ",") for name in "SR"}
        for row in _solved(_rows(bench))
    ]
    rows[1]["Margin [kN]"] = rows[3]["Margin [kN]"] = ""
    _save(bench, rows[::-1], encoding="utf-16", delimiter=";")
    before = (bench.folder / "runs.pending.csv").read_bytes()
    assert "2 more points" in _ask(bench, study, u)
    assert (bench.folder / "runs.pending.csv").read_bytes() == before

    # Another request keeps the results and the user's column, and lists only what is still wanted.
    _ask(bench, study, np.vstack([u[:3], [[0, 0]]]))
    kept = _rows(bench)
    assert [bool(row["margin"]) for row in kept] == [True, True, False, True, False]
    assert [row["note"] for row in kept] == ["Läufer; 2"] * 4 + [""]

    # The last two come back in the table itself, without their inputs.
    _save(bench, [{"id": rows[k]["ID"], "margin": float(bench.exact(u)[k])} for k in (3, 1)], "runs.csv")
    with bench.evaluator(study) as evaluator:
        assert evaluator.given() is None
        assert evaluator(u) == pytest.approx(bench.exact(u), rel=1e-12)
        assert (evaluator.calls, evaluator.new_calls, evaluator.warnings) == (5, 0, [])


def test_the_pending_file_may_come_back_as_a_workbook_with_a_failed_call(bench):
    study, u = _study(bench), bench.points(3)
    _ask(bench, study, u)
    book = openpyxl.Workbook()
    book.active.append(["id", "margin"])
    for row, value in zip(_rows(bench), [1.5, "failed", -2], strict=True):
        book.active.append([row["id"], value])
    book.save(bench.folder / "runs.pending.xlsx")
    np.testing.assert_array_equal(bench.observe(study, u).g, [1.5, np.nan, -2])


def test_two_results_for_a_point_are_refused_and_moved_inputs_are_named(bench):
    study, u = _study(bench), bench.points(2)
    _ask(bench, study, u)
    rows = _solved(_rows(bench))
    _save(bench, [*rows, rows[0] | {"margin": "1"}])
    with pytest.raises(StudyError, match=r"two results.*line 2.*line 4"):
        bench.observe(study, u)
    _save(bench, [rows[0], rows[1] | {"R": "99"}, rows[0]])
    with bench.evaluator(study) as evaluator:
        assert "far from those asked for" in evaluator.warnings[0]


def test_rows_that_cannot_be_used_are_never_dropped_in_silence(bench):
    variables = {
        "R": {"distribution": "uniform", "lower": 10, "upper": 30},
        "S": {"distribution": "lognormal", "mean": 10, "cov": 0.2},
    }
    text = "id,R,S,margin\n1,20,9,11\n2,30,9,21\n3,21,9,#N/A\n4,22,9,\n5,20,9,11\n6,20,9,12\n7,20,-1,21\n"
    given, warnings = _given(bench, text, {"variables": variables})
    np.testing.assert_array_equal(given.g, [11, 21, np.nan])
    assert given.u[:2, 0] == pytest.approx([0, 4.7534], abs=1e-4)
    assert not given.paid.any()
    for line, warning in zip((4, 5, 7, 8), warnings, strict=True):
        assert f"line {line}" in warning


def test_a_request_says_why_the_table_was_of_no_use(bench):
    bench.write("runs.csv", "R,S,margin\n20,10,\n21,10,\n")
    assert "2 of the table's rows have no result" in _ask(bench, _study(bench), bench.points(1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("R,S,drift\n1,2,3\n", "no column for margin"),
        ("R,margin\n1,2\n", "no column for S"),
        ("R,S,margin\n1,2,3\n1,,3\n", "line 3.*no value of S"),
        ("R,S,margin\n1,2,3\n1,2,3 kN\n", "line 3.*'3 kN' is not a number"),
    ],
)
def test_a_faulty_table_is_named(bench, text, words):
    with pytest.raises(StudyError, match=words):
        _given(bench, text)


def _grid(resistances):
    return "R,S,margin\n" + "".join(f"{r},{s},{r - s}\n" for r in resistances for s in (4, 8, 11, 13, 16, 19))


def test_a_large_table_raises_a_default_budget_and_not_the_users(bench):
    bench.write("runs.csv", _grid([10, 20]))
    study = _study(bench)
    settings = configure(study, {"max_calls": 10}).settings
    for is_default, used in ((True, 12), (False, 10)):
        with Evaluator(study, settings, budget_is_default=is_default) as evaluator:
            given = evaluator.given()
        with Evaluator(study, settings, earlier=given, budget_is_default=is_default) as evaluator:
            assert (evaluator.calls, evaluator.max_calls) == (used, used)
            assert any("Only 10 of the table's 12" in each for each in evaluator.warnings) != is_default


@pytest.mark.parametrize(
    ("resistances", "sparse"), [([8, 12, 14, 17, 28], False), ([21, 23, 25, 27, 29], True)]
)
def test_a_finished_table_gives_pf_and_a_warning_if_it_lies_far_from_failure(bench, resistances, sparse):
    bench.write("runs.csv", _grid(resistances))
    result = rarefy.estimate(_study(bench), "ak_mcs", max_calls=30, tolerance=0.1)
    assert result.interval[0] < ndtr(-2) < result.interval[1]
    assert any("little near the limit state" in warning for warning in result.warnings) == sparse
    assert sorted(path.name for path in bench.folder.iterdir()) == ["runs.csv", "study.yml"]


@pytest.mark.parametrize("method", ["ak_mcs", "form"])
def test_filling_in_round_after_round_gives_the_answer_of_the_model_itself(bench, method):
    settings = {"tolerance": 0.2, "sampling": {"size": 5000}}
    study, result = _study(bench), None
    for _ in range(20):
        try:
            result = rarefy.estimate(study, method, **settings)
            break
        except PointsRequested:
            _save(bench, _solved(_rows(bench))[::-1])
    direct = rarefy.estimate(bench.python(), method, **settings)
    assert (result.pf, result.calls) == (direct.pf, direct.calls)
    assert len(_rows(bench)) <= result.calls


@pytest.mark.parametrize(
    "text",
    [
        "# R S margin\n20 9 11\n22 8 14\n27 13 14\n",
        "run,R,S,margin\n1,20,9,11\n2,22,8,14\n3,27,13,14\nMittel,23,10,13\nSpanne,7,5,3\n",
        "R,S,margin\n20,9,11\n22,8,14\n#21,9,99\n27,13,14\nExported from the solver's log\n",
    ],
)
def test_only_the_runs_of_a_table_are_taken(bench, text):
    np.testing.assert_array_equal(_given(bench, text)[0].g, [11, 14, 14])


def test_a_result_that_is_commented_out_stays_in_the_pending_file(bench):
    study, u = _study(bench), bench.points(2)
    _ask(bench, study, u)
    first, second = _solved(_rows(bench))
    _save(bench, [first, second | {"id": "#" + second["id"]}])
    assert "1 more point" in _ask(bench, study, u)
    assert [row["margin"] for row in _rows(bench)] == [first["margin"], "", second["margin"]]


def test_rows_of_the_pending_file_may_be_pasted_below_a_tables_statistics(bench):
    text = "id,R,S,margin\n1,20,9,11\n2,22,8,14\n3,27,13,14\nMean,23,10,13\np3fa1,21,9,12\n"
    np.testing.assert_array_equal(_given(bench, text)[0].g, [11, 14, 14, 12])
