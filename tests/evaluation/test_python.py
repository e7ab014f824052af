import functools
import math
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import rarefy
from rarefy import ModelError, StudyError
from rarefy.evaluation.callables import callable_digest


def test_a_model_gets_floats_vectors_and_constants(bench):
    seen = []

    def g(R, q, span):
        seen.append((type(R), q.shape, span))
        q *= 0  # the model's own copy
        return R - span

    variables = {
        "R": {"distribution": "normal", "mean": 20, "std": 4},
        "q": {"distribution": "normal", "mean": 1, "std": 1, "size": 3},
    }
    state = {"python": g, "formula": "value - sum(q)"}
    study = rarefy.load_study({"variables": variables, "constants": {"span": 6}, "limit_state": state})
    assert bench.observe(study, [[1, 0, 1, 2]]).g == pytest.approx([24 - 6 - 6])
    assert seen == [(float, (3,), 6.0)]


@pytest.mark.parametrize("vectorized", [False, True])
def test_named_outputs_are_kept_and_combined(bench, vectorized):
    state = {"outputs": ["resistance", "load"], "formula": "load / resistance", "fails_above": 1}
    study = bench.python(
        "return {'load': S, 'resistance': R, 'status': 'fine'}", vectorized=vectorized, **state
    )
    calls = bench.observe(study, [[0, 0], [-2.5, 1]])
    assert calls.names == ("resistance", "load")
    assert calls.outputs.tolist() == [[20, 10], [10, 13]]
    assert calls.g == pytest.approx([0.5, -0.3])


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("def gg(R, S): pass", StudyError, "Did you mean 'gg'"),
        ("def g(r, S): pass", StudyError, "Did you mean 'R'"),
        ("def g(R): pass", StudyError, "no argument 'S'"),
        ("import no_such_solver", ModelError, "no_such_solver"),
        ("def g(R, S:", ModelError, "SyntaxError"),
        ("def g(R, S): return [R, S]", ModelError, "one number a point"),
        ("def g(R, S): return {'a': R, 'b': S}", StudyError, "Add a formula"),
    ],
)
def test_a_mistake_in_the_model_is_named(bench, text, error, words):
    bench.write("model.py", text)
    with pytest.raises(error, match=words):
        bench.observe(bench.study(python="model.py:g"), bench.points(2))


def test_outputs_that_cannot_be_used_cost_one_call(bench):
    with pytest.raises(StudyError, match="Add a formula"):
        bench.observe(bench.python("return {'a': R, 'b': S}"), bench.points(20))
    assert len(bench.calls) == 1


@pytest.mark.parametrize("name", ["model.py:g", "pier_models.beam:g"])
def test_an_edited_import_is_read_again_and_meets_no_stored_call(bench, name):
    code = "def g(R, S):\n    from pier_models.loads import factor\n    return R - factor * S\n"
    bench.write("model.py", code)
    bench.write("pier_models/__init__.py", "")
    bench.write("pier_models/beam.py", code.replace("pier_models.", "."))
    answers = []
    for factor in (1, 2, 1):
        bench.write("pier_models/loads.py", f"factor = {factor}")
        calls = bench.observe(bench.study(python=name), [[0, 0]])
        answers.append((calls.g[0], calls.paid[0]))
    assert answers == [(10, True), (0, True), (10, False)]


def test_a_time_out_ends_a_python_model_and_what_it_started(bench):
    body = """
        import subprocess
        print("solving")
        if R > 22:
            child = subprocess.Popen(["sleep", "600"])
            pathlib.Path(__file__).with_name("child").write_text(str(child.pid))
            child.wait()
        if R < 18:
            os.kill(os.getpid(), signal.SIGSEGV)
        return R - S
    """
    with bench.evaluator(bench.python(body, timeout=2)) as evaluator:
        g = evaluator(np.array([[0.0, 0], [1, 0], [0, 1], [-1, 0]]))
        assert "time-out of 2 s" in evaluator.warnings[0]
    np.testing.assert_array_equal(g, [10, np.nan, 7, np.nan])
    processes = [call[0] for call in bench.calls]
    assert processes[0] == processes[1] != processes[2] != str(os.getpid())
    bench.until(lambda: not any(map(bench.is_running, [*processes, (bench.folder / "child").read_text()])))


def _closure(factor):
    return lambda R, S: R - factor * S


class _Frame:
    def __init__(self, stiffness):
        self.stiffness, self.calls, self.lock = stiffness, 0, threading.Lock()

    def __call__(self, R, S):
        self.calls += 1
        return R - self.stiffness[0] * S


def _in_module(source):
    names = {"__name__": "notebook"}
    exec(source, names)
    return names["g"]


@pytest.mark.parametrize(
    "make",
    [
        _closure,
        lambda k: _closure({"k": [k]}),
        lambda k: _Frame(np.array([k])),
        lambda k: _Frame([k]).__call__,
        lambda k: functools.partial(math.pow, k),
        lambda k: functools.cache(_closure(k)),
        lambda k: _in_module(f"def g(R, S): return R - {k} * S"),
        lambda k: _in_module(f"def g(R, S, k={k}): return R - k * S"),
        lambda k: _in_module(f"K = {k}\ndef load(S): return K * S\ndef g(R, S): return R - load(S)"),
        lambda k: _in_module(f"class M:\n k = {k}\ndef g(R, S): return [R - M.k for _ in 'a'][0]"),
        lambda k: _in_module(f"p = dict(n=0, k={k})\ndef g(R, S):\n p['n'] += 1\n return p['k']"),
        lambda k: _in_module(f"K = {k}\ndef g(R, S):\n global K\n K = K or 1\n return K"),
        lambda k: _in_module(f"loads = [{k}]\ndef g(R, S):\n loads.append(S)\n return loads[0]"),
    ],
)
def test_a_callable_is_known_by_its_code_and_the_values_that_it_reads(make):
    assert callable_digest(make(1.0)) == callable_digest(make(1.0)) != callable_digest(make(2.0))


def test_counting_its_own_calls_does_not_make_a_callable_another_one():
    log, tally, count, frame = [], [0], 0, _Frame([1.0])

    def g(R, S):
        nonlocal count
        count += 1
        tally[0] += 1
        log.append(R)
        return frame(R, S) if len(log) < 9 else None

    before = callable_digest(g)
    g(1.0, 2.0)
    assert callable_digest(g) == before


def test_a_callable_has_one_digest_in_every_process_and_loads_nothing_heavy():
    script = (
        "import sys, numpy as np\n"
        "from rarefy.evaluation.callables import callable_digest\n"
        "names, table = {'a', 'b', 'c', 'd'}, np.arange(3.0)\n"
        "print(callable_digest(lambda R: np.sum(table) * len(names) + (R in {'x', 'y', 'z'})))\n"
        "assert not {'dask', 'distributed', 'psutil', 'pandas', 'openpyxl', 'torch'} & set(sys.modules)"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
