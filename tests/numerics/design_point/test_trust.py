"""A design point is tested for nearer failing points, and for inputs that act in steps."""

import numpy as np
import pytest
from scipy.stats import norm

import rarefy
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.search import find_design_points

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
WAVY = {
    "variables": {"a": NORMAL, "b": NORMAL},
    "limit_state": {"formula": "5.5 - b + 0.02*a**3 + 5/6*sin(pi/3*a)"},
}
LOCAL = ["form", "sorm", "sospa", "dr_sospa", "dr_sospa_m", "hdmr_sospa"]


def member(g, idle=1):
    variables = {
        "u": NORMAL | {"size": idle},
        "R": {"distribution": "lognormal", "mean": 300, "cov": 0.1},
        "S": {"distribution": "gumbel", "mean": 130, "cov": 0.15},
    }
    return {"variables": variables, "limit_state": {"python": g, "vectorized": True}}


@pytest.mark.parametrize("method", ["sorm", "sospa", "dr_sospa", "dr_sospa_m", "line_sampling"])
def test_a_wavy_limit_state_gives_its_nearest_point(method):
    result = rarefy.estimate(WAVY, method)
    assert result.pf == pytest.approx(3.546e-7, rel=0.06)  # by quadrature over a
    assert result.converged


def test_hdmr_owns_up_to_a_wavy_limit_state():
    assert rarefy.estimate(WAVY, "hdmr_sospa").warnings


@pytest.mark.parametrize("dimension", [2, 3, 8])
@pytest.mark.parametrize("sign", [1, -1], ids=["origin safe", "origin fails"])
def test_the_nearest_point_is_found_whatever_the_waves(dimension, sign):
    rng, a = np.random.default_rng(0), np.linspace(-8, 8, 16001)
    for _ in range(15):
        level, cubic, height, pace = rng.uniform([4, 0.0, 0.4, 0.7], [6, 0.03, 1.0, 1.4])

        def edge(a, level=level, cubic=cubic, height=height, pace=pace):
            return level + cubic * a**3 + height * np.sin(pace * a)

        def g(u, edge=edge):
            return sign * (edge(u[:, 0]) - u[:, 1:].sum(axis=1) / np.sqrt(dimension - 1))

        search = find_design_points(g, dimension, rng, max_calls=2000)
        assert search.points[0].beta == pytest.approx(sign * np.hypot(a, edge(a)).min(), abs=0.03)


def test_without_probes_a_call_that_refutes_the_point_is_still_followed_up():
    def g(u):
        return np.where(np.abs(u[:, 0] - 1.5) < 0.5, np.abs(u[:, 0] - 1.5) - 0.4, 4 - u[:, 0])

    calls = Calls(g, 200)
    calls.at(np.array([1.5]))
    search = find_design_points(calls, 1, np.random.default_rng(0), max_calls=200, probe=False)
    assert search.points[0].beta == pytest.approx(1.1, abs=1e-3)


STEPPED = {
    "section loss": (lambda u, R, S: R * (1 - 0.15 * (u > [1.28, 2.05, 2.88]).sum(axis=1)) - S, 1, "u[0]"),
    "load increments": (lambda u, R, S: 10 * np.floor(R / 10) - S, 1, "R"),
    "beside a slope": (lambda u, R, S: R * (1 - 0.15 * (u[:, 0] < -2.05)) - S - u[:, 0], 1, "u[0]"),
    "one of many": (lambda u, R, S: R * (1 - 0.3 * (u[:, 17] > 2)) - S, 30, "u[17]"),
    "cancelling": (lambda u, R, S: R - S + 20 * (np.round(u[:, 0]) - np.round(u[:, 1])), 2, "u[0], u[1]"),
}


@pytest.mark.parametrize("method", LOCAL[:-1])
@pytest.mark.parametrize("case", STEPPED)
def test_a_stepped_response_is_named(case, method):
    g, idle, name = STEPPED[case]
    result = rarefy.estimate(member(g, idle), method)
    assert f"stepped in {name}:" in result.warnings[0]
    assert not result.converged


@pytest.mark.parametrize("method", LOCAL[:-1])
def test_a_step_that_changes_nothing_is_no_warning(method):
    study = {"variables": {"a": NORMAL, "b": NORMAL}, "limit_state": {"formula": "3 - a + 0.3*(b > 3)"}}
    result = rarefy.estimate(study, method)
    assert (result.pf, result.warnings) == (pytest.approx(norm.sf(3), rel=0.01), [])
