import json
import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import rarefy
from rarefy import ModelError, PointsRequested, StudyError
from rarefy.evaluation.patterns import read_all

STAGES = "sampling,experimental_design,limit_state_evaluation,dimension_reduction,surrogate_training,"
STAGES += "enrichment,pf_estimation"
THREE = "{'stress': [S, 2 * S, S / 2], 'tip': R, 'log': [0.0] * (1 + number)}"


def expected(u):
    return 20 + 4 * u[:, 0] - 2 * (10 + 3 * u[:, 1])


def model(bench, body, **limit_state):
    bench.write("model.py", f"import numpy as np\ndef g(R, S):\n    return {body}")
    return bench.study(python="model.py:g", **limit_state)


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ("{'stress': [S, 2 * S, S / 2]}", {}),
        ("{'stress': np.array([[S, 2 * S, S / 2]]).T}", {"timeout": 60}),
        ("{'stress': np.outer(S, [1, 2, 0.5]), 'times': np.arange(3.0)}", {"vectorized": True}),
        ("np.outer(S, [1, 2, 0.5])", {"vectorized": True, "outputs": ["stress"]}),
    ],
)
def test_a_vector_from_python_reaches_the_formula_and_the_ledger(bench, body, options):
    study, u = model(bench, body, formula="R - max(stress)", **options), bench.points(3)
    for paid in (1, 0):
        calls = bench.observe(study, u, store_calls=True)
        assert calls.g == pytest.approx(expected(u))
        assert calls.layout.split(calls.outputs)["stress"] == pytest.approx(
            np.outer(10 + 3 * u[:, 1], [1, 2, 0.5])
        )
        assert (calls.paid == paid).all()


def test_a_vector_from_outputs_json_and_from_all_matches(bench):
    body = """
        echo "{\\"a\\": [[$S, 1.0D+00], [NaN, -3]]}" > outputs.json
        printf 'bar 1 %s\\nbar 2 -2.5D+01\\nbar 3 *****\\nbar 4 4.0\\n' $R
    """
    outputs = {"a": None, "b": {"file": "stdout", "pattern": r"^bar \d ([\d.]+)", "matches": "all"}}
    study = bench.shell(body, outputs=outputs, formula="sum(a[0:2]) + a[3] + sum(b[0:2])*b[3]")
    calls = bench.observe(study, [[0, 0]])
    assert calls.g.tolist() == [11 - 3 - 5 * 4]
    np.testing.assert_array_equal(calls.outputs, [[10, 1, np.nan, -3, 20, -25, np.nan, 4]])
    assert rarefy.load_study(study.to_mapping(), folder=bench.folder).fingerprint == study.fingerprint


def test_a_vector_may_have_one_element(bench):
    assert bench.observe(model(bench, "{'s': [S]}", formula="R - s[0]"), [[0, 0]]).g.tolist() == [10]


def test_all_matches_leave_other_tables_alone():
    text = " 1 1.0E+00\n 2 NaN\n 3 3.0E+00\nnodes\n 1 0.5\n 2 0.25\n"
    np.testing.assert_array_equal(read_all(text, r"^ \d (\d\.\dE\+\d\d)").values, [1, np.nan, 3])


@pytest.mark.parametrize("short", [0, 2])
def test_a_vector_of_the_wrong_length_is_a_failed_call_even_if_it_comes_first(bench, short):
    body = f"return {{'stress': [S, 2 * S, S / 2][: 2 if number == {short + 1} else 3]}}"
    study, u = bench.python(body, formula="R - max(stress*[1, 1, 1])"), bench.points(5)
    for _ in range(2):
        with bench.evaluator(study) as evaluator:
            calls = evaluator.observe(u, "design")
            assert "2 numbers for 'stress', whose length in other calls is 3" in evaluator.warnings[0]
        assert np.flatnonzero(calls.failed).tolist() == [short]
        assert np.isnan(calls.outputs[short]).all()
        assert calls.g[~calls.failed] == pytest.approx(expected(u)[~calls.failed])
    assert len(bench.calls) == 5
    bench.log.write_text("\n" * short)
    assert bench.observe(study, [[3, 3]], earlier=calls).failed.all()


@pytest.mark.parametrize(
    ("formula", "fails"),
    [("max(stress)", True), ("sum(stress > 0)", True), ("stress[1]", True), ("max(stress[0::2])", False)],
)
def test_a_nan_fails_the_call_only_where_the_formula_reads_it(bench, formula, fails):
    study = model(
        bench, "{'stress': [S, np.nan if S > 10 else S, S], 'other': [np.nan] * 2}", formula=formula
    )
    with bench.evaluator(study) as evaluator:
        assert np.isnan(evaluator(np.array([[0.0, 0], [0, 1]]))).tolist() == [False, fails]
        assert ("nan for 'stress[1]'" in "".join(evaluator.warnings)) == fails


