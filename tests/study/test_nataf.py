import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from rarefy.errors import StudyError
from rarefy.study import Inputs

NORMAL = {"distribution": "normal", "mean": 1, "std": 2}
LOGNORMAL = {"distribution": "lognormal", "mean": 5, "cov": 1.2}
UNIFORM = {"distribution": "uniform", "lower": 0, "upper": 3}
EXPONENTIAL = {"distribution": "exponential", "mean": 2}
GUMBEL = {"distribution": "gumbel", "mean": 10, "std": 2}
GAMMA = {"distribution": "gamma", "mean": 3, "cov": 0.7}
BETA = {"distribution": "beta", "mean": 0.3, "std": 0.2, "lower": 0, "upper": 1}
WEIBULL = {"distribution": "weibull", "mean": 3, "cov": 0.3}
LOGISTIC = {"distribution": "scipy.logistic"}


def pair(a, b, rho):
    return Inputs({"a": a, "b": b}, [["a", "b", rho]])


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (NORMAL, NORMAL, 0.5),
        (NORMAL, UNIFORM, 0.5 * np.sqrt(np.pi / 3)),
        (NORMAL, LOGNORMAL, 0.5 * 1.2 / np.sqrt(np.log(2.44))),
        (LOGNORMAL, LOGNORMAL, np.log(1.72) / np.log(2.44)),
        (UNIFORM, UNIFORM, 2 * np.sin(np.pi / 12)),
        (UNIFORM, {"distribution": "scipy.uniform"}, 2 * np.sin(np.pi / 12)),
        (LOGNORMAL, LOGNORMAL | {"truncate": [0, None]}, np.log(1.72) / np.log(2.44)),
    ],
)
def test_closed_forms(a, b, expected):
    assert_allclose(pair(a, b, 0.5).cholesky[1, 0], expected, rtol=1e-9)


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.85])
@pytest.mark.parametrize(
    ("a", "b"),
    [(GUMBEL, WEIBULL), (GAMMA, BETA), (EXPONENTIAL, UNIFORM), (NORMAL | {"truncate": [0, 4]}, LOGISTIC)],
)
def test_the_physical_correlation_is_the_stated_one(a, b, rho):
    nodes, weights = special.roots_hermitenorm(60)
    x = pair(a, b, rho).to_physical(np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2))
    covariance = np.cov(x.T, aweights=np.outer(weights, weights).ravel(), ddof=0)
    assert_allclose(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]), rho, atol=1e-7)


def test_sampled_correlation_and_round_trip():
    inputs = Inputs(
        {"R": WEIBULL, "free": GAMMA, "q": GUMBEL | {"size": 2}}, [["q[1]", "R", -0.5], ["q[0]", "q[1]", 0.6]]
    )
    u = np.random.default_rng(0).standard_normal((100_000, 4))
    x = inputs.to_physical(u)
    expected = np.eye(4)
    expected[[0, 3, 2, 3], [3, 0, 3, 2]] = -0.5, -0.5, 0.6, 0.6
    assert_allclose(np.corrcoef(x.T), expected, atol=4 / np.sqrt(len(u)))
    assert_allclose(inputs.correlate(u), u @ inputs.cholesky.T, atol=1e-14)
    assert_allclose(inputs.to_normal(x[:1000]), u[:1000], atol=1e-9)
    assert_array_equal(inputs.shifted(0, std=0.2).cholesky, inputs.cholesky)


def test_independent_inputs_are_passed_through():
    inputs, u = pair(NORMAL, GUMBEL, 0), np.ones((3, 2))
    assert inputs.cholesky is None
    assert inputs.correlate(u) is u


def test_two_exponentials_reach_their_known_least_correlation():
    least = 1 - np.pi**2 / 6
    assert pair(EXPONENTIAL, EXPONENTIAL, least + 1e-6).cholesky[1, 0] < -0.999
    with pytest.raises(StudyError, match=r"between -0\.645 and 1"):
        pair(EXPONENTIAL, EXPONENTIAL, least - 1e-6)


@pytest.mark.parametrize("rho", [-0.9, -0.5])
def test_a_matrix_that_cannot_exist_names_its_inputs(rho):
    entries = [["s", "t", 0.2], ["a", "b", rho], ["a", "c", rho], ["b", "c", rho]]
    with pytest.raises(StudyError, match="among a, b, c contradict"):
        Inputs(dict.fromkeys("stabc", NORMAL), entries)


def test_no_variance_no_correlation():
    with pytest.raises(StudyError, match="no finite variance"):
        pair(NORMAL, {"distribution": "scipy.cauchy"}, 0.3)
