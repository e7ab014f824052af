import numpy as np
import pytest

import rarefy
from rarefy import ModelError
from rarefy.evaluation.failures import FIRST_CALLS

DIVERGES = "if S > 12: raise RuntimeError('no convergence')\nreturn R - S"
LICENSED = "if os.environ.get('LICENCE') == 'gone': raise OSError('licence server is down')\nreturn R - S"
U = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0]])


@pytest.mark.parametrize(("on_error", "meaning"), [("fail", -np.inf), ("safe", np.inf), ("bound", np.nan)])
@pytest.mark.parametrize("fault", ["1 / 0", "math.nan", "None", "{'other': 1}", "(-1.0) ** 0.5", "exit(1)"])
def test_a_failed_call_has_the_meaning_that_the_study_gives_it(bench, fault, on_error, meaning):
    study = bench.python(f"return {fault} if S > 12 else {{'m': R - S}}", formula="m", on_error=on_error)
    for paid in (3, 0):
        with bench.evaluator(study) as evaluator:
            calls = evaluator.observe(U, "design")
            assert (evaluator.failed_calls, evaluator.new_calls) == (1, paid)
            assert "1 of 3 calls gave no number" in evaluator.warnings[0]
        np.testing.assert_array_equal(calls.g, [10, meaning, 14])
        np.testing.assert_array_equal(calls.outputs[:, 0], [10, np.nan, 14])


def test_stop_names_the_point_and_keeps_the_calls(bench):
    with pytest.raises(ModelError, match=r"(?s)R = 20, S = 13.*no convergence"):
        bench.observe(bench.python(DIVERGES, on_error="stop"), U)
    assert bench.observe(bench.python(DIVERGES), U).paid.tolist() == [False, False, True]
    with pytest.raises(ModelError, match="formula gave NaN"):
        bench.observe(bench.study(formula="sqrt(12 - S)", on_error="stop"), U)


@pytest.mark.parametrize("on_error", ["fail", "safe", "bound", "stop"])
def test_failed_probes_give_nan_and_never_stop_the_run(bench, on_error):
    far = bench.points(3 * FIRST_CALLS) + 9
    with bench.evaluator(bench.python(DIVERGES, on_error=on_error)) as evaluator:
        assert np.isnan(evaluator.observe(far, "probe").g).all()
        assert evaluator(U[:1]) == [10]
        assert evaluator.failed_calls == len(far)
        assert "probe" in evaluator.warnings[0]


def test_a_later_stage_still_quotes_the_solver(bench):
    study = bench.python(DIVERGES)
    with bench.evaluator(study, earlier=bench.observe(study, U, stored=False)) as evaluator:
        assert (evaluator.calls, evaluator.new_calls, evaluator.failed_calls) == (3, 3, 1)
        assert "no convergence" in evaluator.warnings[0]


def test_retries_are_made_and_raising_them_tries_stored_failures_again(bench):
    body = "return R - S if number in (1, 6) else None"
    assert bench.observe(bench.python(body, retries=2), U[:2]).failed.tolist() == [False, True]
    assert not bench.observe(bench.python(body, retries=2), U[:2]).paid.any()
    assert len(bench.calls) == 4
    calls = bench.observe(bench.python(body, retries=3), U[:2])
    assert (calls.g.tolist(), calls.paid.tolist(), len(bench.calls)) == ([10, 7], [0, 2], 6)


@pytest.mark.parametrize("method", ["monte_carlo", "ak_mcs"])
def test_retries_are_shown_beside_the_calls_and_change_no_answer(bench, method):
    settings = {"max_calls": 13, "sampling.size": 2000}
    flaky = rarefy.estimate(
        bench.python("return R - S if number % 3 else None", retries=1), method, **settings
    )
    assert (flaky.calls, flaky.new_calls, flaky.failed_calls, flaky.repeated_calls) == (13, 13, 0, 6)
    assert len(bench.calls) == 19
    assert "(13 new, 0 failed), and 6 repeated" in str(flaky)
    steady = rarefy.estimate(bench.python(), method, **settings)
    assert (steady.pf, steady.calls, steady.repeated_calls) == (flaky.pf, 13, 0)


