import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import rarefy
from rarefy.estimators import Estimate
from rarefy.findings.union import union
from rarefy.reporting.page import report_page
from rarefy.result import Result
from rarefy.run.config import configure

VARIABLES = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"}
CHECKS = {
    "yielding": {"formula": "stress", "fails_above": 3e8, "target_beta": 2.8},
    "sagging": {"formula": "tip", "fails_below": -0.026},
}
EXACT = {"yielding": ndtr(-3.0), "sagging": ndtr(-2.6)}
# The two margins have a correlation of 0.8.
BOTH = quad(lambda a: norm.pdf(a) * ndtr((0.8 * a - 2.6) / 0.6), 3, 10)[0]
ANY = sum(EXACT.values()) - BOTH
ON_THE_MODEL = ["monte_carlo", "subset", "importance_sampling", "line_sampling", "cross_entropy"]


class Frame:
    def __init__(self):
        self.points = []

    def __call__(self, a, b):
        self.points += zip(a.tolist(), b.tolist(), strict=True)
        return {"stress": 1e8 * a, "tip": -0.008 * a - 0.006 * b}


def study_of(model, checks=CHECKS, **keys):
    state = {"python": model, "vectorized": True, "checks": checks, **keys}
    return {"variables": VARIABLES, "limit_state": state, "target_beta": 3}


def assert_near(answer, exact):
    """Within 1.7 half-widths of a 95% interval, which 999 runs in 1000 are."""
    low, high = answer.interval
    assert answer.pf - 1.7 * (answer.pf - low) <= exact <= answer.pf + 1.7 * (high - answer.pf)
    assert high - low < 0.25 * exact


def assert_right(result):
    assert_near(result, ANY)
    for name, exact in EXACT.items():
        assert_near(result.checks[name], exact)
    each = [check.pf for check in result.checks.values()]
    assert max(each) <= result.pf <= sum(each)
    assert result.converged


@pytest.mark.parametrize("method", ON_THE_MODEL)
def test_each_check_and_their_union_from_calls_that_are_paid_once(method):
    frame = Frame()
    result = rarefy.estimate(study_of(frame), method, seed=1)
    assert_right(result)
    assert result.calls == result.new_calls == len(frame.points) == len(set(frame.points))
    assert [check.verdict for check in result.checks.values()] == ["met", "not met"]


def test_monte_carlo_counts_one_sample_for_all():
    frame = Frame()
    result = rarefy.estimate(study_of(frame), "monte_carlo", seed=2)
    a, b = np.array(frame.points).T
    fails = [a >= 3, 0.8 * a + 0.6 * b >= 2.6]
    assert [check.pf for check in result.checks.values()] == [each.mean() for each in fails]
    assert result.pf == np.any(fails, axis=0).mean()


@pytest.mark.parametrize("method", ["form", "sorm", "sospa", "hdmr_sospa"])
def test_form_and_its_kin_join_the_planes_of_the_checks(method):
    frame = Frame()
    result = rarefy.estimate(study_of(frame), method)
    assert {name: check.pf for name, check in result.checks.items()} == pytest.approx(EXACT, rel=1e-3)
    assert result.pf == pytest.approx(ANY, rel=3e-3)
    assert result.calls == len(frame.points) == len(set(frame.points))
    assert result.checks["yielding"].verdict == "undecided"
    assert result.checks["yielding"].details["design_point"]["a"] == pytest.approx(3, abs=1e-3)


def test_without_failure_points_or_planes_the_union_is_the_sum_and_says_so():
    each = {"a": Estimate(1e-3, (9e-4, 1.1e-3), True), "b": Estimate(2e-3, (1.8e-3, 2.2e-3), True)}
    found = union(each, None, 0.1, np.random.default_rng(0))
    assert (found.pf, *found.interval) == pytest.approx((3e-3, 1.8e-3, 3.3e-3))
    assert "fail together" in found.warnings[0]


@pytest.mark.parametrize("method", ["monte_carlo", "subset", "ak_mcs"])
def test_checks_that_are_formulas_alone(method):
    checks = {
        "yielding": {"formula": "3 - a"},
        "sagging": {"formula": "0.8*a + 0.6*b", "fails_above": 2.6},
    }
    result = rarefy.estimate({"variables": VARIABLES, "limit_state": {"checks": checks}}, method, seed=3)
    assert_right(result)
    assert result.checks["sagging"].verdict is None


def test_a_surrogate_learns_a_check_that_lies_inside_another():
    checks = {"slight": {"fails_above": 1}, "severe": {"fails_above": float(np.sinh(3))}}
    result = rarefy.estimate(study_of(lambda a, b: np.sinh(0.8 * a + 0.6 * b), checks), "ak_mcs", seed=4)
    assert_near(result.checks["severe"], ndtr(-3))
    assert result.pf == pytest.approx(result.checks["slight"].pf, rel=1e-12)


