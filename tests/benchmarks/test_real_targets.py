from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.harness import BenchmarkError
from benchmarks.harness.real_targets import real_checks
from benchmarks.harness.records import Job, Measured, Store, recorded_run
from benchmarks.harness.suites import Case, check_references
from benchmarks.harness.tables import report
from rarefy.study.problem import Reference

RIGHT = {"pf": 1.01e-3, "interval": [0.9e-3, 1.1e-3]}
RARE = {"pf": 1.01e-5, "interval": [0.9e-5, 1.1e-5]}


def job(study, suite="real", method="auto", **checks):
    return Job(method, {}, Case(study, suite, Path(study), "", 30, Reference(1e-3), checks), 0, 10)


def run(study, suite="real", method="auto", **outcome):
    return recorded_run(
        job(study, suite, method), Measured(**RIGHT | {"converged": True, "calls": 50} | outcome)
    )


def missed(runs, subset=()):
    return [check.target for check in real_checks(runs, subset) if not check.met]


def test_only_suites_that_ran_have_rows():
    assert real_checks([run("hat", "public")]) == []
    found = real_checks([run("a", calls=100), run("b", calls=225), run("yielding_82", calls=9000)])
    assert [check.figure for check in found] == ["100.0% (3/3)", "0", "100.0% (2/2)", "3.00 (on 2 studies)"]
    assert all(check.met for check in found)


@pytest.mark.parametrize(
    ("study", "suite", "outcome", "words"),
    [
        ("a", "real", {"calls": 161}, ["3.2 (d + 20)"]),
        ("a", "real_vectors", {"calls": 101}, ["2 (d + 20)"]),
        ("a", "real_variations", {"converged": False}, ["85% converge"]),
        ("a", "large", {"status": "crashed", "converged": False, "interval": None}, ["cover", "converge"]),
        ("a", "real", {"status": "timed out", "calls": 1}, ["3.2 (d + 20)"]),
        ("truss_23", "real", {"calls": 55}, ["at most 54"]),
        ("girder_checks", "real_vectors", {"calls": 251}, ["at most 250"]),
        ("girder_50_gradient", "real_gradients", {"calls": 71}, ["at most 70"]),
        ("tower_97_gradient", "real_gradients", {"calls": 201}, ["at most 200"]),
        ("yielding_82_all", "real_vectors", {"pf": 1e-4, "interval": [0, 2e-4]}, ["cover", "wrong"]),
        ("yielding_82", "real", {"max_calls": 50_000, "converged": False}, ["50,000"]),
    ],
)
def test_each_target_can_be_missed(study, suite, outcome, words):
    assert missed([run(study, suite)]) == []
    targets = missed([run(study, suite, **outcome)])
    assert all(word in target for word, target in zip(words, targets, strict=True))


def test_intervals_are_compared_with_subset_at_the_same_budget_only():
    own = [run("yielding_82", max_calls=1000, interval=[0, 3e-3])]
    assert missed(own, [run("yielding_82", method="subset", max_calls=9000)]) == []
    assert missed(own, [run("yielding_82", method="subset", max_calls=1000)]) == [
        "real: yielding_82 has a narrower interval than subset in 1000 calls"
    ]


def test_a_run_is_as_good_as_its_worst_check(tmp_path):
    store, request = Store(tmp_path), job("a", "real_vectors", rare=Reference(1e-5))

    def judged(**checks):
        store.save(request, Measured(**RIGHT, converged=True, calls=50, checks=checks))
        return store.runs([request])[0]

    assert judged(rare=RARE).reaches
    assert judged(rare=RARE).covers
    wrong = judged(rare={"pf": 5e-6, "interval": [4e-6, 6e-6]})
    assert (wrong.error, wrong.covers, wrong.confidently_wrong) == (pytest.approx(0.5), False, True)
    assert "(rare: 5.00e-06, 50% off)" in report([wrong])
    assert "| 50.0% (1/2) | MISSED |" in report([wrong])
    assert not judged().reaches
    assert not (judged().covers or judged().confidently_wrong)
    assert recorded_run(replace(request, method="openturns_subset"), Measured(**RIGHT)).covers


def test_a_check_without_a_reference_is_refused(tmp_path):
    (path := tmp_path / "a.yml").write_text("limit_state: {python: 'm.py:g', checks: {sag: {formula: sag}}}")
    with pytest.raises(BenchmarkError, match=r"a\.checks\.json"):
        check_references(path)
