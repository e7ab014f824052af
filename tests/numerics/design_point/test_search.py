import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rarefy.numerics.design_point.search import find_design_points


class Counted:
    def __init__(self, g):
        self.g, self.batches = g, []

    def __call__(self, u):
        self.batches.append(u.copy())
        return self.g(u)

    @property
    def calls(self):
        return sum(map(len, self.batches))


def search(g, dimension, seed=0, max_calls=5000, **options):
    return find_design_points(g, dimension, np.random.default_rng(seed), max_calls=max_calls, **options)


def four_branch(u):
    a, b = u[:, 0] - u[:, 1], (u[:, 0] + u[:, 1]) / 2**0.5
    return np.minimum(3 + 0.1 * a**2 - np.abs(b), 7 / 2**0.5 - np.abs(a))


@pytest.mark.parametrize("beta", [3.0, 0.0, -1.5, 20.0])
@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_a_plane_gives_its_signed_distance_in_any_unit(beta, unit):
    alpha = np.array([0.6, 0.0, -0.8])
    (point,) = search(lambda u: unit * (beta - u @ alpha), 3).points
    assert point.converged
    assert point.beta == pytest.approx(beta, abs=1e-6)
    assert point.alpha == pytest.approx(alpha, abs=1e-6)
    assert point.u == pytest.approx(beta * alpha, abs=1e-6)


def test_a_gradient_is_one_batch_at_the_given_step():
    g = Counted(lambda u: 3 - u.sum(axis=1))
    found = search(g, 7, step=0.02)
    assert g.batches[0] == pytest.approx(np.vstack([np.zeros(7), 0.02 * np.eye(7)]))
    assert found.calls == g.calls


@pytest.mark.parametrize("bend", [0.5, 2.0, 10.0])
def test_it_converges_where_plain_hlrf_would_zigzag(bend):
    def height(t):
        return 3 + bend * (t - 0.7) ** 2

    exact = minimize_scalar(lambda t: np.hypot(t, height(t))).fun
    point = search(lambda u: height(u[:, 0]) - u[:, 1], 2).points[0]
    assert point.converged
    assert point.beta == pytest.approx(exact, abs=3e-4)


def test_an_exponential_g_needs_no_fallback():
    found = search(lambda u: np.exp(9 + 2.5 * u.sum(axis=1) / 12**0.5) - 1, 12)
    assert found.points[0].beta == pytest.approx(3.6, abs=2e-4)
    assert found.optimiser == "hlrf"
    assert len(found.path) <= 4


def test_slsqp_takes_over_when_hlrf_gives_up(monkeypatch):
    monkeypatch.setattr("rarefy.numerics.design_point.descent._HLRF_ITERATIONS", 1)
    found = search(lambda u: 3 + 2 * (u[:, 0] - 0.7) ** 2 - u[:, 1], 2)
    exact = minimize_scalar(lambda t: np.hypot(t, 3 + 2 * (t - 0.7) ** 2)).fun
    assert found.optimiser == "slsqp"
    assert found.points[0].converged
    assert found.points[0].beta == pytest.approx(exact, abs=3e-4)


@pytest.mark.parametrize("seed", range(5))
def test_it_leaves_a_saddle_for_the_two_points_beside_it(seed):
    found = search(lambda u: 3 - u[:, 0] - 0.3 * u[:, 1] ** 2, 5, seed)
    exact = np.hypot(5 / 3, ((3 - 5 / 3) / 0.3) ** 0.5)
    assert [point.beta for point in found.points] == pytest.approx([exact, exact], abs=1e-3)
    assert found.points[0].u[1] == pytest.approx(-found.points[1].u[1], abs=0.05)


def test_several_starts_find_all_four_branches():
    found = search(four_branch, 2, starts=20)
    assert [point.beta for point in found.points] == pytest.approx([3, 3, 3.5, 3.5], abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_mode_in_inputs_that_seem_idle_is_found(seed):
    def g(u):
        return np.minimum(3.9 - u[:, :30].sum(axis=1) / 30**0.5, 20 * (3.7 - u[:, 30:].sum(axis=1) / 30**0.5))

    assert [point.beta for point in search(g, 60, seed).points] == pytest.approx([3.7, 3.9], abs=1e-3)


def test_a_mode_in_the_same_inputs_is_found_more_often_than_not():
    modes = np.linalg.qr(np.random.default_rng(1).standard_normal((50, 2)))[0]
    seen = [
        len(search(lambda u: ([3.5, 3.6] - u @ modes).min(axis=1), 50, seed).points) for seed in range(30)
    ]
    # Each of four pairs of probes sees it with a chance above 0.35, so 25 +- 2 of 30 searches at least.
    assert seen.count(2) >= 19


def test_the_near_edge_of_a_band_is_the_design_point():
    point = search(lambda u: (u[:, 0] - 3.5) ** 2 - 0.09, 3).points[0]
    assert point.beta == pytest.approx(3.2, abs=1e-3)


def test_the_step_widens_for_a_model_that_prints_few_digits():
    found = search(lambda u: np.round(3.1234 - u @ [0.48, 0.6, 0.64], 3), 3)
    assert found.differences.step > 0.01
    assert found.points[0].beta == pytest.approx(3.1234, abs=2e-3)


def test_a_steep_but_smooth_g_is_not_taken_for_noisy():
    assert search(lambda u: 1 - (u[:, 0] - 2) ** 3, 2).differences.noise < 1e-13


def test_a_failed_call_is_tried_on_the_other_side():
    point = search(lambda u: np.where(u[:, 1] > 0, np.nan, 3 - u[:, 0]), 2).points[0]
    assert point.u == pytest.approx([3, 0], abs=1e-6)


def test_a_kink_is_not_called_converged_and_keeps_u_along_alpha():
    point = search(lambda u: np.max([2, 6.6, 1.8] - u * [1, 3, 1], axis=1), 3).points[0]
    assert not point.converged
    assert point.u == pytest.approx(point.beta * point.alpha)
    assert point.beta == pytest.approx(np.linalg.norm([2, 2.2, 1.8]), abs=0.1)


@pytest.mark.parametrize(
    ("g", "reason"),
    [
        (lambda u: np.ones(len(u)), "gradient is zero"),
        (lambda u: 3 - np.floor(u[:, 0] + 0.5), "moves in steps"),
        (lambda u: 2 + np.tanh(u[:, 0]), "none of the points tried fails"),
        (lambda u: u[:, 0] - 900, "every point tried fails"),
        (lambda u: np.full(len(u), np.nan), "gave no number"),
    ],
)
def test_without_a_design_point_it_says_why(g, reason):
    found = search(g, 2)
    assert found.points == []
    assert reason in found.reason


def test_no_budget_is_exceeded():
    needed = search(four_branch, 2, starts=3).calls
    for budget in range(needed + 1):
        g = Counted(four_branch)
        found = search(g, 2, max_calls=budget, starts=3)
        assert found.calls == g.calls <= budget
        assert found.complete == (budget == needed)
        assert found.points or found.reason
