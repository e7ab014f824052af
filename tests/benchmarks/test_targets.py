from dataclasses import replace

import pytest

from benchmarks.harness.records import RecordedRun
from benchmarks.harness.suites import PUBLISHED_CALLS
from benchmarks.harness.targets import checks
from rarefy.study.problem import Reference

GOOD = RecordedRun(
    method="auto",
    study="linear_1000",
    suite="public",
    seed=0,
    dimension=1000,
    reference=Reference(1.0e-3),
    pf=1.01e-3,
    interval=[0.9e-3, 1.1e-3],
    converged=True,
    calls=1200,
    seconds=600.0,
    memory_mb=900.0,
)
PAPERS = [
    replace(GOOD, study=name, suite="papers", dimension=10, calls=calls // 5, seconds=5.0)
    for name, calls in PUBLISHED_CALLS.items()
]


def missed(runs, batched=()):
    return [check.target for check in checks(runs, batched) if not check.met]


def test_good_runs_meet_every_target():
    found = checks([*PAPERS, GOOD], [replace(GOOD, calls=1800)])
    assert [check.met for check in found] == [True] * 11


@pytest.mark.parametrize(
    ("count", "change", "words"),
    [
        (1, {"calls": 200}, ["fewer than published", "4.5 times fewer"]),
        (2, {"calls": 150}, ["4.5 times fewer"]),
        (6, {"pf": 1.03e-3}, ["at most 2%"]),
        (1, {"pf": 1.05e-3}, ["at most 4%"]),
        (1, {"interval": [1.005e-3, 1.1e-3]}, ["cover the truth"]),
        (
            1,
            {"pf": 2e-3, "interval": [1.9e-3, 2.1e-3]},
            ["at most 4%", "cover the truth", "outside its interval"],
        ),
        (2, {"converged": False}, ["Reach"]),
        (1, {"flags": ("reported 1 calls and made 2",)}, ["Budget"]),
        (1, {"seconds": 11.0}, ["0.25 s a call"]),
    ],
)
def test_each_target_can_be_missed(count, change, words):
    targets = missed([*(replace(run, **change) for run in PAPERS[:count]), *PAPERS[count:]])
    assert len(targets) == len(words)
    assert all(word in target for word, target in zip(words, targets, strict=True))


@pytest.mark.parametrize("change", [{"seconds": 1201.0}, {"memory_mb": 3001.0}, {"status": "crashed"}])
def test_the_largest_problems_have_limits(change):
    assert "Cost: linear_1000 in under 20 minutes and 3 GB" in missed([replace(GOOD, **change)])


def test_batches_are_compared_on_the_same_seeds():
    assert missed([GOOD, replace(GOOD, seed=1, calls=9000)], [replace(GOOD, calls=1900)]) == [
        "Cost: at most 1.5 times the calls with batch_size=8"
    ]


def test_less_saving_is_asked_without_vector_sums():
    dearer = [replace(run, calls=PUBLISHED_CALLS[run.study] // 4) for run in PAPERS]
    assert missed(dearer) == ["Calls: 4.5 times fewer, in geometric mean"]
    assert missed([replace(run, settings={"reduction.vector_sums": False}) for run in dearer]) == []


def test_a_lost_problem_cannot_improve_the_saving():
    lost = replace(PAPERS[0], status="timed out", pf=None, interval=None, converged=False)
    assert "Calls: 4.5 times fewer, in geometric mean" in missed([lost, *PAPERS[1:]])
