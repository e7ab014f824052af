import numpy as np
import pytest
from scipy import stats

from rarefy.core.posterior import Prediction
from rarefy.enrichment.criteria import expected_feasibility, spread_out, u_function


def test_u_is_the_distance_from_the_limit_state_in_deviations():
    prediction = Prediction(np.array([-3, 1, 0, np.nan]), np.array([2, 4, 0, 1.0]))
    assert u_function(prediction).tolist() == [1.5, 0.25, np.inf, np.inf]


@pytest.mark.parametrize(("mean", "std"), [(0, 1), (-1.5, 0.7), (3e-9, 2e-9)])
def test_expected_feasibility_is_its_integral(mean, std):
    exact = std * stats.norm(mean / std).expect(lambda t: 2 - abs(t), lb=-2, ub=2, points=[0])
    found = expected_feasibility(Prediction(np.array([mean], float), np.array([std], float)))
    assert found[0] == pytest.approx(exact, rel=1e-6, abs=0)


def test_a_batch_takes_one_point_from_each_cluster():
    points = np.array([[0.0], [0.01], [5.0], [5.01], [-5.0]])
    assert spread_out(points, np.array([1, 0.9, 0.5, 0.4, 0.3]), 3).tolist() == [0, 2, 4]
    assert sorted(spread_out(np.zeros((3, 1)), np.zeros(3), 5)) == [0, 1, 2]
