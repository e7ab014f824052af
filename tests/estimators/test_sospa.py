import pytest
from scipy.stats import norm

import rarefy


def study(formula, size):
    return {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}},
        "limit_state": {"formula": formula},
    }


def test_a_second_root_that_g_does_not_have_is_not_counted():
    result = rarefy.estimate(study("exp(6 - 2*u[0]) - 1", 2), "sospa")
    assert result.pf == pytest.approx(norm.sf(3), rel=1e-3)


def test_a_second_root_that_g_has_is_counted():
    result = rarefy.estimate(study("9 - u[0]**2", 2), "sospa")
    assert result.pf == pytest.approx(2 * norm.sf(3), rel=0.05)
    assert result.warnings == []


@pytest.mark.parametrize("method", ["sorm", "sospa"])
def test_at_a_kink_the_value_is_forms(method):
    corner = study("max(2 - u[0], 3*(2.2 - u[1]), 1.8 - u[2])", 3)
    result = rarefy.estimate(corner, method)
    assert result.pf == pytest.approx(rarefy.estimate(corner, "form").pf)
    assert not result.converged
    assert "stalled" in result.warnings[0]


def test_a_far_design_point_that_matters_through_its_curvature_is_named():
    modes = "min(4 - sum(u[:30])/sqrt(30), 3*(5.2 - u[30] - 0.05*sum(u[31:]**2)))"
    result = rarefy.estimate(study(modes, 60), "sospa")
    assert "second design point (beta 5.200)" in result.warnings[0]


@pytest.mark.parametrize(("points", "exact"), [(3, False), (5, True)])
def test_hdmr_follows_a_cubic_with_five_points_only(points, exact):
    cubic = study("4.35 - u[0] - 0.05*u[0]**3", 2)
    result = rarefy.estimate(cubic, "hdmr_sospa", estimator={"points": points})
    assert (result.pf == pytest.approx(norm.sf(3), rel=0.01)) == exact
    assert (result.warnings == []) == exact


@pytest.mark.parametrize("points", [3, 5])
def test_hdmr_is_sospa_on_a_sum_of_parabolas_at_the_papers_cost(points):
    result = rarefy.estimate("parabolic_100", "hdmr_sospa", estimator={"points": points, "probe": False})
    assert result.pf == pytest.approx(6.3515e-3, rel=1e-3)
    assert result.calls == 1 + 100 * (points - 1)


def test_hdmr_warns_of_an_interaction():
    result = rarefy.estimate(study("2.5 - (u[0] + u[1])/sqrt(2) + 0.1*(u[0] - u[1])**2", 2), "hdmr_sospa")
    assert any("no interactions" in warning for warning in result.warnings)
