import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rarefy
from rarefy import ModelError, StorageError, StudyError
from rarefy.evaluation.outputs import read_outputs
from rarefy.evaluation.templates import Template
from rarefy.study import OutputSpec

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The solvers here are shell scripts.")

ECHO = 'echo "{\\"r\\": $R, \\"s\\": $S}" > outputs.json\n'
VALUES = {"R": 1 / 3, "tiny": -1.2345678901234567e-105, "n": 12.0, "q": np.array([1.5, -2.0, 3e10])}


@pytest.mark.parametrize(
    ("gap", "text"),
    [
        ("{{R}}", "0.3333333333333333"),
        ("{{ q[2]:.3e }}|{{ q[-2] : 8.2f }}", "3.000e+10|   -2.00"),
        ("{{ n:d }} {{1, 2}} {{ q }}", "12 {{1, 2}} 1.5, -2.0, 30000000000.0"),
        ("{{ tiny }}", "-1.234567890123e-105"),
        ("{{ -n }}, {{-1000*q[0]:.2e}}, {{ (q[0:2] + n)/2 :.2f}}", "-12.0, -1.50e+03, 6.75, 5.00"),
        ('{{"R": 1}} {{$R}} {{1e-3, 2}} {{ 2*pi:.2f }}', '{{"R": 1}} {{$R}} {{1e-3, 2}} 6.28'),
        ("{{ q[2]:.15e }},{{ q[1]:.14E }}", "30000000000.0,-2.0"),
        ("{{ R:.17e }} {{ tiny:25.16e }}|", "0.3333333333333333      -1.234567890123e-105     |"),
        ("{{ q[0]:10.4f }}{{ q[2]:10.4f }}{{ q[1]:10.4f }}", "    1.50003.0000e+10   -2.0000"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_template_changes_only_in_its_gaps(tmp_path, gap, text, encoding):
    (path := tmp_path / "deck").write_bytes(f"** Träger\r\n{gap}\r\n".encode(encoding))
    assert Template(path, VALUES).fill(VALUES) == f"** Träger\r\n{text}\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("gap", "words"),
    [
        ("{{ r }}", "line 2.*Did you mean 'R'"),
        ("{{ q[3] }}", r"shape \[3\]"),
        ("{{ R[0] }}", "is one number"),
        ("{{ R:d }}", "no format"),
        ("{{ R ^ 2 }}", "Write a power as"),
        ("{{ -Q1 }}", "'Q1' is no variable"),
        ("{{ R }} {{ n }", "A brace is missing"),
        ("{ R }", "has no gap"),
    ],
)
def test_a_faulty_gap_is_named(tmp_path, gap, words):
    (path := tmp_path / "deck").write_text(f"*NODE\n{gap}\n")
    with pytest.raises(StudyError, match=words):
        Template(path, VALUES)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ('{"a": 1.0D+03, "b": -.5, "c": 0.25-100, "d": 2.}', {"a": 1000, "b": -0.5, "c": 0.25e-100, "d": 2}),
        (
            '\ufeff{"a": "1.5d0", "note": "1.0D+03 \\" x", "path": [1, 2], "ok": true}\r\n',
            {"a": 1.5, "path": [1, 2], "ok": 1},
        ),
        ('{"a": NaN, "b": null, "c": -nan, "d": *****}', dict.fromkeys("abcd", np.nan)),
        ("  4.2E-01\n", {"value": 0.42}),
        ('{"a": 1.2', {}),
    ],
)
def test_outputs_json_as_solvers_write_it(tmp_path, text, numbers):
    (tmp_path / "outputs.json").write_text(text, encoding="utf-8")
    found, faults, _ = read_outputs(tmp_path, {})
    np.testing.assert_equal(found, numbers)
    assert bool(faults) == (not numbers)


def test_a_pattern_takes_the_last_match_and_says_what_is_missing(tmp_path):
    (tmp_path / "a.dat").write_bytes(b"\xb5m\r\ntip 1.0\r\ntip 2.5D-01\r\nsway *****\r\n")
    (tmp_path / "stdout.txt").write_text("load = 7\n")
    specs = {name: OutputSpec("a.dat", rf"^{name} (\S+)$") for name in ("tip", "sway", "drift")}
    specs |= {"load": OutputSpec("stdout", r"= (\S+)"), "mass": OutputSpec("b.dat", "(.)")}
    numbers, faults, _ = read_outputs(tmp_path, specs)
    assert numbers == {"tip": 0.25, "load": 7}
    assert re.search(r"'\*+', which is no number.*pattern of 'drift'.*no b\.dat", " ".join(faults))


def test_a_call_has_its_own_folder_its_files_and_no_shell(bench):
    bench.write("mesh/nodes.txt", "3")
    bench.write("helper.py", "offset = 100")
    code = """
        import json, os, sys, helper
        x = json.load(open("inputs.json"))
        assert sys.argv[1] == "$HOME; exit 1" and not os.path.exists("outputs.json")
        value = x["R"] - x["k"][1] * x["S"] + float(open("mesh/nodes.txt").read()) + helper.offset
        json.dump({"margin": value}, open("outputs.json", "w"))
    """
    bench.write("solve.py", code)
    command = [sys.executable, "-S", "solve.py", "$HOME; exit 1"]
    study = bench.study({"constants": {"k": [0, 2]}}, command=command, files=["mesh"])
    assert bench.observe(study, [[0, 0], [1, 1]]).g.tolist() == [103, 101]
    assert not list(bench.workdir.iterdir())
    bench.write("helper.py", "offset = 200")
    assert bench.observe(study, [[0, 0]]).g.tolist() == [203]


