import numpy as np
import pytest
from scipy.special import ndtr

import rarefy
from rarefy.run import stages
from rarefy.run.check import try_model
from rarefy.run.config import configure

D = 60
MANY = {
    "variables": {
        "R": {"distribution": "lognormal", "mean": 1.3, "cov": 0.08},
        "S": {"distribution": "normal", "mean": 1, "std": 0.2, "size": D},
        "w": {"distribution": "normal", "mean": 1, "std": 0.02},
    }
}
RIGHT = {"R": "1", "S": "-w * 2 * S / len(S)", "w": "-(S * S).mean()"}


def many(bench, digits=16, **changed):
    """R - w mean(S^2), whose gradient is right but for the entries that are changed."""
    gradient = ", ".join(f"'{name}': {text}" for name, text in (RIGHT | changed).items() if text)
    value = f"round(R - w * (S * S).mean(), {digits})"
    body = f"import numpy as np\ndef g(R, S, w):\n    return {{'value': {value}, 'gradient': {{{gradient}}}}}"
    bench.write("model.py", body)
    return bench.study(MANY, python="model.py:g", gradient=True)


def test_gradients_are_carried_through_formula_fields_marginals_and_correlation(bench):
    field = {"grid": {"x": [0, 1, 3], "y": [0, 1, 2]}, "correlation": "exponential", "length": 2, "terms": 4}
    sections = {
        "variables": {
            "k": {"distribution": "lognormal", "mean": 2, "cov": 0.3, "field": field},
            "q": {"distribution": "gumbel", "mean": 1, "cov": 0.2, "size": 2},
            "fy": {"distribution": "weibull", "mean": 5, "cov": 0.1},
        },
        "correlation": [["q[0]", "q[1]", 0.6], ["q[0]", "fy", -0.3]],
    }
    code = """
        import numpy as np
        def g(k, q):
            by_k = q[:, :, None, None] * np.ones_like(k)[:, None]
            gradient = {"s": {"k": by_k, "q": np.eye(2) * k.sum((1, 2))[:, None, None]}, "t": {"k": 2 * k}}
            return {"s": q * k.sum((1, 2))[:, None], "t": (k * k).sum((1, 2)), "gradient": gradient}
    """
    bench.write("model.py", code)
    state = {"formula": "max(s)/fy + sqrt(t)*q[1]", "fails_above": 12, "vectorized": True, "gradient": True}
    study = bench.study(sections, python="model.py:g", **state)
    u = np.random.default_rng(0).standard_normal((4, study.dimension))
    for paid in (1, 0):
        with bench.evaluator(study, store_calls=True) as evaluator:
            calls = evaluator.observe(u, "design", gradients=True)
            moves = 1e-5 * np.eye(study.dimension)
            differences = [(evaluator(point + moves) - evaluator(point - moves)) / 2e-5 for point in u]
            assert calls.gradients == pytest.approx(np.array(differences), rel=1e-5, abs=1e-7)
            assert (calls.paid == paid).all()
            assert evaluator.test_gradients(calls)[0].has_gradients


def test_a_command_gives_its_gradient_in_outputs_json(bench):
    body = """
        awk -v R=$R -v S=$S 'BEGIN { printf "margin %.9e", R - S }'
        echo '{"gradient": {"R": 1.0D+00, "S": -1}}' > outputs.json
    """
    study = bench.shell(
        body, outputs={"margin": {"file": "stdout", "pattern": r"margin (\S+)"}}, gradient=True
    )
    assert "The gradient agrees" in try_model(stages.Run(study, configure(study, {})))
    result = rarefy.estimate(study, "form")
    assert (result.pf, result.warnings) == (pytest.approx(ndtr(-2), rel=1e-4), [])


@pytest.mark.parametrize(
    ("method", "saved"),
    [
        ("form", 2 * D),
        ("sorm", D * D / 2),
        ("sospa", D * D / 2),
        ("importance_sampling", 2 * D),
        ("line_sampling", 2 * D),
        ("dr_sospa", D),
    ],
)
def test_methods_give_the_same_answer_for_fewer_calls(bench, method, saved):
    settings = {"tolerance": 0.3, "max_calls": 20_000}
    study = many(bench)
    own = rarefy.estimate(study, method, ledger=bench.ledger if method == "form" else None, **settings)
    plain = rarefy.estimate(bench.study(MANY, python="model.py:g"), method, **settings)
    assert own.pf == pytest.approx(plain.pf, rel=0.3 if own.interval else 0.01)
    assert own.calls < plain.calls - saved
    assert not [each for each in own.warnings if "gradient" in each]
    if method == "form":
        assert rarefy.estimate(study, method, ledger=bench.ledger, **settings).new_calls == 0


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"R": "-1"}, "gradient by R is wrong"),
        ({"w": "0"}, "gradient by w is wrong"),
        ({"S": "-w * S / len(S)"}, "gradient by S is wrong"),
        ({"S": "-w * 2 * np.ones_like(S) / len(S) * (R > 1.25)"}, "gradient by S is wrong"),
        ({"w": ""}, "gradient lacks w"),
        ({"S": "0.1"}, "by S has 1 numbers, and needs 60"),
        ({"S": "np.where(np.arange(len(S)) == 7, np.nan, S)"}, "by S[7] is not finite"),
        (dict.fromkeys(RIGHT, ""), "gave no gradient"),
    ],
)
def test_a_faulty_gradient_is_named_and_the_run_goes_on_with_values(bench, changed, words):
    study = many(bench, **changed)
    result = rarefy.estimate(study, "form")
    plain = rarefy.estimate(bench.study(MANY, python="model.py:g"), "form")
    assert result.beta == pytest.approx(plain.beta, rel=1e-6)
    assert sum(words in each for each in result.warnings) == 1
    if "R > " not in str(changed):  # that one is right at the medians
        assert words in try_model(stages.Run(study, configure(study, {})))


def test_a_solver_that_prints_few_digits_keeps_its_gradient(bench):
    study = many(bench, digits=4)
    assert "The gradient agrees" in try_model(stages.Run(study, configure(study, {})))


def test_each_check_gets_its_own_gradient(bench):
    bench.write("model.py", "def g(R, S): return {'a': R, 'b': S}, {'a': {'R': 1}, 'b': {'S': 1}}")
    checks = {"weak": {"formula": "a", "fails_below": 8}, "heavy": {"formula": "b", "fails_above": 16}}
    result = rarefy.estimate(bench.study(python="model.py:g", gradient=True, checks=checks), "form")
    assert [each.beta for each in result.checks.values()] == pytest.approx([3, 2], abs=1e-4)
    assert not [each for each in result.warnings if "gradient" in each]


@pytest.mark.parametrize("is_right", [True, False])
def test_the_designs_gradients_are_tested_counted_and_stored(bench, is_right):
    from rarefy.pipelines.stored import from_observations, to_observations

    study = many(bench) if is_right else many(bench, R="2")
    run = stages.Run(study, configure(study, {"method": "auto"}))
    calls = stages.evaluate(run, np.random.default_rng(0).standard_normal((5, study.dimension)))
    calls = to_observations(from_observations(run, calls))
    assert calls.purpose[5:].tolist() == ["slope"] * (3 if is_right else len(calls) - 5)
    with run.evaluator(calls) as evaluator:
        assert evaluator.calls == evaluator.new_calls == len(calls)
        later = calls + evaluator.observe(np.ones((1, study.dimension)), "enrichment")
        assert np.isfinite(later.gradients).all() if is_right else np.isnan(later.gradients).all()
        assert bool(evaluator.warnings) != is_right
