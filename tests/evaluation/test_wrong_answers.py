"""Ways in which a solver's result could be wrong, or stale, without a word."""

import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import rarefy
from rarefy import ModelError, StudyError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The solvers here are shell scripts.")

ECHO = 'echo "{\\"r\\": $R, \\"s\\": $S}" > outputs.json\n'
DISP = {"disp": {"file": "stdout", "pattern": "disp = ([-+0-9.eE]+)"}}
TWO = [[0, 0], [0, 1]]


def as_format_1(ledger):
    """The ledger as the first release would have written it."""
    with closing(sqlite3.connect(ledger)) as db:
        db.executescript(
            "ALTER TABLE calls DROP COLUMN format; ALTER TABLE calls DROP COLUMN vectors; DROP TABLE named;"
            "DROP TABLE horizons; DROP TABLE arrivals; UPDATE calls SET doubtful = 0; PRAGMA user_version = 1"
        )


def test_a_last_increment_that_overflows_is_a_failed_call(bench):
    body = """
        echo "disp = 1.0D-03"
        awk -v S=$S 'BEGIN { print "disp = " (S > 13.1093 ? "**********" : "2.0D-03") }'
    """
    study = bench.shell(body, outputs=DISP, fails_above=0.5, on_error="fail")
    result = rarefy.estimate(study, "monte_carlo", max_calls=100)
    overflows = sum(float(call[2]) > 13.1093 for call in bench.calls)
    assert result.failed_calls == overflows == round(100 * result.pf)
    assert result.interval[0] < 0.15 < result.interval[1]


def test_check_shows_each_patterns_line_and_matches(bench, project):
    bench.shell("echo step 1 disp = 0.5; echo step 2 disp = 1.0D+03", outputs=DISP)
    printed = project.rarefy("check", bench.path)
    assert "disp = 1000" in printed
    assert "disp: 2 matches in stdout, the last at line 2: step 2 disp = 1.0D+03" in printed


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed.")
@pytest.mark.parametrize(("gap", "sign"), [("{{ P:.15e }}", 1), ("{{ -P:.14e }}", -1), ("{{ -P }}", -1)])
def test_calculix_reads_the_load_that_was_meant(bench, gap, sign):
    deck = (Path(__file__).parents[2] / "examples" / "calculix" / "cantilever.inp").read_text()
    bench.write("beam.inp", deck.replace("{{ P:.12e }}", gap))
    sections = {
        "variables": {"P": {"distribution": "normal", "mean": 2000, "std": 100}},
        "constants": {"E": 2.1e11, "width": 0.04, "depth": 0.08},
    }
    tip = {"file": "beam.dat", "pattern": r"^\s*21\s+\S+\s+(\S+)"}
    study = bench.study(sections, command=["ccx", "-i", "beam"], templates=["beam.inp"], outputs={"tip": tip})
    exact = sign * 4 * np.array([2000, 2000 + 100 / 3]) * 2**3 / (2.1e11 * 0.04 * 0.08**3)
    assert bench.observe(study, [[0], [1 / 3]]).g == pytest.approx(exact, rel=3e-3)


def test_a_gap_that_is_not_filled_or_loses_its_number_is_named(bench):
    bench.write("loads.inp", "1, 2, {{ -S }}")
    study = bench.shell(ECHO, files=["loads.inp"], formula="r - s")
    bench.write("in.txt", "{{ R }} {{ sqrt(12 - S) }}\n{{ R/1e5:.2f }}")
    with bench.evaluator(study) as evaluator:
        np.testing.assert_allclose(evaluator(np.array(TWO, float)), [20 - 2**0.5, np.nan])
        failed, rounded, unfilled = evaluator.warnings
    assert "line 1, {{ sqrt(12 - S) }} gives nan" in failed
    assert "is written as 0.00" in rounded
    assert "{{ -S }} in loads.inp reaches the solver as it is" in unfilled
    with pytest.raises(StudyError, match="in the command is not filled in"):
        bench.observe(bench.study(command=["echo", "--load={{ S }}"]), TWO)


@pytest.mark.parametrize(
    "death",
    [
        "sh -c 'kill -9 $$'; exit $?",
        "sh -c 'kill -15 $$'; exit $?",
        "echo disp = 1; sh -c 'kill -9 $$'; exit 0",
        "exit 247",
        "echo ' *ERROR in u_calloc: error allocating memory'; exit 201",
        "echo 'what(): std::bad_alloc' >&2; exit 134",
    ],
)
def test_a_killed_solver_is_no_collapse_and_is_tried_again(bench, death):
    body = f'if [ $(wc -l < "{bench.log}") -eq 2 ]; then {death}; fi\necho disp = $S'
    study = bench.shell(body, outputs=DISP, on_error="fail")
    with bench.evaluator(study) as evaluator:
        np.testing.assert_array_equal(evaluator(np.array(TWO, float)), [10, np.nan])
        assert "killed or ran out of memory" in evaluator.warnings[0]
    if "exit 0" not in death and "ERROR" not in death:
        as_format_1(bench.ledger)
    calls = bench.observe(study, TWO)
    assert (calls.g.tolist(), calls.paid.tolist()) == ([10, 13], [0, 1])


@pytest.mark.parametrize("end", ["exit 201", "sh -c 'kill -SEGV $$'; exit $?"])
def test_a_solver_that_breaks_down_by_itself_has_failed_for_good(bench, end):
    study = bench.shell(f"[ $S = 10.0 ] || {{ {end}; }}\n" + ECHO, formula="r - s", on_error="fail")
    assert bench.observe(study, TWO).g.tolist() == [10, -np.inf]
    assert not bench.observe(study, TWO).paid.any()