def test_verify_is_shared_among_the_checks():
    frame = Frame()
    result = rarefy.estimate(study_of(frame), "ak_mcs", seed=5, verify=201)
    assert [check.details["verification"]["calls"] for check in result.checks.values()] == [100, 101]
    assert result.calls == len(frame.points)
    assert result.interval_covers == "sampling and surrogate"
    for answer, exact in [(result, ANY), *((result.checks[name], EXACT[name]) for name in EXACT)]:
        assert answer.interval[0] < exact < answer.interval[1] < 2 * exact


@pytest.mark.parametrize("method", ["monte_carlo", "subset"])
def test_one_check_that_never_fails_keeps_the_run_from_converging_but_starves_no_other(method):
    checks = {
        "far": {"formula": "tanh(stress/1e8)", "fails_above": 2},
        "near": {"formula": "-tip", "fails_above": 0.01},
    }
    result = rarefy.estimate(study_of(Frame(), checks), method, seed=6, max_calls=40_000)
    assert result.calls <= 40_000
    assert (result.converged, [check.converged for check in result.checks.values()]) == (False, [False, True])
    assert result.checks["far"].verdict == "undecided"
    assert any(warning.startswith("far: No failure") for warning in result.warnings)
    assert_near(result, ndtr(-1))


@pytest.mark.parametrize("method", ["monte_carlo", "subset"])
def test_calls_without_a_number_are_read_both_ways_by_every_check(method):
    def crashing(a, b):
        return {"stress": np.where(a < -2.5, np.nan, 1e8 * a), "tip": -0.008 * a - 0.006 * b}

    result = rarefy.estimate(study_of(crashing), method, seed=7)
    for answer, exact in [(result, ANY), *((result.checks[name], EXACT[name]) for name in EXACT)]:
        assert answer.interval[0] < 1.1 * exact
        assert answer.interval[1] > 0.9 * (exact + ndtr(-2.5))


@pytest.mark.parametrize("method", ["a_ess", "ak_is", "dnn_mcs", "dr_sospa", "hdda_gp"])
def test_a_method_that_cannot_answer_is_refused_before_the_first_call(method):
    frame = Frame()
    with pytest.raises(rarefy.SettingsError, match=r"cannot answer `checks`.*Use method `auto`"):
        rarefy.estimate(study_of(frame), method)
    assert not frame.points


def test_a_budget_too_small_for_a_check_names_it():
    with pytest.raises(rarefy.SettingsError, match="among 2 checks"):
        rarefy.estimate(study_of(Frame()), "subset", max_calls=1)
    with pytest.raises(rarefy.MethodError, match=r"Check 'yielding': .*max_calls"):
        rarefy.estimate(study_of(Frame()), "form", max_calls=3)


def test_a_check_reads_as_an_object_and_as_a_mapping_and_survives_json():
    result = rarefy.estimate(study_of(Frame()), "importance_sampling", seed=8)
    check, record = result.checks["sagging"], json.loads(json.dumps(result.to_dict()))
    for key in ("pf", "beta", "interval", "verdict", "target_beta"):
        assert getattr(check, key) == check[key] == record["checks"]["sagging"][key]
    assert (check.target_beta, "pf" in check, check.get("nothing")) == (3, True, None)
    assert Result.from_dict(record) == result
    assert f"sagging: Pf {check.pf:.4e}" in str(result)
    assert "beta 3: not met" in str(result)


@pytest.mark.parametrize("method", ["monte_carlo", "importance_sampling"])
def test_the_result_says_which_elements_govern_and_how_often(method):
    def frame(a, b):
        return {"use": np.column_stack([a / 2.5, 0 * a, -a / 2.8]), "tip": b}

    checks = {
        "bending": {"formula": "max(use)", "fails_above": 1},
        "sagging": {"formula": "tip", "fails_above": 2.5},
    }
    result = rarefy.estimate(study_of(frame, checks), method, seed=9)
    near, far = ndtr(-2.5), ndtr(-2.8)
    # Over 500 failures stand behind each share, whose deviation is then under 0.022.
    own = {"use[0]": near / (near + far), "use[2]": far / (near + far)}
    assert result.checks["bending"].details["elements"] == pytest.approx(own, abs=0.06)
    whole = {name: pf / (2 * near + far) for name, pf in {"use[0]": near, "use[2]": far, "tip": near}.items()}
    assert result.details["elements"] == pytest.approx(whole, abs=0.06)
    assert "elements" not in result.checks["sagging"].details
    assert "    governing use[0] " in str(result)
    study = rarefy.load_study(study_of(frame, checks))
    page = report_page(study, configure(study, {"method": method}), result, {})
    assert f'<td>use[2]</td><td class="n">{result.details["elements"]["use[2]"]:.1%}' in page
