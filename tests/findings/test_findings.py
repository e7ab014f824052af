import numpy as np
import pytest

import rarefy
from rarefy.core.layout import Layout
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.core.training import training_sets
from rarefy.findings.importance import failure_gradients, importance_of, reduced_dimension
from rarefy.findings.modes import mode_shares
from rarefy.findings.regions import failure_regions


def problem_of(size, formula=None, correlation=()):
    limit_state = {"python": lambda u: {}, "formula": formula} if formula else {"formula": "u[0]"}
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}}
    study = {"variables": variables, "correlation": list(correlation), "limit_state": limit_state}
    return Problem(rarefy.load_study(study))


def failures_of(g, size, n=400_000):
    u = np.random.default_rng(0).standard_normal((n, size))
    return u[g(u) <= 0][:2000]


def four_branches(u):
    along, across = (u[:, 0] + u[:, 1]) / np.sqrt(2), (u[:, 0] - u[:, 1]) / np.sqrt(2)
    return np.minimum(3 + 0.2 * across**2 - np.abs(along), 3.2 - np.abs(across))


@pytest.mark.parametrize(
    ("g", "betas"),
    [
        (four_branches, [3, 3, 3.2, 3.2]),
        (lambda u: np.maximum(1.5 - u[:, 0], 5 * (2 - u[:, 1])), [2.5]),
        (lambda u: np.abs(u[:, 0] - 2.7) - 0.2, [2.5]),
        (lambda u: 3 - np.linalg.norm(u, axis=1), [3]),
        (lambda u: u[:, 0] - 1, [0]),
    ],
    ids=["series", "corner", "band", "ring", "mean fails"],
)
def test_each_region_is_named_once_with_its_design_point(g, betas):
    regions = failure_regions(g, problem_of(2), failures_of(g, 2))
    assert sorted(region["beta"] for region in regions) == pytest.approx(betas, abs=0.02)
    assert sum(region["share"] for region in regions) == pytest.approx(1)


def test_an_input_that_is_only_correlated_with_the_cause_has_no_importance():
    inputs = problem_of(3, correlation=[["u[0]", "u[1]", 0.8]]).inputs

    def g(u):
        return 5 - inputs.to_physical(u) @ [0, 2, 1]

    gradients = failure_gradients(g, inputs, failures_of(g, 3))
    assert importance_of(gradients) == pytest.approx([0, 0.8, 0.2], abs=1e-6)
    assert reduced_dimension(gradients) == 1


def calls_with(outputs, names, problem):
    u = np.random.default_rng(1).standard_normal((len(outputs), 1))
    g, n = problem.combine(Layout.of_numbers(names), outputs, u), len(u)
    return Observations(u, g, outputs, np.zeros(n, bool), np.ones(n, bool), np.full(n, "design"), names)


@pytest.mark.parametrize(
    ("formula", "failing", "shares"),
    [
        ("min(a, b, c)", [[-1, 1, 1], [-1, -1, 1]], [0.75, 0.25, 0]),
        ("max(a, b, c)", [[-1, -2, -3]], [1 / 3] * 3),
        ("1.5 - (a < 0) - (b < 0) - (c < 0)", [[-1, -1, 1], [-1, 1, -1]], [0.5, 0.25, 0.25]),
    ],
    ids=["series", "parallel", "two out of three"],
)
def test_a_failure_is_split_among_the_outputs_that_cause_it(formula, failing, shares):
    problem, names = problem_of(1, formula), ("a", "b", "c")
    seen = calls_with(np.ones((3, 3)), names, problem)
    found = mode_shares(problem, names, np.zeros((len(failing), 1)), np.array(failing, float), seen)
    assert list(found.values()) == pytest.approx(shares)


@pytest.mark.parametrize(
    ("formula", "whole"),
    [
        ("min(1 - stress/fy, 1 - defl/70)", True),
        ("min(fy - stress, 70 - defl)", True),
        ("0.5 - (stress > fy) - (defl > 70)", True),
        ("min(fy - 200, 70 - defl, 300 - stress)", False),
    ],
)
def test_a_failure_that_an_input_of_the_formula_causes_goes_to_its_own_mode(formula, whole):
    moments = {"s": (200, 2), "w": (50, 5), "fy": (300, 30)}
    study = {
        "variables": {
            name: {"distribution": "normal", "mean": m, "std": s} for name, (m, s) in moments.items()
        },
        "limit_state": {
            "python": lambda s, w, fy: {"stress": s, "defl": w},
            "vectorized": True,
            "formula": formula,
        },
    }
    modes = rarefy.estimate(study, "monte_carlo", tolerance=0.1).details["modes"]
    # Phi(-100/30.07) against Phi(-4), from some 400 failures.
    assert modes == pytest.approx({"stress": 0.933 * whole, "defl": 0.067}, abs=0.04)


@pytest.mark.parametrize(
    ("formula", "learned"), [("4 - 2*a", None), ("4 - abs(a)", "a"), ("4 + u[0] - a", "a"), ("a < 4", "a")]
)
def test_a_lone_output_is_learned_unless_it_is_g_in_other_units(formula, learned):
    problem = problem_of(1, formula)
    (training,) = training_sets(problem, calls_with(np.linspace(1, 2, 5)[:, None], ("a",), problem))
    assert training.output == learned
