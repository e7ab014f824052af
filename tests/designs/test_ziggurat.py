import numpy as np
import pytest
from scipy import stats

from rarefy.designs.population import Population, QuickPopulation
from rarefy.designs.ziggurat import LAYERS, TAIL, layers, standard_normal


@pytest.fixture(scope="module")
def normals():
    return standard_normal(10**7, np.random.Generator(np.random.SFC64(0)))


def test_every_layer_has_the_area_of_the_base_with_its_tail():
    edges = layers().edges
    areas = edges[1:-1] * np.diff(np.exp(-(edges[1:] ** 2) / 2))
    base = np.sqrt(2 * np.pi) * (TAIL * stats.norm.pdf(TAIL) + stats.norm.sf(TAIL))
    assert areas == pytest.approx(np.full(LAYERS - 1, base), rel=1e-9)


def test_the_numbers_are_normal_in_the_body_and_in_both_tails(normals):
    half = np.r_[np.arange(0.02, 3.5, 0.02), 3.6, 3.7, 3.8, 3.9, TAIL, 4.2, 4.4, 4.7, np.inf]
    edges = np.r_[-half[::-1], 0, half]
    expected = len(normals) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-3
    assert normals.var() == pytest.approx(1, abs=4 * np.sqrt(2 / len(normals)))


def test_two_numbers_from_one_word_of_bits_are_independent(normals):
    cells = np.searchsorted(stats.norm.ppf([0.001, 0.02, 0.2, 0.5, 0.8, 0.98, 0.999]), normals)
    table = np.bincount(8 * cells[::2] + cells[1::2]).reshape(8, 8)
    assert stats.chi2_contingency(table).pvalue > 1e-3


@pytest.mark.parametrize("kind", [Population, QuickPopulation])
@pytest.mark.parametrize("size", [1, 7001, 90_001])
def test_a_larger_population_starts_with_the_smaller(kind, size):
    larger = kind(5, 100_000, 3)
    points = np.vstack(list(larger.blocks()))
    np.testing.assert_array_equal(np.vstack(list(larger.resized(size).blocks())), points[:size])
    np.testing.assert_array_equal(np.vstack(list(larger.blocks(size))), points[size:])
