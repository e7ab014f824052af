import json
import re

import pytest

from benchmarks.harness.command import main
from benchmarks.harness.records import Job, Measured, Store
from benchmarks.harness.suites import find_cases
from benchmarks.peers import PYSTRA_PYTHON

MODELS = """
import os

def plain(x):
    return 1 - x

def endless(x):
    while True:
        pass

def stepped(x):
    return 1.0 - 2 * (x > 1)

def fatal(x):
    os._exit(7)
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)

    def write(model, pf=0.158655):
        path = tmp_path / f"{model}.yml"
        path.write_text(
            "variables: {x: {distribution: normal, mean: 0, std: 1}}\n"
            f"limit_state: {{python: 'models.py:{model}', vectorized: true}}\nreference: {{pf: {pf}}}\n"
        )
        return str(path)

    return write


@pytest.fixture
def bench(tmp_path, capsys):
    def run(*words, methods="monte_carlo"):
        code = main(["--methods", methods, "--results", str(tmp_path / "results"), "--jobs", "1", *words])
        return code, *capsys.readouterr()

    return run


def outcomes(tmp_path):
    return [json.loads(path.read_text())["outcome"] for path in sorted(tmp_path.glob("results/*/*/*.json"))]


def test_a_run_is_recorded_and_counted(bench, study, tmp_path):
    code, table, _ = bench("--studies", study("plain"), "--seeds", "1", "--set", "max_calls=1000")
    (outcome,) = outcomes(tmp_path)
    assert code == 0
    assert outcome["calls"] == outcome["reported_calls"] == outcome["max_calls"] == 1000
    assert outcome["pf"] == pytest.approx(0.1587, abs=4 * 0.0116)
    assert outcome["memory_mb"] > 10
    assert f"| plain | 1 | 1.59e-01 | monte_carlo | 1 | {outcome['pf']:.2e} | 1000 | 1000 |" in table
    assert (tmp_path / "results" / "table.md").read_text() == table


def test_only_missing_damaged_or_changed_runs_are_made_again(bench, study, tmp_path):
    words = ("--studies", study("plain"), "--seeds", "1-2")
    assert "2 runs to make" in bench(*words)[2]
    assert "0 runs to make" in bench(*words)[2]
    next(tmp_path.glob("results/*/*/1-*.json")).write_text("{")
    assert "1 runs to make" in bench(*words)[2]
    study("plain", pf=0.3)
    _, table, log = bench(*words)
    assert "0 runs to make" in log
    assert "## Confidently wrong" in table
    (tmp_path / "models.py").write_text(MODELS.replace("1 - x", "2 - x"))
    assert "holds no record" in bench(*words, "--table")[2]


def test_a_time_out_and_a_crash_are_losses_and_the_rest_goes_on(bench, study, tmp_path):
    words = ("--studies", study("endless"), study("fatal"), "--seeds", "1,2", "--time-limit", "0.4")
    code, table, _ = bench(*words)
    assert code == 0
    assert [each["status"] for each in outcomes(tmp_path)] == ["timed out", "not tried", "crashed", "crashed"]
    assert "| 2 (1 timed out, 1 not tried) |" in table
    assert "seed 1 2 (The process ended with code 7.)" in table
    assert "0 runs to make" in bench(*words)[2]


def test_a_peer_stands_beside_the_method(bench, study, tmp_path, monkeypatch):
    pytest.importorskip("openturns")
    monkeypatch.delenv(PYSTRA_PYTHON, raising=False)
    methods = "monte_carlo,openturns_subset,pystra_active"
    _, table, log = bench("--studies", study("plain"), "--seeds", "1", "--compact", methods=methods)
    _, peer = outcomes(tmp_path)
    assert peer["pf"] == pytest.approx(0.1587, abs=4 * 0.0037)
    assert (peer["interval"][1] - peer["interval"][0]) / 2 == pytest.approx(1.96 * 0.00365, rel=0.05)
    assert f"| 10000, {abs(peer['pf'] / 0.158655 - 1):.1%} |" in table
    assert "Skipping pystra_active" in log


def test_the_benchmark_and_the_comparison_give_the_same_figures(bench, study, project):
    def rows(text):
        header, _, *body = (re.split(r" *\| *", line) for line in text.splitlines() if line[:1] == "|")
        return [dict(zip(header, row, strict=True)) for row in body]

    path, methods = study("stepped"), "subset,form"
    bench("--studies", path, "--seeds", "3-4", methods=methods)
    ours = rows(bench("--studies", path, "--seeds", "3-4", "--table", "problems", methods=methods)[1])
    theirs = rows(project.rarefy("compare", path, "--methods", methods, "--seeds", 2, "--seed", 3))
    shared = ours[0].keys() & theirs[0].keys() - {"seconds"}
    assert {"Pf", "calls", "error", "covered"} <= shared
    assert [row["runs"] for row in ours] == ["2", "2 (2 no answer)"]
    assert [{key: row[key] for key in shared} for row in ours] == [
        {key: row[key] for key in shared} for row in theirs
    ]


def test_each_table_comes_bare_from_stored_records(bench, tmp_path):
    store, (first, second) = Store(tmp_path / "results"), find_cases(["four_branch", "hat"])

    def save(method, case, seed, **outcome):
        store.save(Job(method, {}, case, seed, 20), Measured(time_limit=20, **outcome))

    for case, seed in ((first, 2), (second, 1)):
        pf = case.reference.pf
        good = {"pf": 1.01 * pf, "interval": [0.9 * pf, 1.1 * pf], "converged": True}
        save("auto", case, seed, calls=50, seconds=2.0, memory_mb=400.0, **good)
    save("openturns_subset", first, 1, status="timed out")

    def table(name):
        words = ("--studies", "four_branch,hat", "--seeds", "1-2", "--compact", "--table", name)
        return bench(*words, methods="auto,openturns_subset")[1].splitlines()[2:]

    assert table("problems") == [
        "| four_branch | 2 | 4.46e-03 | 1 | 50 | 50 | 1.0% | 1.0% | 1/1 | 1/1 | 2.0 | 400 | over 20 s |",
        "| hat | 2 | 3.87e-04 | 1 | 50 | 50 | 1.0% | 1.0% | 1/1 | 1/1 | 2.0 | 400 | - |",
    ]
    assert [line.split(" | ")[1] for line in table("suites")] == ["papers", "public", "all", "all"]
    assert table("targets")[1] == "| Calls: 4.5 times fewer, in geometric mean | 4 (on 1 of 10) | MISSED |"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--studies", "four_brnch"], "four_branch"),
        (["--methods", "monte_carl"], "monte_carlo"),
        (["--seeds", "5-3"], "rising ranges"),
        (["--set", "tolerance"], "key=value"),
        (["--set", "tolerence=0.1"], "tolerance"),
        (["--jobs", "0"], "positive"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(bench, tmp_path, words, message):
    code, _, log = bench("--studies", "oscillator", *words)
    assert code == 2
    assert message in log
    assert not (tmp_path / "results").exists()
