"""`auto` on models that return many responses, on several checks, and on the calls of earlier runs."""

import numpy as np
import pytest
from scipy.stats import norm

import rarefy
from rarefy.run import stages
from rarefy.run.config import configure
from rarefy.surrogates.emulator import Emulator
from rarefy.surrogates.ensemble.record import TrackRecord
from rarefy.surrogates.vector.scales import Scales

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}
SIZES = np.linspace(1.0, 0.8, 12)


def bars(u):
    """Twelve independent responses that are linear in logarithms."""
    return {"use": SIZES * np.exp(0.2 * u), "sag": 10 + u.sum(axis=-1) / np.sqrt(12)}


def study(model=bars, mean=0.0, **limit_state):
    limit_state = limit_state or {"formula": "max(use)", "fails_above": 2}
    variables = {"u": {**STANDARD, "mean": mean, "size": 12}}
    return {"variables": variables, "limit_state": {"python": model, "vectorized": True, **limit_state}}


def each_fails(mean=0.0):
    return norm.sf(np.log(2 / SIZES) / 0.2 - mean)


def any_fails(mean=0.0):
    return 1 - np.prod(1 - each_fails(mean))


def assert_right(result, pf):
    """The interval's width is four standard errors."""
    assert result.converged and result.interval[1] - result.interval[0] < 0.102 * result.pf
    assert result.pf == pytest.approx(pf, abs=result.interval[1] - result.interval[0])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    ledger = tmp_path_factory.mktemp("calls") / "ledger.sqlite"
    return rarefy.estimate(study(), ledger=ledger, store_calls=True), ledger


def test_the_worst_of_many_responses_takes_few_calls_and_names_its_elements(first):
    result, shares = first[0], each_fails() / each_fails().sum()
    assert_right(result, any_fails())
    assert result.calls < 90 and result.reused_calls == 0
    assert result.details["elements"]["use[0]"] == pytest.approx(shares[0], abs=4 * np.sqrt(0.25 / 1000))


def test_another_mean_is_answered_from_the_stored_calls_and_twice_for_nothing(first):
    before, ledger = first
    moved = [0.5] + [0.0] * 11
    result, again = (rarefy.estimate(study(mean=moved), ledger=ledger, store_calls=True) for _ in range(2))
    assert_right(result, any_fails(np.array(moved)))
    assert result.reused_calls >= 0.9 * before.calls and result.new_calls <= before.calls / 3
    assert f"reused    {result.reused_calls} " in str(result)
    assert (again.pf, again.interval, again.new_calls) == (result.pf, result.interval, 0)


def test_stored_calls_can_be_left_out(first):
    result = rarefy.estimate(
        study(), ledger=first[1], store_calls=True, reuse_calls=False, seed=1, max_calls=30
    )
    assert (result.reused_calls, result.new_calls) == (0, 30)


def test_each_check_has_its_own_answer_from_one_set_of_calls():
    checks = {
        "strength": {"formula": "max(use)", "fails_above": 2, "target_beta": 3.8},
        "sagging": {"formula": "sag", "fails_below": 8, "target_beta": 1.5},
    }
    result = rarefy.estimate(study(checks=checks))
    assert_right(result.checks["strength"], any_fails())
    assert_right(result.checks["sagging"], norm.sf(2))
    assert [check.verdict for check in result.checks.values()] == ["not met", "met"]
    assert (
        result.calls < 110
        and norm.sf(2) < result.interval[1]
        and result.interval[0] < norm.sf(2) + any_fails()
    )


@pytest.mark.parametrize("on_error", ["fail", "bound"])
def test_a_collapse_beyond_the_limit_state_does_not_cost_the_outputs(on_error):
    def collapsing(u):
        outputs = bars(u)
        outputs["use"][outputs["use"].max(axis=1) > 2.08] = np.nan
        return outputs

    result = rarefy.estimate(study(collapsing, formula="max(use)", fails_above=2, on_error=on_error))
    assert result.failed_calls and result.details["learned_elements"] == 12
    assert result.interval[0] < any_fails() < result.interval[1]


def test_an_output_that_never_varies_leaves_the_formula_of_the_inputs():
    variables = {"R": {**STANDARD, "mean": 25, "std": 4}, "S": {**STANDARD, "mean": 10, "std": 3}}
    limit_state = {"python": lambda S: {"loss": 0.0}, "formula": "R - S - loss"}
    result = rarefy.estimate({"variables": variables, "limit_state": limit_state})
    assert_right(result, norm.sf(3))
    assert result.calls < 60


def test_no_gradient_is_bought_for_a_reducer_that_would_not_read_it():
    def model(u):
        return np.minimum(
            4.2 - u[:, :6].sum(axis=1) / np.sqrt(6), 40 * (3.8 - u[:, 6:].sum(axis=1) / np.sqrt(6))
        )

    settings = {"max_calls": 130, "tolerance": 0.2}
    bought = [
        rarefy.estimate(study(model, fails_below=0), reduction=kind, **settings)
        .details["calls_by_purpose"]
        .get("stencil", 0)
        for kind in ("subspace", "none")
    ]
    assert bought[0] > 0 == bought[1]


@pytest.mark.parametrize(("formula", "thinned"), [("max(abs(s)/limit)", True), ("mean(s**2)", False)])
def test_a_fine_mesh_is_thinned_only_where_its_worst_element_counts(formula, thinned):
    angles = np.linspace(0, np.pi, 3000)
    shapes, variables = np.array([np.cos(angles), np.sin(angles)]), {"u": {**STANDARD, "size": 2}}
    limit_state = {
        "python": lambda u, limit: {"s": u @ shapes},
        "vectorized": True,
        "formula": formula,
        "fails_above": 1,
    }
    loaded = rarefy.load_study(
        {"variables": variables, "constants": {"limit": [4.0] * 3000}, "limit_state": limit_state}
    )
    run = stages.Run(loaded, configure(loaded, {}))
    calls = stages.evaluate(run, stages.design(run, stages.sample(run)[1]))
    emulator = stages.train(run, calls, stages.reduce(run, calls))
    emulator = Emulator.load(emulator.to_record(), emulator.problem)
    u = 2 * np.random.default_rng(0).standard_normal((50, 2))
    radius = np.linalg.norm(u, axis=1)
    assert emulator.mean(u) == pytest.approx(1 - (radius / 4 if thinned else radius**2 / 2), abs=0.01)
    assert (emulator.joint._thin[0].layout.width < 800) is thinned


def test_far_off_calls_keep_a_heavy_tailed_term_exact_in_logarithms():
    plausible, far = np.exp(np.linspace(-2, 2, 9))[:, None], np.exp([[-15.0], [15.0]])
    every = np.vstack([plausible, far])
    scales = Scales.fitted(plausible, True, every)
    assert scales.forward(every) * scales.spread == pytest.approx(np.log(every))
    assert scales.inverse(scales.forward(np.vstack([every, [[-1.0]]]))) == pytest.approx(
        np.vstack([every, [[-1.0]]])
    )


def test_a_lasting_bias_of_the_tests_counts_and_an_early_one_does_not():
    def bias(errors):
        return TrackRecord(np.column_stack([errors, np.zeros((len(errors), 2))])).bias

    assert bias([0.4] * 80) == pytest.approx(0.2) and bias([3.0] * 40 + [0.0] * 40) == bias([]) == 0
