import inspect

import numpy as np
import pytest

import rarefy
from benchmarks.harness.black_box import BlackBox
from benchmarks.harness.suites import find_cases
from benchmarks.harness.worker import audit


def box_of(name):
    (case,) = find_cases([name])
    return BlackBox(case.path), rarefy.load_study(case.path)


def test_it_hides_the_problem_and_keeps_the_inputs_and_threshold():
    box, original = box_of("noisy_50")
    study = box.study()
    assert (study.name, study.description, study.reference, study.path) == ("problem", "", None, None)
    assert study.limit_state.formula is None
    assert study.limit_state.fails_above == original.limit_state.fails_above
    assert [(variable.name, variable.size) for variable in study.inputs.variables] == [("q", 50)]


def test_named_outputs_reach_the_method():
    box, _ = box_of("two_out_of_three")
    model = box.study().limit_state.python
    outputs = model(load=np.array([1.0]), strength=np.array([[2.0, 3.0, 4.0]]), area=np.full((1, 3), 2.0))
    assert {name: value.tolist() for name, value in outputs.items()} == {
        "left": [3.0],
        "middle": [5.0],
        "right": [7.0],
    }
    assert box.calls == 1


@pytest.mark.parametrize("name", ["wide_range_6", "norm_60", "two_out_of_three"])
def test_the_box_changes_no_answer_and_counts_every_call(name):
    box, original = box_of(name)
    hidden, plain = (rarefy.estimate(study, "subset", max_calls=3000) for study in (box.study(), original))
    assert (hidden.pf, hidden.calls) == (plain.pf, plain.calls)
    assert box.calls == plain.calls > 0


def test_a_wrong_account_of_calls_is_flagged():
    assert audit(counted=50, reported=50, max_calls=50) == []
    assert audit(counted=50, reported=40, max_calls=60) == ["reported 40 calls and made 50"]
    assert audit(counted=61, reported=61, max_calls=60) == ["61 calls with a budget of 60"]


def test_a_crash_of_a_single_point_is_counted_once(tmp_path):
    (tmp_path / "model.py").write_text("def g(a, b):\n    assert a < 1\n    return 1 - b.sum()\n")
    normal = "{distribution: normal, mean: 0, std: 1"
    (tmp_path / "study.yml").write_text(
        f"variables: {{a: {normal}}}, b: {normal}, size: 2}}}}\nlimit_state: {{python: 'model.py:g'}}\n"
    )
    box = BlackBox(tmp_path / "study.yml")
    result = rarefy.estimate(box.study(), "monte_carlo", max_calls=60)
    assert 0 < result.failed_calls < 30
    assert box.calls == result.calls == 60


def test_vectors_pass_and_what_only_the_formula_reads_stays_out():
    box, _ = box_of("gantry_118_all")
    model = box.study().limit_state.python
    assert list(inspect.signature(model).parameters) == ["area", "load", "snow", "braking"]
    outputs = model(area=np.ones((3, 36)), load=np.ones((3, 8)), snow=np.ones(3), braking=np.ones(3))
    assert (outputs["stress"].shape, box.calls) == ((3, 36), 3)


def test_a_gradient_passes_and_counts_once(tmp_path):
    (tmp_path / "model.py").write_text(
        "def g(scale, a):\n    return {'value': 1 - scale * a, 'gradient': {'a': 0 * a - scale}}\n"
    )
    (tmp_path / "study.yml").write_text(
        "variables: {a: {distribution: normal, mean: 0, std: 1}}\nconstants: {scale: 2}\n"
        "limit_state: {python: 'model.py:g', vectorized: true}\n"
    )
    box = BlackBox(tmp_path / "study.yml")
    assert box.study().limit_state.python(scale=2, a=np.zeros(2))["gradient"]["a"].tolist() == [-2, -2]
    assert box.g(np.array([[1.0]])).tolist() == [-1]
    assert box.calls == 3
