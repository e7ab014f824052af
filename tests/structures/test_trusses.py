import numpy as np
import pytest

from rarefy.structures.dome import DOME, UNIT_LOADS, apex_displacement, apex_influence
from rarefy.structures.plane_trusses import TOWER, WARREN, tower_displacement, warren_deflection
from rarefy.structures.truss import Truss

DOME_AREAS = np.repeat([2, 1.2, 0.6, 2, 0.6], [8, 8, 12, 8, 16])
DOME_MODULI = np.full(52, 25000.0)
DOME_LOADS = (45, 40, 35, 30, 25, 20)


def test_two_bars_match_their_closed_form():
    truss = Truss([(-3, 0), (3, 0), (0, 4)], [(0, 2), (1, 2)], [(True, True), (True, True), (False, False)])
    top = truss.displacements([2.0], [100.0], [(0, 0), (0, 0), (7, -9)])[2]
    axial = 2 * 100 / 5
    assert top == pytest.approx([7 / (2 * axial * 0.6**2), -9 / (2 * axial * 0.8**2)])


@pytest.mark.parametrize("truss", [DOME, TOWER, WARREN], ids=["dome", "tower", "warren"])
def test_bar_forces_balance_the_load_at_every_free_joint(truss):
    rng = np.random.default_rng(0)
    area, modulus = rng.uniform(1, 2, (2, len(truss.bars)))
    forces = rng.normal(size=truss.nodes.shape)
    moved = truss.displacements(area, modulus, forces)

    residual = forces.copy()
    for (i, j), rigidity in zip(truss.bars, area * modulus, strict=True):
        span = truss.nodes[j] - truss.nodes[i]
        pull = rigidity * (moved[j] - moved[i]) @ span * span / np.linalg.norm(span) ** 3
        residual[i] += pull
        residual[j] -= pull
    assert np.abs(residual[~truss.fixed]).max() < 1e-10
    assert not moved[truss.fixed].any()


def test_dome_at_the_mean():
    assert apex_displacement(DOME_AREAS, DOME_MODULI, *DOME_LOADS) == pytest.approx(0.437950, abs=5e-7)
    per_kip = [0.0245657, -0.0045888, -0.0045888, -0.0060216, -0.0060216, 0.00039211]
    assert apex_influence(DOME_AREAS, DOME_MODULI) == pytest.approx(per_kip, abs=5e-8)


def test_dome_by_reciprocity_equals_a_direct_solve():
    modulus = np.random.default_rng(1).normal(25000, 3000, 52)
    direct = DOME.displacements(DOME_AREAS, modulus, np.tensordot(DOME_LOADS, UNIT_LOADS, 1))
    assert apex_displacement(DOME_AREAS, modulus, *DOME_LOADS) == pytest.approx(-direct[0, 2])


def test_a_design_gives_the_same_number_alone_and_in_a_long_batch():
    moduli = np.random.default_rng(2).normal(25000, 1000, (1100, 52))
    batch = apex_displacement(DOME_AREAS, moduli, *DOME_LOADS)
    for row in (0, 512, 1099):
        assert batch[row] == pytest.approx(apex_displacement(DOME_AREAS, moduli[row], *DOME_LOADS), rel=1e-13)


@pytest.mark.parametrize(("area", "modulus"), [(-1, 1), (1, 0), (-1, -1), (np.nan, 1), (1, np.inf)])
def test_a_nonphysical_design_is_nan_and_spares_its_batch(area, modulus):
    result = warren_deflection(10, 20, [210, 210 * modulus], [113, 113 * area])
    assert result[0] == warren_deflection(10, 20, 210, 113)
    assert np.isnan(result[1])


def test_warren_truss_matches_virtual_work():
    assert len(WARREN.bars) == 15
    outer, inner = 599.45, 1598.63  # the sums of N n L over the bars, in mm, for a unit load on a top joint
    assert warren_deflection(10, 20, 210, 113) == pytest.approx(30 * (outer + inner) / (210 * 113), rel=1e-5)


def test_tower_has_the_published_bars_supports_and_loads():
    assert TOWER.lengths == pytest.approx(np.full(16, 30.0))
    assert (np.flatnonzero(TOWER.fixed.any(axis=1)) + 1).tolist() == [1, 3, 5]
    forces = np.zeros((10, 2))
    forces[[2 - 1, 7 - 1, 8 - 1], 0] = [-4, -5, -6]
    largest = -TOWER.displacements([10], [21000], forces).min()
    assert tower_displacement([10], [21000], [-4, -5, -6]) == pytest.approx(largest)
