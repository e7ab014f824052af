import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, ortho_group

from rarefy.numerics.design_point import expansion
from rarefy.numerics.design_point.calls import Calls
from rarefy.numerics.design_point.curvature import gauss_map, principal_curvatures, sorm_probabilities
from rarefy.numerics.design_point.expansion import Quadratic, expand, stencil_size


def turned_paraboloid(beta, curvatures):
    """g and its design point."""
    turn = ortho_group.rvs(len(curvatures) + 1, random_state=3)

    def g(u):
        z = u @ turn
        return 7 * (beta - z[:, -1] + z[:, :-1] ** 2 @ curvatures / 2)

    return g, beta * turn[:, -1]


PARABOLOIDS = [
    (3.0, [0.4]),
    (2.5, [-0.3, 0.0, 0.2, 1.0]),
    (-1.5, [-0.5, 0.3]),
    (4.0, np.linspace(-0.1, 0.2, 19)),
]


@pytest.mark.parametrize(("beta", "curvatures"), PARABOLOIDS)
def test_the_curvatures_of_a_paraboloid_are_recovered(beta, curvatures):
    g, u = turned_paraboloid(beta, np.array(curvatures))
    assert principal_curvatures(expand(Calls(g, 1000), u, 1e-3))[0] == pytest.approx(curvatures, abs=1e-6)


@pytest.mark.parametrize(("beta", "curvatures"), PARABOLOIDS)
def test_the_gauss_map_factor_equals_the_curvature_formula(beta, curvatures):
    g, u = turned_paraboloid(beta, np.array(curvatures))
    ratio, _ = gauss_map(Calls(g, 1000), u, beta, 1e-3)
    assert ratio == pytest.approx(np.prod(1 + beta * np.array(curvatures)), rel=1e-4)


@pytest.mark.parametrize("numbers_per_batch", [10, 2**22])
def test_a_quadratic_is_its_own_expansion_in_any_batches(numbers_per_batch, monkeypatch):
    monkeypatch.setattr(expansion, "_NUMBERS_PER_BATCH", numbers_per_batch)
    rng = np.random.default_rng(0)
    half = rng.standard_normal((5, 5))
    g = Quadratic(rng.standard_normal(5), 1.0, rng.standard_normal(5), half + half.T)
    calls, u = Calls(g, 100), rng.standard_normal((10, 5))
    assert expand(calls, np.ones(5), 0.01)(u) == pytest.approx(g(u), abs=1e-7)
    assert calls.made == stencil_size(5) == 21


@pytest.mark.parametrize("curvature", [-0.1, 0.2, 0.5])
def test_the_formulas_approach_the_integral_in_order(curvature):
    exact = quad(lambda t: norm.pdf(t) * norm.sf(3 + curvature * t * t / 2), -10, 10)[0]
    error = {name: abs(pf / exact - 1) for name, pf in sorm_probabilities(3.0, np.array([curvature])).items()}
    assert error["tvedt"] < error["hohenbichler"] < error["breitung"] < 0.05
    assert error["tvedt"] < 0.005


def test_a_negative_beta_gives_the_complement():
    exact = quad(lambda t: norm.pdf(t) * norm.sf(-2 - 0.15 * t * t), -10, 10)[0]
    assert 1 - sorm_probabilities(-2.0, np.array([-0.3]))["tvedt"] == pytest.approx(1 - exact, rel=0.01)


@pytest.mark.parametrize(
    ("curvature", "left"),
    [(-0.28, {"breitung", "hohenbichler"}), (-0.32, {"breitung"}), (-1 / 3, set()), (-1, set())],
)
def test_a_formula_drops_out_where_its_condition_fails(curvature, left):
    assert set(sorm_probabilities(3.0, np.array([curvature]))) == left
