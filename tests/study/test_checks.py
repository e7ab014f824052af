import pickle
import re

import numpy as np
import pytest
import yaml
from jsonschema import Draft7Validator

from rarefy.errors import StudyError
from rarefy.study import load_study
from rarefy.study.schema import json_schema

STUDY = """\
variables:
  fy: {distribution: normal, mean: 300, std: 20}
target_beta: 3
limit_state:
  python: solver:frame
  checks:
    yielding:
      formula: |
        tip = abs(stress)
        max(tip/fy)
      fails_above: 1
      target_beta: 3.8
    sagging: {formula: tip, fails_below: -0.04}
    grade: {formula: fy - 200}
"""
OUTPUTS = {"stress": np.array([[30.0, -150], [600, 0], [0, 0]]), "tip": np.array([0, 0, -0.05])}
X = np.full((3, 1), 300.0)


@pytest.fixture
def load(tmp_path):
    def from_text(text=STUDY):
        (tmp_path / "frame.yml").write_text(text)
        return load_study(tmp_path / "frame.yml")

    return from_text


def test_each_check_is_a_study_and_the_whole_fails_where_any_does(load):
    study = load()
    each = {name: own.margin(own.response(OUTPUTS, X)).tolist() for name, own in study.checks.items()}
    assert each == {
        "yielding": [0.5, -1, 1],
        "sagging": pytest.approx([0.04, 0.04, -0.01]),
        "grade": [100] * 3,
    }
    assert [own.target_beta for own in study.checks.values()] == [3.8, 3, 3]
    assert study.reads == {"stress", "tip", "fy"}
    g, slopes = study.linearised(OUTPUTS, X)
    assert g == pytest.approx([0.5, -1, -0.25])
    assert slopes["tip"].tolist() == [0, 0, 25]
    assert 300 * slopes["stress"] == pytest.approx(np.array([[0, 1], [-1, 0], [0, 0]]))


def test_the_whole_and_its_checks_take_the_same_cut_outputs(load):
    study, sizes = load(), {"stress": 2, "tip": None}
    assert study.separable(sizes) == {2}
    short, kept = OUTPUTS | {"stress": OUTPUTS["stress"][:, 1:]}, {2: np.array([1])}
    assert study.response(short, X, kept, sizes=sizes) == pytest.approx([0.5, 1, -0.25])
    assert study.checks["sagging"].response(short, X, kept, sizes=sizes).tolist() == [0, 0, -0.05]


def test_checks_without_a_formula_read_the_only_output():
    checks = {"slight": {"fails_above": 1}, "severe": {"fails_above": 3}}
    study = load_study(yaml.safe_load(STUDY) | {"limit_state": {"python": "a:b", "checks": checks}})
    assert study.checks["severe"].response({"value": np.ones(3)}, X).tolist() == [1, 1, 1]


def test_a_study_with_checks_is_rebuilt_from_its_mapping(load):
    study = load()
    Draft7Validator(json_schema()).validate(study.to_mapping())
    for again in (load_study(study.to_mapping()), pickle.loads(pickle.dumps(study))):
        assert (again.to_mapping(), again.fingerprint) == (study.to_mapping(), study.fingerprint)


def test_the_fingerprint_follows_what_decides_the_probabilities(load):
    def changes(old, new):
        return load(STUDY.replace(old, new)).fingerprint != load().fingerprint

    assert all(
        changes(*pair) for pair in [("0.04", "0.05"), ("below", "above"), ("200", "210"), ("grade", "g")]
    )
    assert not any(changes(*pair) for pair in [("3.8", "4"), ("tip/fy)", "tip / fy)  # by von Mises")])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  checks:", "  formula: tip\n  checks:", "Both checks and formula"),
        ("  checks:", "  fails_above: 1\n  checks:", "Both checks and fails_above"),
        ("  checks:", "  threshold: none\n  checks:", "Both checks and threshold"),
        ("fails_below", "fails_above: 1, fails_below", "checks.sagging.fails_below: Both"),
        ("fails_below", "fail_below", "Did you mean 'fails_below'"),
        ("-0.04", "", "number is needed"),
        ("3.8", "high", "line 12: limit_state.checks.yielding.target_beta"),
        ("max(tip/fy)", "mx(tip/fy)", "line 10: limit_state.checks.yielding.formula: There is no function"),
        ("{formula: fy - 200}", "fy - 200", "{formula: max(abs(stress)), fails_above: 355}"),
        ("grade", "a/b", "cannot name a check"),
        ("grade", "sagging", "already given"),
        ("  python: solver:frame\n", "", "checks.yielding.formula: 'stress' is not a variable"),
        (
            "  checks:",
            "  outputs: [a, b]\n  checks:\n    bare: {fails_above: 1}",
            "checks.bare: The check has no",
        ),
    ],
)
def test_refused(load, old, new, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        load(STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("checks", "message"),
    [
        ({}, "0 checks"),
        (None, "checks: {yielding"),
        ([], "checks: {yielding"),
        ({"a": {"formula": "fy"}}, "no output"),
    ],
)
def test_checks_must_ask_something_of_the_model(checks, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        load_study(yaml.safe_load(STUDY) | {"limit_state": {"python": "a:b", "checks": checks}})
