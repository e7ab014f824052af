from dataclasses import replace
from functools import cache

import pytest

import rarefy
from rarefy.reporting.summary import summary, verdict

RESULT = rarefy.Result(
    study="beam",
    method="any",
    seed=0,
    dimension=2,
    pf=1e-3,
    interval=[8e-4, 1.2e-3],
    interval_covers="sampling",
    calls=30,
    new_calls=30,
    failed_calls=0,
    converged=True,
)
COVERED = {"on_surrogate": True, "interval_covers": "sampling and surrogate"}
UNFIT, VERIFIED = {"misfits": ["It missed."], "stopping_rule_met": True}, {"verification": {}}
STUDY = {
    "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 2}},
    "limit_state": {"formula": "2.5 - (u[0] + u[1])/sqrt(2)"},
    "target_beta": 2,
}


@cache
def answer(method, **settings):
    return rarefy.estimate(STUDY, method, tolerance=0.2, **settings)


@pytest.mark.parametrize(
    ("target", "changes", "opening", "remedy"),
    [
        (3.0, {}, "met", ""),  # Phi(-3) = 1.35e-3
        (3.1, {}, "undecided, since the interval holds", "lower tolerance"),  # 9.7e-4
        (3.2, {}, "not met", ""),  # 6.9e-4
        (3.0, {"interval": None}, "undecided", "within the target; for a verdict, use method `auto`"),
        (3.2, {"interval": None, "on_surrogate": True}, "undecided", "beyond the target; for a verdict, set"),
        (3.0, {"converged": False}, "undecided", "warnings"),
        (3.0, {"warnings": ["The fit is poor."]}, "met, but see", ""),
        (3.0, {"on_surrogate": True}, "undecided, since the interval leaves out", "verify=100"),
        (3.1, {"on_surrogate": True}, "undecided, since the interval holds", "verify=100"),
        (3.2, {"on_surrogate": True}, "not met", ""),
        (3.0, COVERED, "met", ""),
        (3.1, {**COVERED, "details": VERIFIED}, "undecided", "raise verify"),
        (3.0, {**COVERED, "converged": False, "details": UNFIT}, "undecided, since the surrogate", "verify"),
        (3.0, {**COVERED, "converged": False, "details": UNFIT | VERIFIED}, "met", ""),
        (3.0, {**COVERED, "converged": False, "details": VERIFIED}, "undecided", "warnings"),
    ],
)
def test_a_target_is_met_only_by_a_whole_interval_that_covers_every_error(target, changes, opening, remedy):
    words = verdict(target, replace(RESULT, **changes))
    assert words.startswith(opening) and remedy in words


def test_a_surrogate_meets_a_target_only_once_it_is_verified():
    study, plain = rarefy.load_study(STUDY), answer("ak_mcs")
    assert plain.converged and plain.interval[1] < 0.01
    assert "beta 2: undecided" in summary(study, plain) and "verify=100" in plain.warnings[-1]
    assert "beta 2: met" in summary(study, answer("ak_mcs", verify=100))
    assert "beta 2: met" in summary(study, answer("monte_carlo"))


@pytest.mark.parametrize("method", ["form", "sorm", "dr_sospa"])
def test_an_approximation_says_on_which_side_it_lies(method):
    result = answer(method)
    assert result.converged
    assert "Pf alone is within" in verdict(2.4, result) and "Pf alone is beyond" in verdict(2.6, result)


@pytest.mark.parametrize(("method", "opening"), [("ak_mcs", "undecided"), ("monte_carlo", "met")])
def test_a_result_of_the_first_release_gets_the_same_verdict(method, opening):
    record = answer(method).to_dict()
    if record.pop("on_surrogate"):
        record["warnings"] = ["The surrogate's own error is not in this answer's interval. To include it,"]
    assert verdict(2, rarefy.Result.from_dict(record)).startswith(opening)