def test_a_python_model_without_memory_is_no_collapse(bench):
    study = bench.python("if number == 2: raise MemoryError\nreturn R - S", on_error="fail")
    np.testing.assert_array_equal(bench.observe(study, TWO).g, [10, np.nan])
    assert bench.observe(study, TWO).g.tolist() == [10, 7]


@pytest.mark.parametrize(
    ("command", "edited"),
    [
        (["sh", "-c", "'{0}/solve.sh' > log"], "solve.sh"),
        (["sh", "-c", "'{0}/solve.sh' > log"], "k.inp"),
        (["sh", "-c", "here=$PWD; cd '{0}' && sh solve.sh $here"], "solve.sh"),
        (["sh", "read.sh", "--deck={0}/k.inp"], "k.inp"),
        (["sh", "read.sh", "-i{0}/k.txt"], "k.txt"),
        (["sh", "read.sh", "{0}/k.txt"], "k.txt"),
        (["sh", "-c", 'cat "$0.inp" > outputs.json', "{0}/k"], "k.inp"),
        (["sh", "wrapper.sh"], "k.txt"),
    ],
)
def test_an_edit_to_a_file_that_is_named_by_its_full_path_is_seen(bench, tmp_path, caplog, command, edited):
    far = tmp_path / "far away"
    solve = '#!/bin/sh\necho $((1 * $(cat "$(dirname "$0")/k.inp"))) > "${1:-.}/outputs.json"\n'
    files = {"k.inp": "1", "k.txt": "1", "solve.sh": solve}
    for name, text in files.items():
        bench.write(far / name, text).chmod(0o755)
    bench.write("read.sh", 'cat "/${1#*/}" > outputs.json')
    bench.write("wrapper.sh", f'cat "{far}/k.txt" > outputs.json')
    study = bench.study(command=[each.replace("{0}", str(far)) for each in command])

    def run(text):
        bench.write(far / edited, text)
        calls = bench.observe(study, [[0, 0]])
        return calls.g[0], calls.paid[0]

    assert run(files[edited]) == (1, 1)
    as_format_1(bench.ledger)
    assert run(files[edited]) == (1, 0)
    assert run(files[edited].replace("1", "2", 1)) == (2, 1)
    assert f"has changed in its named files ({far / edited})" in caplog.text
    assert run(files[edited]) == (1, 0)


@pytest.mark.parametrize("exists", [False, True])
def test_a_named_file_that_calls_write_voids_nothing(bench, tmp_path, exists):
    count = bench.write(tmp_path / "count.txt", "") if exists else tmp_path / "count.txt"
    bench.write(
        "solve.py", "import sys; open(sys.argv[1], 'a').write('x'); open('outputs.json', 'w').write('1')"
    )
    study = bench.study(command=[sys.executable, "-S", "solve.py", str(count)])
    assert bench.observe(study, TWO).paid.tolist() == [1, 1]
    count.write_text("")
    assert bench.observe(study, [*TWO, [1, 1]]).paid.tolist() == [0, 0, 1]
    assert not bench.observe(study, TWO).paid.any()


def test_an_edit_to_a_named_deck_stops_the_run_and_outdates_its_datasets(bench, tmp_path, project):
    deck = bench.write(tmp_path / "k.inp", "1")
    study = bench.study(command=["cp", str(deck), "outputs.json"])
    options = ["--method", "sir_gp", "--params", "max_calls=3", "--pipelines"]
    project.rarefy("run", bench.path, *options, "sampling,experimental_design,limit_state_evaluation")
    with pytest.raises(ModelError, match="changed during the run"), bench.evaluator(study) as evaluator:
        evaluator(np.zeros((1, 2)))
        deck.write_text("22")
        evaluator(np.ones((1, 2)))
    assert "model's files changed" in project.rarefy(
        "run", bench.path, *options, "dimension_reduction", exit_code=1
    )


@pytest.mark.parametrize(
    ("name", "gap", "paid"),
    [("in.inp", "{{ S:.14e }}", [0, 1]), ("in.dat", "{{ S:.14e }}", [0, 0]), ("in.dat", "{{ -S }}", [1, 1])],
)
def test_old_calls_are_made_again_only_where_their_deck_was_wrong(bench, name, gap, paid):
    bench.write(name, gap)
    study, u = bench.shell("echo disp = $S", templates=["in.txt", name], outputs=DISP), [[0, 0], [0, -9]]
    bench.observe(study, u)
    as_format_1(bench.ledger)
    with bench.evaluator(study) as evaluator:
        assert evaluator.observe(np.array(u, float), "design").paid.tolist() == paid
        assert "pattern of 'disp' could cut a number short" in evaluator.warnings[0]
    assert not bench.observe(study, u).paid.any()


@pytest.mark.parametrize(
    "extra",
    ["np.arange(3.0)", "np.arange(1.0)", "np.arange(2.0)", "50", "np.ones((2, 3))", "np.arange(50.0)"],
)
@pytest.mark.parametrize("sizes", [(3, 3, 1), (1, 2, 6), (2, 3)])
def test_what_a_vectorized_model_reports_beside_g_is_left_out_at_any_size(bench, extra, sizes):
    bench.write("model.py", f"import numpy as np\ndef g(R, S): return {{'times': {extra}, 'margin': R - S}}")
    with bench.evaluator(bench.study(python="model.py:g", vectorized=True)) as evaluator:
        for size in sizes:
            assert evaluator(u := bench.points(size)) == pytest.approx(bench.exact(u))
        assert evaluator.repeated_calls <= 2


def test_form_on_such_a_model(bench):
    bench.write("model.py", "def g(R, S): return {'g': R - S, 'times': [0.0, 0.5, 1.0]}")
    result = rarefy.estimate(bench.study(python="model.py:g", vectorized=True), "form")
    assert result.pf == pytest.approx(ndtr(-2), rel=1e-4)