def test_a_changed_script_template_file_pattern_or_constant_meets_no_stored_call(bench):
    def run(script="", template="{{ R }} {{ k }}", file="1", pattern=r"^(\S+)", k=2, threshold=0):
        bench.write("extra.txt", file)
        state = {"files": ["extra.txt"], "outputs": {"y": {"file": "stdout", "pattern": pattern}}}
        study = bench.shell(
            f"echo $R$(cat extra.txt) ${{S}}{script}", {"constants": {"k": k}}, fails_below=threshold, **state
        )
        bench.write("in.txt", template)
        calls = bench.observe(study, [[0, 0]])
        return calls.g[0], calls.paid[0]

    assert run() == (20.01, True)
    assert run(threshold=20.01) == (0, False)
    assert run(template="{{ S }} {{ k }}") == (10.01, True)
    assert run(file="2") == (20.02, True)
    assert run(pattern=r" (\S+)") == (2, True)
    assert run(pattern=r" (\S+)", k=3) == (3, True)
    assert run(pattern=r" (\S+)", script="5") == (2.05, True)
    assert run() == (20.01, False)


def test_a_script_that_is_named_by_its_full_path_is_watched_too(bench):
    for value in (1, 2):
        script = bench.write("../elsewhere/run.sh", f"echo {value} > outputs.json").resolve()
        assert bench.observe(bench.study(command=["sh", str(script)]), [[0, 0]]).g == [value]


def test_a_result_left_beside_the_study_never_passes_for_a_call(bench):
    bench.write("outputs.json", "1")
    with pytest.raises(ModelError, match=r"wrote no outputs\.json"):
        bench.observe(bench.study(command=["true", "outputs.json"], files=["."]), [[0, 0]])


def test_a_failed_call_keeps_its_folder_and_the_message_points_at_stderr(bench):
    study = bench.shell(ECHO + '[ "$S" = 10.0 ] || { echo "zero pivot" >&2; exit 3; }', formula="r - s")
    with bench.evaluator(study) as evaluator:
        np.testing.assert_array_equal(evaluator(np.array([[0.0, 0], [0, 1]])), [10, np.nan])
        (warning,) = evaluator.warnings
    (folder,) = bench.workdir.iterdir()
    assert re.search("exit code 3.*zero pivot", warning)
    assert warning.endswith(str(folder / "stderr.txt"))
    assert json.loads((folder / "inputs.json").read_text()) == {"R": 20, "S": 13}


def test_a_missing_program_is_named_at_once(bench):
    with pytest.raises(ModelError, match="'no-such-solver' cannot be started"):
        bench.observe(bench.study(command=["no-such-solver"]), bench.points(3))


def test_a_time_out_ends_the_whole_tree_and_a_longer_one_tries_again(bench, tmp_path):
    pids, slow = tmp_path / "pids", bench.write("slow", "")
    detached = f"'{sys.executable}' -S -c 'import os, time; os.setsid(); time.sleep(600)'"
    body = f"""
        if [ "$S" != 10.0 ] && [ -e "{slow}" ]; then
            trap '' TERM
            (sleep 600 & echo $! >> "{pids}")
            {detached} & echo $! $$ >> "{pids}"
            wait
        fi
    """
    u = [[0, 0], [0, 1]]
    for _ in range(2):
        study = bench.shell(body + ECHO, formula="r - s", timeout=2)
        assert bench.observe(study, u).failed.tolist() == [False, True]
    assert len(pids.read_text().split()) == 3
    bench.until(lambda: not any(map(bench.is_running, pids.read_text().split())))
    slow.unlink()
    calls = bench.observe(bench.shell(body + ECHO, formula="r - s", timeout=60), u)
    assert (calls.g.tolist(), calls.paid.tolist()) == ([10, 7], [False, True])


@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_the_solver_does_not_outlive_the_run_and_only_its_call_is_repeated(bench, tmp_path, number):
    child = tmp_path / "child"
    hang = f'if [ $(wc -l < "{bench.log}") -eq 4 ]; then sleep 600 & echo $! > "{child}"; wait; fi\n'
    study = bench.shell(hang + ECHO, formula="r - s")
    with bench.start(method="monte_carlo", max_calls=6) as run:
        bench.until(lambda: child.exists() and child.read_text())
        run.send_signal(number)
        run.communicate(timeout=120)
    bench.until(lambda: not bench.is_running(child.read_text()) and not bench.is_running(bench.calls[-1][0]))
    result = rarefy.estimate(study, "monte_carlo", max_calls=6, ledger=bench.ledger)
    assert (result.calls, result.new_calls, result.failed_calls) == (6, 3, 0)


def test_a_solver_that_is_killed_from_outside_is_tried_again_by_the_next_run(bench):
    study = bench.shell(f'[ $(wc -l < "{bench.log}") -eq 2 ] && kill -9 $$\n' + ECHO, formula="r - s")
    assert bench.observe(study, [[0, 0], [0, 1]]).failed.tolist() == [False, True]
    assert bench.observe(study, [[0, 0], [0, 1]]).g.tolist() == [10, 7]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="There is no /dev/full.")
def test_a_solver_that_meets_a_full_disk_has_not_failed(bench, monkeypatch):
    study = bench.shell('cat in.txt > "${TARGET:-copy}" || exit 1\n' + ECHO, formula="r - s")
    bench.observe(study, [[0, 0]])
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="is full"):
        patch.setenv("TARGET", "/dev/full")
        patch.setenv("LC_ALL", "C")
        bench.observe(study, [[0, 0], [0, 1]])
    # A solver may also end well, with its last number cut short.
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="is full"):
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
        bench.observe(study, [[0, 0], [0, 1]])
    assert bench.observe(study, [[0, 0], [0, 1]]).paid.tolist() == [False, True]
