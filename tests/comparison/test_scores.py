import math

import pytest

from rarefy.comparison import Outcome, ScoredRun, attempt, summarise
from rarefy.comparison.tables import as_text, cells, describe, table
from rarefy.errors import MethodError, ModelError
from rarefy.result import Result
from rarefy.study.problem import Reference

TRUTH = Reference(1e-3)


def run(pf=1e-3, interval=None, reference=TRUTH, **fields):
    defaults = {"method": "m", "study": "s", "seed": 0, "dimension": 2, "converged": pf is not None}
    return ScoredRun(pf=pf, interval=interval, reference=reference, **defaults | fields)


@pytest.mark.parametrize(
    ("pf", "interval", "converged", "covers", "wrong", "reaches"),
    [
        (1.05e-3, [0.9e-3, 1.2e-3], True, True, False, True),
        (1.05e-3, [0.9e-3, 1.2e-3], False, True, False, False),
        (0.85e-3, [0.8e-3, 0.9e-3], True, False, False, False),
        (0.75e-3, [0.7e-3, 0.8e-3], True, False, True, False),
        (0.75e-3, [0.7e-3, 0.8e-3], False, False, False, False),
        (1.5e-3, [0.9e-3, 2e-3], True, True, False, False),
        (1.5e-3, None, True, False, True, False),
    ],
)
def test_verdicts(pf, interval, converged, covers, wrong, reaches):
    scored = run(pf, interval, converged=converged)
    assert (scored.covers, scored.confidently_wrong, scored.reaches) == (covers, wrong, reaches)


def test_a_sampled_reference_widens_the_interval_by_one_deviation():
    assert not run(interval=[1.005e-3, 2e-3]).covers
    assert run(interval=[1.005e-3, 2e-3], reference=Reference(1e-3, 0.01)).covers
    assert not run(interval=[1.015e-3, 2e-3], reference=Reference(1e-3, 0.01)).covers


def test_where_nothing_fails_a_run_needs_a_bound_and_a_warning():
    never = Reference(0.0)
    assert run(0.0, [0.0, 1e-9], never, converged=False, warnings=["No failure seen."]).reaches
    assert not run(0.0, [0.0, 1e-9], never).reaches
    assert not run(0.0, [0.0, 0.0], never, warnings=["No failure seen."]).reaches
    assert run(1e-9, [1e-10, 1e-8], never).confidently_wrong


def test_lost_runs_count_against_coverage_and_stay_out_of_the_medians():
    runs = [
        run(1.01e-3, [0.9e-3, 1.1e-3], calls=10, seconds=1.0),
        run(0.97e-3, [0.9e-3, 1.1e-3], calls=20, seconds=4.0),
        run(1.50e-3, [1.4e-3, 1.6e-3], calls=90, seconds=27.0),
        run(None, status="timed out", calls=5000, seconds=60.0),
    ]
    summary = summarise(runs)
    assert (summary.error, summary.worst_error) == pytest.approx((0.03, 0.5))
    assert (summary.reached, summary.confidently_wrong) == (2, 1)
    columns = ["reference", "runs", "Pf", "calls", "worst calls", "error", "worst error", "covered"]
    assert table(runs, [*columns, "converged", "seconds"]).splitlines()[2] == (
        "| 1.00e-03 | 4 (1 timed out) | 1.01e-03 | 20 | 90 | 3.0% | 50% | 2/4 | 3/4 | 4.0 |"
    )
    assert [describe(each) for each in runs[2:]] == [
        "m on s, seed 0: Pf 1.5000e-03, 90 calls, 27.0 s, 50% high, not covered",
        "m on s, seed 0: timed out, 5000 calls",
    ]


def test_a_study_without_a_reference_gets_no_verdict():
    result = Result(
        **{"study": "s", "method": "m", "seed": 1, "dimension": 2, "pf": 0.2, "interval": [0.1, 0.3]},
        **{"interval_covers": "sampling", "calls": 7, "new_calls": 7, "failed_calls": 0, "converged": True},
    )
    scored = run(reference=None, **attempt(lambda: result).outcome_fields())
    assert math.isnan(scored.error)
    assert not scored.confidently_wrong
    row = cells([scored])
    assert [row[key] for key in ("Pf", "calls", "error", "covered")] == ["2.00e-01", "7", "-", "-"]


def test_only_a_method_without_an_answer_loses_its_run():
    def raising(error):
        raise error

    lost = attempt(lambda: raising(MethodError("There is no design point.")))
    assert (lost.status, lost.warnings) == ("no answer", ["There is no design point."])
    assert attempt(lambda: Outcome(pf=0.1, interval=[0.0, math.nan])).status == "no answer"
    with pytest.raises(ModelError):
        attempt(lambda: raising(ModelError("The solver is missing.")))


def test_names_stay_text():
    assert as_text("li_wang_20") == "li_wang_20"
    assert as_text("a|b\n<i>_c_ [d]") == r"a\|b \<i\>\_c\_ \[d\]"
