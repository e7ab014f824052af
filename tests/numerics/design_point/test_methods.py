"""What all the design-point methods must do alike."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import rarefy
from rarefy.errors import MethodError

EDGE = Path(__file__).parents[3] / "benchmarks" / "problems" / "edge"
METHODS = {
    **{name: {"method": name} for name in ("form", "sorm", "sospa", "dr_sospa", "dr_sospa_m")},
    "gauss_map": {"method": "sorm", "estimator.formula": "gauss_map"},
    "hdmr_3": {"method": "hdmr_sospa"},
    "hdmr_5": {"method": "hdmr_sospa", "estimator.points": 5},
}
NO_ANSWER = {"always_fails", "never_fails", "stepped"}
each_method = pytest.mark.parametrize("method", METHODS)


def model_study(g, size):
    return {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}},
        "limit_state": {"python": g, "vectorized": True, "on_error": "bound"},
    }


@pytest.mark.parametrize(
    ("study", "method", "pf"),
    [
        ("parabolic_100", "form", 3.9966e-3),
        ("parabolic_100", "sospa", 6.3515e-3),
        ("parabolic_100", "dr_sospa", 6.3044e-3),
        ("parabolic_100", "dr_sospa_m", 6.1501e-3),
        ("cantilever_215", "form", 1.7964e-6),
        ("cantilever_215", "sospa", 1.9200e-6),
        ("cantilever_215", "dr_sospa", 1.9201e-6),
        ("cantilever_215", "dr_sospa_m", 1.8926e-6),
        ("dome_52", "form", 5.7678e-3),
        ("dome_52", "sospa", 5.0481e-3),
        ("dome_52", "dr_sospa", 4.9833e-3),
        ("lognormal_sum_40", "form", 2.152e-4),
    ],
)
def test_the_dissertations_values(study, method, pf):
    result = rarefy.estimate(study, method)
    assert result.pf == pytest.approx(pf, rel=0.002)
    assert result.converged


@each_method
@pytest.mark.parametrize("name", sorted(path.stem for path in EDGE.glob("*.yml")))
def test_an_edge_case_is_right_or_says_why_not(name, method):
    study, is_hdmr = rarefy.load_study(EDGE / f"{name}.yml"), method.startswith("hdmr")
    if name in NO_ANSWER or (is_hdmr and name == "flat_at_origin"):
        with pytest.raises(MethodError, match=r"(?i)no design point|gradient is zero"):
            rarefy.estimate(study, **METHODS[method])
        return
    exact = study.reference.pf
    result = rarefy.estimate(study, **METHODS[method])
    json.dumps(result.to_dict(), allow_nan=False)
    if is_hdmr:
        assert bool(result.warnings) != (result.pf == pytest.approx(exact, rel=0.1, abs=0))
    elif name == "flat_at_origin":
        assert result.details["beta_form"] == pytest.approx(8**0.5, abs=1e-3)
        if "sospa" in method:  # the expansion is g itself, with both of its regions
            assert result.pf == pytest.approx(exact, rel=0.05)
        else:
            assert "second design point" in result.warnings[0]
    else:
        assert result.pf == pytest.approx(exact, rel=1e-3, abs=0)
        assert result.warnings == []


@each_method
def test_unused_inputs_have_no_importance(method):
    importance = rarefy.estimate(EDGE / "unused_inputs.yml", **METHODS[method]).importance
    assert list(importance.values()) == pytest.approx([0.36, 0.64, 0, 0, 0], abs=1e-6)


@each_method
def test_every_budget_is_kept_and_a_short_one_is_owned_up_to(method):
    made = []

    def g(u):
        made.append(len(u))
        return 3 - u[:, 0] - 0.5 * u[:, 1] + 0.1 * u[:, 1] ** 2 - 0.01 * u[:, 2] - 0.01 * u[:, 3]

    study = rarefy.load_study(model_study(g, 4))
    full = rarefy.estimate(study, **METHODS[method])
    assert (full.calls, full.converged) == (sum(made), True)
    for budget in range(1, full.calls, 3):
        made.clear()
        try:
            result = rarefy.estimate(study, **METHODS[method], max_calls=budget)
        except MethodError as error:
            assert "max_calls" in str(error)
        else:
            assert not result.converged
            assert any("max_calls" in warning for warning in result.warnings)
            assert result.details["beta_form"] == pytest.approx(full.details["beta_form"], abs=0.2)
        assert sum(made) <= budget


@each_method
def test_a_region_in_which_the_model_breaks_down_is_named(method):
    def g(u):
        return np.where(u[:, 0] < -3.5, np.nan, 3 - u[:, 0] + 0 * u[:, 1])

    result = rarefy.estimate(model_study(g, 2), **METHODS[method])
    assert result.pf == pytest.approx(norm.sf(3), rel=1e-3)
    assert any("breaks down" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["form", "sorm", "gauss_map", "sospa", "dr_sospa"])
@pytest.mark.parametrize("digits", [7, 5])
def test_a_solver_that_prints_few_digits_gives_the_same_answer(method, digits):
    def response(u):
        return 1 + u @ [0.6, 0.64, 0.48] + 0.05 * u[:, 0] ** 2

    exact = rarefy.estimate(model_study(lambda u: 4.123 - response(u), 3), **METHODS[method])
    printed = model_study(lambda u: 4.123 - np.round(response(u), digits - 1), 3)
    assert rarefy.estimate(printed, **METHODS[method]).pf == pytest.approx(exact.pf, rel=0.02)


@each_method
def test_the_same_seed_gives_the_same_result(method):
    first, second = (rarefy.estimate("oscillator", **METHODS[method], seed=4) for _ in range(2))
    assert first.to_dict() == second.to_dict()


@pytest.mark.parametrize("method", ["form", "sorm", "sospa", "hdmr_sospa"])
def test_on_a_gaussian_process_it_costs_only_the_design(method):
    study = model_study(lambda u: 2 - u[:, 0] + 0.1 * u[:, 1] ** 2, 2)
    design = {"kind": "latin_hypercube", "size": 30, "spread": 2}
    result = rarefy.estimate(study, method, design=design, surrogate="gp")
    assert result.pf == pytest.approx(rarefy.estimate(study, method).pf, rel=0.02)
    assert result.calls == 30
    assert any("surrogate's own error" in warning for warning in result.warnings)
