import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from rarefy import ModelError, StorageError, formats
from rarefy.evaluation.ledger import Ledger
from rarefy.evaluation.model import Outcome


def test_a_call_is_paid_for_once_and_still_counts(bench):
    study, u = bench.python(), bench.points(5)
    first = bench.observe(study, u[[0, 1, 2, 0]])
    assert first.paid.tolist() == [True, True, True, False]
    with bench.evaluator(study, max_calls=6) as evaluator:
        assert evaluator.is_stored(u).tolist() == [True, True, True, False, False]
        g = evaluator(u)
        assert (evaluator.calls, evaluator.new_calls, evaluator.remaining) == (5, 2, 1)
    assert g[[0, 1, 2, 0]].tolist() == first.g.tolist()
    assert g == pytest.approx(bench.exact(u))
    assert len(bench.calls) == 5


def test_rounding_finds_the_stored_point_and_a_small_step_does_not(bench):
    study, u = bench.python(), bench.points(50)
    bench.observe(study, u)
    assert not bench.observe(study, u * (1 + 4e-15)).paid.any()
    assert bench.observe(study, u + np.array([0, 1e-9])).paid.all()


def test_what_comes_after_the_model_keeps_its_calls(bench):
    body, u = "return {'r': R, 's': S}", bench.points(3)
    bench.observe(bench.python(body, {"constants": {"k": 1}}, formula="r - k*s"), u)
    calls = bench.observe(bench.python(body, {"constants": {"k": 2}}, formula="k*s - r", fails_above=3), u)
    assert not calls.paid.any()
    assert calls.g == pytest.approx(3 + 4 * u[:, 0] - 6 * u[:, 1])


def test_a_changed_script_file_or_constant_meets_no_stored_call(bench, caplog):
    def run(sign="-", offset="0", k=1):
        bench.write("tables/offset.txt", offset)
        body = (
            f"return R {sign} k*S + float((pathlib.Path(__file__).parent / 'tables/offset.txt').read_text())"
        )
        calls = bench.observe(
            bench.python(body, {"constants": {"k": k}}, "R, S, k", files=["tables"]), [[0, 0]]
        )
        return calls.g[0], calls.paid[0]

    answers = [run(), run(sign="+"), run(offset="5"), run(k=3), run()]
    assert answers == [(10, True), (30, True), (15, True), (-10, True), (10, False)]
    assert [message.partition(" in its ")[2] for message in caplog.messages] == [
        "files (code).",
        "files (code, tables/offset.txt).",
        "files (tables/offset.txt), constants (k).",
    ]


def test_a_file_that_is_edited_during_the_run_stops_it(bench):
    data = bench.write("offset.txt", "0")
    study = bench.python(f"return R - S + float(open({str(data)!r}).read())", files=["offset.txt"])
    with bench.evaluator(study) as evaluator:
        evaluator(np.zeros((1, 2)))
        data.write_text("70")
        with pytest.raises(ModelError, match=r"offset\.txt changed during the run"):
            evaluator(np.ones((1, 2)))
    data.write_text("0")
    assert bench.observe(study, [[0, 0], [1, 1]]).g.tolist() == [10, 11]


@pytest.mark.parametrize("kind", ["formula", "vectorized"])
def test_cheap_models_are_stored_only_on_request(bench, kind):
    study = bench.study(formula="R - S") if kind == "formula" else bench.python(vectorized=True)
    u = bench.points(4)
    assert bench.observe(study, u).paid.all()
    assert not bench.ledger.parent.exists()
    bench.observe(study, u[:3], store_calls=True)
    calls = bench.observe(study, u, store_calls=True)
    assert calls.paid.tolist() == [False, False, False, True]
    assert calls.g == pytest.approx(bench.exact(u))