@pytest.mark.parametrize(
    ("body", "options", "error", "words"),
    [
        (
            "{'s': np.outer([1, 2, 3], S)}",
            {"vectorized": True, "formula": "max(s)"},
            ModelError,
            r"shape \(3, 5\)",
        ),
        ("{'s': [R, S]}", {}, StudyError, r"such as max\(s\)"),
        ("{'s': np.zeros(1_000_001)}", {"formula": "max(s)"}, ModelError, "limit is 1,000,000"),
    ],
)
def test_a_vector_that_cannot_be_used_is_refused_with_the_remedy(bench, body, options, error, words):
    with pytest.raises(error, match=words):
        bench.observe(model(bench, body, **options), bench.points(5))


def test_a_stored_vector_serves_a_formula_that_reads_it_later(bench):
    u = bench.points(2)
    assert bench.observe(bench.python(f"return {THREE}", formula="tip"), u).names == ("tip",)
    study = bench.python(f"return {THREE}", formula="tip - max(stress)")
    calls = bench.observe(study, u)
    assert (calls.g.tolist(), calls.paid.tolist()) == (pytest.approx(expected(u)), [0, 0])
    with closing(sqlite3.connect(bench.ledger)) as db, db:  # the first release left vectors out
        db.execute("UPDATE calls SET format = 1, vectors = NULL, outputs = ?", [json.dumps({"tip": 1.0})])
    calls = bench.observe(study, u)
    assert (calls.g.tolist(), calls.paid.tolist()) == (pytest.approx(expected(u)), [1, 1])


@pytest.mark.parametrize("formula", ["R - max(wide)", "R - tip"])
def test_a_sample_of_long_vectors_is_taken_in_pieces(bench, formula):
    study = model(
        bench, "{'tip': S, 'wide': np.outer(S, np.linspace(0, 1, 10_000))}", formula=formula, vectorized=True
    )
    tracemalloc.start()
    try:
        result = rarefy.estimate(study, "monte_carlo", max_calls=6000, tolerance=0.01)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.interval[0] < ndtr(-2) < result.interval[1]
    assert peak < 0.5 * 6000 * 10_000 * 8


def test_100_000_values_pass_through_the_ledger_the_datasets_and_the_logged_model(bench, project):
    import mlflow.pyfunc

    model(bench, "{'stress': S * np.linspace(0, 1, 100_000), 'tip': R}", formula="tip - max(stress)")
    for _ in range(2):
        project.rarefy(
            "run", bench.path, "--method", "ak_mcs", "--params", "tolerance=0.3", "--pipelines", STAGES
        )
    result = project.result()
    assert (result["pf"], result["new_calls"]) == (pytest.approx(ndtr(-2), rel=0.1), 0)
    assert (project.folder / "data/study/ledger.sqlite").stat().st_size < 1.1 * 800_000 * result["calls"]
    with project.versions("enriched_observations.parquet")[-1].open("rb") as file:
        table = pd.read_parquet(file)
    assert np.stack(table["output.stress"])[:, -1] == pytest.approx(table["x.S"])
    folder = next(project.folder.glob("mlruns/artifacts/models/*/artifacts"))
    logged = mlflow.pyfunc.load_model(shutil.copytree(folder, bench.folder.parent / "logged"))
    assert logged.predict(pd.DataFrame({"R": [15.0], "S": [14.0]}))["g"][0] == pytest.approx(1, abs=0.1)


def test_vectors_and_gradients_come_back_from_workers(bench):
    body = "{'s': [S, 2 * S], 'gradient': {'s': {'S': [1, 2]}}}"
    study, u = model(bench, body, formula="R - s[1]", gradient=True), bench.points(3)
    with bench.evaluator(study, workers=2) as evaluator:
        calls = evaluator.observe(u, "design", gradients=True)
    assert calls.g == pytest.approx(expected(u))
    assert calls.gradients == pytest.approx(np.tile([4, -6], (3, 1)))


def test_a_table_has_a_column_for_each_element(bench):
    rows = "20,10,1,2,3\n21,10,4,5,\n22,10,failed,,\n23,10,,,\n24,10,3,2,1\n"
    bench.write("runs.csv", "R,S,stress[0],stress[1],stress[2] (MPa)\n" + rows)
    study = bench.study(table="runs.csv", outputs=["stress"], formula="R - max(stress)")
    with bench.evaluator(study) as evaluator:
        calls = evaluator.given()
        np.testing.assert_allclose(calls.g, [17, np.nan, np.nan, 21])
        assert "nan for 'stress[2]'" in evaluator.warnings[0]
    with pytest.raises(PointsRequested):
        bench.observe(study, [[0, 1]])
    header, row = (pending := bench.folder / "runs.pending.csv").read_text().splitlines()
    assert header == "id,R,S,stress[0],stress[1],stress[2]"
    pending.write_text(f"{header}\n{row.rstrip(',')},1,8,2\n")
    assert bench.observe(study, [[0, 1]]).g.tolist() == [12]
    bench.write("runs.csv", "R,S,stress[0],stress[2]\n20,10,1,2\n")
    with pytest.raises(StudyError, match=r"no column for stress\[1\]"):
        bench.evaluator(study)