@pytest.mark.parametrize("retries", [0, 2])
@pytest.mark.parametrize("fault", ["crash", "nan"])
def test_every_run_of_a_vectorized_model_is_counted_and_within_its_bound(bench, fault, retries):
    sizes = []

    def model(R, S):
        sizes.append(len(R))
        assert fault == "nan" or (S <= 14).all()
        return np.where(S <= 14, R - S, np.nan)

    state = {"python": model, "vectorized": True, "retries": retries}
    study = {**bench.study(formula="R - S").to_mapping(), "limit_state": state}
    result = rarefy.estimate(study, "monte_carlo", max_calls=500)
    assert result.calls == result.new_calls == 500
    assert result.new_calls + result.repeated_calls == sum(sizes)
    searching = result.repeated_calls - retries * result.failed_calls
    assert searching == 0 if fault == "nan" else 0 < searching <= 3 * 500  # 8**3 > 500


def test_one_bad_point_does_not_fail_its_neighbours_in_a_vectorized_batch(bench):
    u = bench.points(40)
    study = bench.python("assert (S <= 14).all()\nreturn R - S", vectorized=True)
    np.testing.assert_allclose(bench.observe(study, u).g, np.where(u[:, 1] > 4 / 3, np.nan, bench.exact(u)))


@pytest.mark.parametrize("method", ["monte_carlo", "form"])
@pytest.mark.parametrize("on_error", ["bound", "safe"])
def test_a_missing_licence_stops_the_run_and_leaves_no_stored_failure(bench, monkeypatch, method, on_error):
    study = bench.python(LICENSED, on_error=on_error)
    monkeypatch.setenv("LICENCE", "gone")
    with pytest.raises(ModelError, match="licence server is down"):
        rarefy.estimate(study, method, max_calls=60, ledger=bench.ledger)
    assert len(bench.calls) <= FIRST_CALLS + 4  # FORM's batch may straddle the count
    monkeypatch.delenv("LICENCE")
    result = rarefy.estimate(study, method, max_calls=60, ledger=bench.ledger)
    assert (result.failed_calls, result.new_calls) == (0, result.calls)


@pytest.mark.parametrize("resumed", [False, True])
def test_a_licence_that_is_lost_later_stops_the_run_too(bench, monkeypatch, resumed):
    study, u = bench.python(LICENSED), bench.points(40)
    if resumed:
        bench.observe(study, u[:5])
    with bench.evaluator(study) as evaluator:
        evaluator(u[:5])
        monkeypatch.setenv("LICENCE", "gone")
        with pytest.raises(ModelError, match=r"(?s)stopped working.*licence server"):
            evaluator(u[5:])
    monkeypatch.delenv("LICENCE")
    calls = bench.observe(study, u)
    assert calls.g == pytest.approx(bench.exact(u))
    assert calls.paid.sum() == 35


def test_a_region_where_the_model_fails_is_not_taken_for_a_lost_licence(bench):
    study, u = bench.python(DIVERGES), np.vstack([U[:1], bench.points(12) + 9])
    bench.observe(study, u[:1])
    calls = bench.observe(study, u)
    assert (calls.failed.sum(), calls.paid.sum(), len(bench.calls)) == (12, 12 + 1, 13 + 1)
    assert not bench.observe(study, u).paid.any()


def test_a_misspelt_output_is_named_and_its_calls_are_kept(bench):
    u, body = bench.points(20), "return {'drift': R - S}"
    with pytest.raises(ModelError, match="Did you mean 'drift'"):
        bench.observe(bench.python(body, formula="drfit"), u)
    assert bench.observe(bench.python(body, formula="drift"), u).g == pytest.approx(bench.exact(u))
    with pytest.raises(ModelError, match="Did you mean 'drift'"):
        bench.observe(bench.python(body, formula="drfit"), u[FIRST_CALLS:])
    assert len(bench.calls) == 20


def test_bound_holds_both_readings(bench):
    study = bench.python("return None if S > 15 else R - S")
    result = rarefy.estimate(study, "monte_carlo", max_calls=2000)
    # P[R <= S <= 15], and that plus P[S > 15], by quadrature.
    assert result.interval[0] < 0.01386 < 0.06165 < result.interval[1]
    assert any("gave no number" in warning for warning in result.warnings)
