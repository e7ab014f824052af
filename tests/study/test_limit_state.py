import json
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rarefy.errors import StudyError
from rarefy.study import OutputSpec, load_study

X = np.array([[1.0], [2.0]])
TIP = {"file": "frame.dat", "pattern": r"tip (\S+)"}
PYTHON = {"python": "model.py:g"}
COMMAND = {"command": ["ccx", "-i", "frame"]}


@pytest.fixture
def load(tmp_path):
    (tmp_path / "model.py").write_text("raise RuntimeError('loading a study must not import this')")
    (tmp_path / "frame.inp").write_text("{{ R }}")

    def with_limit_state(**section):
        variables = {"R": {"distribution": "normal", "mean": 5, "std": 1}}
        return load_study(
            {"variables": variables, "constants": {"c": 10}, "limit_state": section}, folder=tmp_path
        )

    return with_limit_state


@pytest.mark.parametrize(
    ("kind", "section"),
    [
        ("formula", {"formula": "R", "threshold": "none"}),
        ("python", PYTHON | {"vectorized": True, "files": ["frame.inp"], "fails_below": 0.0}),
        ("python", {"python": "not.installed:g", "on_error": "stop"}),
        (
            "command",
            COMMAND | {"templates": ["frame.inp"], "outputs": {"tip": TIP}, "timeout": 9, "retries": 2},
        ),
        ("table", {"table": "later.csv", "outputs": {"drift": None}, "formula": "c - drift"}),
    ],
)
def test_each_kind_is_read_and_written_back(load, kind, section):
    study = load(**section)
    mapping = json.loads(json.dumps(study.to_mapping()))
    assert (study.limit_state.kind, mapping["limit_state"]) == (kind, section)
    assert load_study(mapping, folder=study.folder).limit_state == study.limit_state


def test_defaults_and_spellings(load):
    state = load(**COMMAND, templates=".\\frame.inp", outputs={"tip": TIP}).limit_state
    assert (state.templates, state.outputs) == (("./frame.inp",), {"tip": OutputSpec(**TIP)})
    assert (state.retries, state.on_error, state.timeout, state.has_threshold) == (0, "bound", None, True)


def test_the_margin_is_negative_past_the_threshold(load):
    response = np.array([1.0, 4.0])
    assert_array_equal(load(formula="R", fails_above="3").margin(response), [2, -1])
    assert_array_equal(load(formula="R", fails_below=3).margin(response), [-2, 1])
    assert_array_equal(load(formula="R").margin(response), response)


def test_the_formula_joins_outputs_variables_and_constants(load):
    study = load(**PYTHON, formula="c*R - tip")
    assert_array_equal(study.response({"tip": np.array([1, np.nan]), "R": X[:, 0]}, X), [9, np.nan])
    with pytest.raises(StudyError, match="Did you mean 'tips'"):
        study.response({"tips": np.ones(2)}, X)
    with pytest.raises(StudyError, match="both an input and an output"):
        study.response({"tip": np.ones(2), "R": np.ones(2)}, X)
    with pytest.raises(StudyError, match="one number a point"):
        study.response({"tip": np.ones(6)}, X)


def test_without_a_formula_there_must_be_one_output(load):
    two = {"a": np.ones(2), "b": np.zeros(2)}
    assert_array_equal(load(**PYTHON).response({"value": X[:, 0]}, X), [1, 2])
    assert_array_equal(load(**PYTHON, outputs=["b"]).response(two, X), [0, 0])
    with pytest.raises(StudyError, match=r"2 outputs \(a, b\)"):
        load(**PYTHON).response(two, X)


def test_callables_are_told_apart_by_their_code(load):
    first, second = load(python=lambda R, c: R - 1), load(python=lambda R, c: R - 2)
    assert first.fingerprint != second.fingerprint
    assert load_study(first.to_mapping()).fingerprint == first.fingerprint


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({}, "Add one of formula"),
        (PYTHON | COMMAND, "Keep one model"),
        ({"formula": "R", "timeout": 5}, "belongs to a python or command model"),
        (COMMAND | {"vectorized": True}, "belongs to a python model"),
        ({"formula": "R", "fails_above": 1, "fails_below": 0}, "Keep one"),
        ({"formula": "R", "fails_above": None}, "number is needed"),
        ({"formula": "R", "threshold": 3}, "write fails_above or fails_below"),
        ({"formula": "R", "fail_above": 3}, "Did you mean 'fails_above'"),
        ({"python": "model.py"}, "Write model.py:g"),
        ({"python": "modle.py:g"}, "Did you mean 'model.py'"),
        (PYTHON | {"vectorized": "maybe"}, "true or false"),
        (PYTHON | {"files": ["gone.csv"]}, "no file"),
        (PYTHON | {"outputs": {"tip": TIP}}, "Only a command's outputs"),
        (PYTHON | {"outputs": ["a", "b"]}, "Add a formula"),
        (PYTHON | {"outputs": ["a", "a"]}, "listed twice"),
        (PYTHON | {"outputs": ["R"]}, "already the name of a variable"),
        (PYTHON | {"outputs": ["tip"], "formula": "c - tpi"}, "'tpi' is not a variable"),
        (PYTHON | {"formula": "c - R"}, "reads no output"),
        (PYTHON | {"formula": "max(tip)[0]"}, "single number is indexed"),
        ({"command": "ccx -i frame"}, "no shell"),
        ({"command": []}, "names no program"),
        (COMMAND | {"timeout": 0}, "positive number of seconds"),
        (COMMAND | {"retries": 1.5}, "whole number"),
        (COMMAND | {"on_error": "ignore"}, "bound, fail, safe, stop"),
        (COMMAND | {"outputs": {"tip": {"file": "a"}}}, "both a file and a pattern"),
        (COMMAND | {"outputs": {"tip": TIP | {"pattern": "("}}}, "no regular expression"),
        (COMMAND | {"outputs": {"tip": TIP | {"pattern": "tip"}}}, "0 groups"),
        (COMMAND | {"outputs": {"tip": TIP | {"file": "../a"}}}, "outside their own folders"),
        ({"table": "runs.csv"}, "result columns"),
    ],
)
def test_refused(load, section, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        load(**section)