def test_a_file_that_is_not_ours_is_refused_and_left_alone(bench):
    bench.ledger.parent.mkdir()
    study = bench.python()

    def refused(words):
        before = bench.ledger.read_bytes()
        with pytest.raises(StorageError, match=words):
            bench.observe(study, [[1, 1]])
        assert bench.ledger.read_bytes() == before
        bench.ledger.unlink()

    bench.ledger.write_text("R,S\n1,2\n" * 100)
    refused("is no ledger")
    with closing(sqlite3.connect(bench.ledger)) as db:
        db.execute("CREATE TABLE runs (id)")
    refused("another program")
    bench.observe(study, [[0, 0]])
    with closing(sqlite3.connect(bench.ledger)) as db:
        db.execute(f"PRAGMA user_version = {formats.LEDGER + 1}")
    refused("Upgrade")
    assert len(bench.calls) == 1


def test_runs_can_share_a_new_ledger(bench):
    def store(value):
        with closing(Ledger(bench.ledger)) as ledger:
            for k in range(20):
                ledger.store(ledger.model({}), np.array([[value, k]]), Outcome({"g": np.array([value])}))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(store, [0.0, 1.0, 2.0, 3.0]))
    with closing(Ledger(bench.ledger)) as ledger:
        assert ledger.counts() == {1: 80}


def test_format_1_stays_readable(bench):
    """The keys are those that the first release wrote. If they change, every user's calls are lost."""
    bench.write("model.py", "def g(R, S, k):\n    return R - k * S\n")
    bench.observe(bench.study({"constants": {"k": 1.5}}, python="model.py:g"), [[1, -1]])
    with closing(sqlite3.connect(bench.ledger)) as db:
        ((key, bucket, x, outputs),) = db.execute("SELECT digest, bucket, x, outputs FROM calls, models")
    assert (key[:16], bucket.hex()) == ("d2702893c911a570", "a22a64261d3e3c5842633050")
    assert (np.frombuffer(x, "<f8").tolist(), outputs) == ([24, 7], '{"value": 13.5}')


def _session(bench, study, *batches, **settings):
    """Ask as the methods do, and give what came of each request."""
    got = []
    with bench.evaluator(study, **settings) as evaluator:
        for u in batches:
            recalled = evaluator.recall(instead_of=u)
            got.append(evaluator.observe(u, "enrichment") if recalled is None else recalled)
    return [calls.u.tolist() for calls in got]


def test_a_method_that_leaves_its_path_is_given_the_stored_batches_first(bench):
    study, (a, b, c, d, e) = bench.python(), np.split(bench.points(10), 5)
    _session(bench, study, a, b, c)
    for _ in range(2):  # the second time, d and e are stored as well, and must not change the path
        assert _session(bench, study, a, e, d, d, e) == [u.tolist() for u in (a, b, c, d, e)]
    assert _session(bench, study, a, b, c) == [u.tolist() for u in (a, b, c)]
    assert _session(bench, study, e, max_calls=1) == [a[:1].tolist()]
    assert len(bench.calls) == 10


def test_a_batch_that_the_budget_cut_short_is_completed(bench):
    study, u = bench.python(), bench.points(4)
    _session(bench, study, u[:3])
    assert _session(bench, study, u) == [u.tolist()]
    assert len(bench.calls) == 4


def test_half_a_batch_is_recalled_with_its_purpose(bench):
    study, u = bench.python("if number == 3: raise KeyboardInterrupt\nreturn R - S"), bench.points(4)
    with pytest.raises(KeyboardInterrupt):
        bench.observe(study, u, "stencil")
    with bench.evaluator(study) as evaluator:
        assert evaluator.recall(instead_of=u) is None
        recalled = evaluator.recall(instead_of=-u)
        assert evaluator.recall(instead_of=-u) is None
        assert (evaluator.calls, evaluator.new_calls) == (2, 0)
    assert recalled.g == pytest.approx(bench.exact(u[:2]))
    assert recalled.purpose.tolist() == ["stencil"] * 2
