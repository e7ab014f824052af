"""Calls outlive the study that paid for them."""

import shutil

import numpy as np
import pytest

import rarefy
from rarefy.core.purpose import Purpose
from rarefy.paths import CONF
from rarefy.run.config import configure
from rarefy.run.stages import Run

NORMAL = {"distribution": "normal", "mean": 10, "std": 3}


def variables(**changed):
    return {"variables": {"R": {"distribution": "normal", "mean": 20, "std": 4}, "S": NORMAL} | changed}


def take(bench, study, own=(), most=100, ledger=None, **settings):
    """What a run takes up after its own calls."""
    run = Run(study, configure(study, settings), ledger or bench.ledger)
    with run.evaluator() as evaluator:
        evaluator.observe(np.reshape(own, (-1, study.dimension)), Purpose.DESIGN)
        calls = evaluator.earlier_calls(np.random.default_rng(0), most)
        assert evaluator.calls == len(own)
    return calls


def test_calls_are_mapped_into_todays_distributions_and_threshold(bench):
    u = np.vstack([bench.points(5), [[0, -4], [0, 9]]])
    body = "return R - S if S < 30 else None"
    bench.observe(bench.python(body), u)
    changed = bench.python(
        body, variables(S={"distribution": "lognormal", "mean": 12, "cov": 0.2}), fails_below=1
    )
    calls = take(bench, changed)
    # One call lies outside the lognormal's range, and one has failed.
    assert changed.inputs.to_physical(calls.u) == pytest.approx([20, 10] + [4, 3] * u[:5])
    assert calls.g == pytest.approx(bench.exact(u[:5]) - 1)
    assert (set(calls.purpose), calls.paid.sum(), len(bench.calls)) == ({"reused"}, 0, 7)
    assert take(bench, changed, most=2).g == pytest.approx(calls.g[-2:])
    assert take(bench, changed, own=calls.u[:1]).g == pytest.approx(calls.g[1:])
    assert not len(take(bench, changed, reuse_calls=False))
    assert not len(take(bench, bench.python("return 2 * R - S")))
    with bench.evaluator(changed, earlier=calls) as evaluator:
        assert evaluator.calls == 0


def test_the_same_command_gets_the_same_rows_whatever_was_stored_since(bench):
    study = bench.python()
    assert not len(take(bench, study, bench.points(3, 1), seed=1))
    second = take(bench, study, bench.points(2, 2), seed=2)
    assert len(second) == 3
    assert len(take(bench, study, bench.points(4, 3), seed=3)) == 5
    assert not len(take(bench, study, bench.points(3, 1), seed=1))
    np.testing.assert_array_equal(take(bench, study, bench.points(2, 2), seed=2).u, second.u)


def test_an_input_that_the_model_lacks_is_drawn_given_the_others(bench):
    bench.write("model.py", "def g(S): return S")
    study = bench.study(python="model.py:g", formula="R - value")
    bench.observe(study, u := bench.points(400))
    linked = bench.study({"correlation": [["R", "S", 0.8]]}, python="model.py:g", formula="R - value")
    v = linked.inputs.correlate(take(bench, linked, most=400).u)
    assert v[:, 1] == pytest.approx(u[:, 1])
    assert np.std(v[:, 0] - 0.8 * v[:, 1]) == pytest.approx(0.6, abs=3 * 0.6 / np.sqrt(800))
    with bench.evaluator(linked) as evaluator:
        assert evaluator.received.tolist() == [False, True]


@pytest.mark.parametrize("reads_inputs", [False, True])
def test_what_only_the_formula_reads_is_no_part_of_a_commands_call(bench, reads_inputs):
    def run(mean, factor):
        sections = variables(fy=NORMAL | {"mean": mean}) | {"constants": {"factor": factor}}
        body = "echo $S > outputs.json" + "; cat inputs.json" * reads_inputs
        calls = bench.observe(
            bench.shell(body, sections, formula="factor*fy - value"), [[0, 0, 0], [0, 0, 1]]
        )
        assert calls.g.tolist() == [factor * mean - 10, factor * (mean + 3) - 10]
        return calls.paid.sum()

    assert [run(10, 1), run(12, 1), run(12, 2)] == ([2, 2, 2] if reads_inputs else [1, 0, 0])


def test_a_fields_calls_are_kept_where_todays_terms_can_express_them(bench):
    bench.write("model.py", "def g(k): return float(k[0] - k[3])")

    def study(terms, **moments):
        field = {"grid": {"x": [0, 1, 5]}, "correlation": "exponential", "length": 1, "terms": terms}
        return bench.study({"variables": {"k": NORMAL | moments | {"field": field}}}, python="model.py:g")

    then = bench.observe(study(2), bench.points(3))
    wider = take(bench, study(2, std=6))
    assert (wider.u, wider.g) == (pytest.approx(then.u / 2), pytest.approx(then.g))
    assert take(bench, study(5, mean=11)).g == pytest.approx(then.g)
    assert not len(take(bench, study(2, mean=11)))


def test_the_calls_that_a_run_took_up_travel_with_it(bench, tmp_path):
    study = bench.python()
    bench.observe(study, bench.points(4))
    run = Run(study, configure(study, {}), bench.ledger)
    with run.evaluator() as evaluator:
        assert not evaluator.write_earlier_calls(tmp_path / "none.sqlite")
    taken = take(bench, study, bench.points(2, 1))
    with run.evaluator() as evaluator:
        assert evaluator.write_earlier_calls(tmp_path / "copy.sqlite")
    moved = rarefy.load_study(shutil.copytree(bench.folder, tmp_path / "moved") / "study.yml")
    np.testing.assert_array_equal(
        take(bench, moved, bench.points(2, 1), ledger=tmp_path / "copy.sqlite").u, taken.u
    )


def test_reproduce_starts_from_those_calls_and_compare_from_none(bench, project):
    from rarefy.pipelines.config_loader import StudyConfigLoader

    study, ledger = bench.python(), project.folder / "data" / "study" / "ledger.sqlite"
    take(bench, study, bench.points(4), ledger=ledger, seed=1)
    taken = take(bench, study, ledger=ledger, method="form")
    project.rarefy("run", bench.path, "--method", "form")
    run_id = project.runs()[-1].info.run_id
    assert "It matches." in project.rarefy("reproduce", run_id)
    again = take(
        bench, study, ledger=project.folder / "data/reproduced" / run_id / "ledger.sqlite", method="form"
    )
    assert len(taken) == 4
    np.testing.assert_array_equal(again.u, taken.u)
    loader = StudyConfigLoader(CONF, runtime_params={"study": str(bench.path), "methods": "auto,form"})
    assert not any(config.settings.reuse_calls for config in loader.comparison())
