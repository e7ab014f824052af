"""Parameters and the sections that ask questions: reading, refusing, and the ledger."""

import numpy as np
import pytest
from scipy.special import ndtr

import rarefy
from rarefy.errors import SettingsError, StudyError

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
BASE = {
    "parameters": {"b": {"value": 2, "range": [1, 4]}},
    "constants": {"k": 1},
    "variables": {"R": NORMAL | {"mean": "k*b"}, "S": NORMAL},
    "limit_state": {"formula": "R - S"},
}
LIFE = {"lifetime": {"time": "year", "until": 5}}


def holds(result, pf):
    return result.interval[0] * 0.98 <= pf <= result.interval[1] * 1.02


def test_without_a_question_the_run_is_at_the_values_which_settings_can_replace():
    assert rarefy.estimate(BASE, "form").beta == pytest.approx(2 / np.sqrt(2), rel=1e-3)
    moved = rarefy.estimate(BASE, "form", parameters={"b": 3}, **{"constants.k": 1.5})
    assert moved.beta == pytest.approx(4.5 / np.sqrt(2), rel=1e-3)
    with pytest.raises(SettingsError, match=r"parameters\.b"):
        rarefy.estimate(BASE, "form", parameters={"bb": 3})
    with pytest.raises(SettingsError, match="outside the range"):
        rarefy.estimate(BASE, "form", parameters={"b": 30})


def test_a_study_with_every_section_is_rebuilt_from_its_mapping():
    evidence = [{"survived_at": {"S": 9}}, {"measured": "R", "at": {"year": 2}, "value": 2, "std": 0.1}]
    variables = BASE["variables"] | {"S": NORMAL | {"renewed_every": 1}}
    asked = {"optimize": {"minimize": "b", "subject_to": ["1.5 <= b <= 3"]}, "target_beta": 1}
    study = rarefy.load_study(BASE | LIFE | asked | {"variables": variables, "evidence": evidence})
    again = rarefy.load_study(study.to_mapping())
    assert again.fingerprint == study.fingerprint != rarefy.load_study(BASE).fingerprint
    assert again.inputs.to_mapping() == study.inputs.to_mapping()
    assert again.to_mapping()["variables"] == variables


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sweep": {"c": [1]}}, "no parameter"),
        ({"sweep": {"b": [9]}}, "outside the range"),
        ({"parameters": {"b": 2, "S": 1}}, "already the name"),
        ({"optimize": {"minimize": "b"}}, "no target"),
        ({"optimize": {"minimize": "b*S"}, "target_beta": 1}, "no parameter or constant"),
        ({"optimize": {"minimize": "b", "subject_to": ["b = 2"]}, "target_beta": 1}, "no inequality"),
        ({"optimize": {"minimize": "b", "subject_to": ["b > 5"]}, "target_beta": 1}, "meet subject_to"),
        ({"lifetime": {"until": 5, "step": 2}}, "whole number of steps"),
        ({"variables": {"R": NORMAL, "S": NORMAL | {"renewed_every": 1}}}, "no `lifetime`"),
        (
            LIFE
            | {
                "variables": {"R": NORMAL, "S": NORMAL | {"renewed_every": 1}},
                "correlation": [["R", "S", 0.5]],
            },
            "renewed at other times",
        ),
        ({"evidence": [{"survived_at": {"k": 2}}]}, "Make a constant a parameter"),
        ({"evidence": [{"measured": "sag", "value": 1, "std": 1}]}, r"evidence\[0\]\.measured"),
        ({"evidence": [{"measured": "R", "value": 1, "std": 0}]}, "positive"),
        ({"variables": {"R": NORMAL | {"std": "b - 1.5"}, "S": NORMAL}, "sweep": {"b": [1]}}, "At b = 1"),
    ],
)
def test_a_fault_is_refused_with_its_cause(change, words):
    with pytest.raises(StudyError, match=words):
        rarefy.estimate(BASE | change)


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        ({"sweep": {"b": [1]}}, {"method": "form"}),
        (LIFE, {"method": "ak_mcs"}),
        (LIFE, {"verify": 10}),
        (LIFE, {"method": "subset", "max_calls": 30}),
        ({"optimize": {"minimize": "b"}, "target_beta": 1}, {"method": "subset"}),
    ],
)
def test_a_method_that_cannot_answer_is_refused_before_any_call(change, settings):
    state = {"python": lambda R, S: pytest.exit("called")}
    with pytest.raises(SettingsError):
        rarefy.estimate(BASE | change | {"limit_state": state}, **settings)


def test_a_parameter_is_part_of_a_call_and_not_of_the_model(tmp_path):
    def model(S, b):
        assert b.shape == S.shape
        assert set(b) <= {2, 3}
        return b - S

    study = BASE | {"constants": {}, "variables": {"S": NORMAL}}
    study["limit_state"] = {"python": model, "vectorized": True}
    kept = {"ledger": tmp_path / "ledger.sqlite", "store_calls": True}
    first, other = (rarefy.estimate(study, "form", parameters={"b": b}, **kept) for b in (2, 3))
    assert (first.beta, other.beta) == pytest.approx((2, 3), rel=1e-3)
    assert rarefy.estimate(study, "form", **kept).new_calls == 0

    swept = rarefy.estimate(study | {"sweep": {"b": [2, 3]}}, **kept)
    assert swept.reused_calls >= 2
    assert rarefy.estimate(study | {"sweep": {"b": [2, 3]}}, **kept).new_calls == 0
    one = rarefy.estimate(study, parameters={"b": 3}, **kept)
    assert 0 < one.reused_calls < swept.calls + swept.reused_calls
    assert holds(one, ndtr(-3))
