import numpy as np
import pytest
from scipy.stats import chi2, ncx2, norm

from rarefy.numerics.design_point.expansion import Quadratic
from rarefy.numerics.design_point.saddlepoint import saddlepoint_probability


@pytest.mark.parametrize("beta", [-4.0, -1e-3, 0.0, 1e-5, 2.0, 9.0, 30.0])
def test_it_is_exact_for_a_plane(beta):
    alpha = np.array([0.6, 0.8])
    pf = saddlepoint_probability(Quadratic.plane(beta * alpha, -1e-9 * alpha))
    assert pf == pytest.approx(norm.sf(beta), rel=1e-8, abs=0)


@pytest.mark.parametrize("pf", [0.9, 0.5, 1e-3, 1e-12])
@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_it_follows_the_chi_square_tail(pf, shift):
    level = (ncx2(10, 10 * shift**2) if shift else chi2(10)).isf(pf)
    outside_a_sphere = Quadratic(np.full(10, shift), level, np.zeros(10), -2 * np.eye(10))
    assert saddlepoint_probability(outside_a_sphere) == pytest.approx(pf, rel=0.01, abs=0)


@pytest.mark.parametrize("offset", [-1e-3, -1e-5, 0.0, 1e-5, 1e-3])
def test_it_is_smooth_through_the_mean(offset):
    quadratic = Quadratic(np.zeros(10), 10 + offset, np.zeros(10), -2 * np.eye(10))
    assert saddlepoint_probability(quadratic) == pytest.approx(chi2.sf(10 + offset, 10), abs=1e-4)


@pytest.mark.parametrize(("sign", "pf"), [(1, 0.0), (-1, 1.0)])
def test_a_quadratic_of_one_sign_is_certain(sign, pf):
    assert saddlepoint_probability(Quadratic(np.zeros(2), sign, np.zeros(2), sign * np.eye(2))) == pf
