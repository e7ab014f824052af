import importlib.util
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import fsolve

from rarefy.errors import ModelError
from rarefy.structures import building, concrete, fibre_frame, flexibility, opensees

needs_opensees = pytest.mark.skipif(
    importlib.util.find_spec("openseespy") is None,
    reason="OpenSeesPy (the extra 'opensees') is not installed",
)
either_solver = pytest.mark.parametrize(
    "solve",
    [pytest.param(opensees.solve, marks=needs_opensees), flexibility.solve],
    ids=["opensees", "numpy"],
)

FRAME = {"F": [50, 100, 100, 50], "c": 100, "D": 2, "A": [1.5, 1.8], "H": [0.6, 0.6]}
BUILDING = {
    "S": np.repeat([0.4, 0.35, 0.3], 9) * np.random.default_rng(0).uniform(0.9, 1.1, 27),
    "H": [0.6, 0.5],
    "q": np.linspace(4.7, 6.2, 9),
    "dead": 3,
    "live": 2,
    "E": 30,
    "density": 2400,
}


@pytest.fixture
def uncracked(monkeypatch):
    """Concrete that takes tension, for it otherwise cracks under any load and no linear solver applies."""

    def materials(ops, frame):
        ops.uniaxialMaterial("Elastic", opensees.CONCRETE, frame.modulus)
        ops.uniaxialMaterial("Elastic", opensees.STEEL, 200e6)

    def sections(strain, strain_at_peak):
        modulus = 60e3 / strain_at_peak
        bending = modulus / 12 + 0.02 * 0.4**2 * 200e6
        moduli = np.array([modulus + 0.02 * 200e6, bending, bending])[:, None, None]
        return moduli * strain, np.eye(3)[:, :, None, None] * moduli * np.ones_like(strain)

    monkeypatch.setattr(opensees, "define_materials", materials)
    monkeypatch.setattr(flexibility, "_sections", sections)


class LinearFrame:
    """A second solver: Euler-Bernoulli members along the axes, with six freedoms a joint."""

    def __init__(self, points, modulus):
        self.points, self.modulus = list(points), modulus
        self.stiffness = np.zeros((6 * len(self.points),) * 2)
        self.loads = np.zeros(6 * len(self.points))

    def at(self, point, freedom):
        return 6 * self.points.index(point) + freedom

    def add(self, start, end, sizes, weight=0.0):
        """`sizes` maps each axis across the member to its size that way; `weight` is per metre."""
        axis, length = np.argmax(np.subtract(end, start)), np.subtract(end, start).max()
        area = np.prod(list(sizes.values()))
        # Saint-Venant's series for a rectangle.
        (short, long), odd = sorted(sizes.values()), np.arange(1, 40, 2)
        series = (np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum()
        torsion = self.modulus / 2.4 * long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)
        for freedom, rigidity in ((axis, area * (self.modulus + 0.02 * 200e6)), (3 + axis, torsion)):
            ends = [self.at(start, freedom), self.at(end, freedom)]
            self.stiffness[np.ix_(ends, ends)] += rigidity / length * np.array([[1, -1], [-1, 1]])
        self.loads[[self.at(start, 2), self.at(end, 2)]] -= weight * length / 2

        for across, size in sizes.items():
            about = 3 - axis - across
            arm = length * np.cross(np.eye(3)[axis], np.eye(3)[across])[about]
            ends = [self.at(point, freedom) for point in (start, end) for freedom in (across, 3 + about)]
            rigidity = area * size**2 * (self.modulus / 12 + 0.02 * 0.4**2 * 200e6)
            shape = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
            scale = np.array([1, arm, 1, arm])
            self.stiffness[np.ix_(ends, ends)] += rigidity / length**3 * shape * np.outer(scale, scale)
            if across == 2:
                self.loads[ends[1::2]] += weight * length * arm / 12 * np.array([-1, 1])

    def sway(self, points):
        return np.linalg.solve(self.stiffness, self.loads)[[self.at(point, 0) for point in points]]

    def support(self, point, springs):
        freedoms = [self.at(point, freedom) for freedom in range(6)]
        self.stiffness[freedoms, freedoms] += springs


@either_solver
def test_uncracked_frame_matches_a_linear_solver(uncracked, solve):
    lines, levels = (0, 6, 12), (0, 5, 9, 13, 17)
    frame = LinearFrame(itertools.product(lines, [0], levels), 35e6)
    for (below, z), load in zip(itertools.pairwise(levels), (40, 110, 90, 60), strict=True):
        frame.loads[frame.at((0, 0, z), 0)] = load
        for x in lines:
            frame.add((x, 0, below), (x, 0, z), {0: 0.5, 1: 0.5})
        for left, right in itertools.pairwise(lines):
            frame.add((left, 0, z), (right, 0, z), {1: 0.3, 2: 0.55}, weight=25)
    for x, size in zip(lines, [(1.5, 0.5), (1.8, 0.7), (1.5, 0.5)], strict=True):
        horizontal, vertical = fibre_frame.footing_springs(100, 2, *size)
        frame.support((x, 0, 0), [horizontal, 1e16, vertical, 1e16, 1e16, 1e16])

    sway = fibre_frame.roof_displacement(**FRAME | {"F": [40, 110, 90, 60], "H": [0.5, 0.7]}, solve=solve)
    assert sway == pytest.approx(frame.sway([(0, 0, 17)])[0], rel=1e-7)


@either_solver
def test_uncracked_building_matches_a_linear_solver(uncracked, solve):
    xs, ys, levels = (0, 8, 18), (0, 6, 14), [0, *np.linspace(4, 32, 9)]
    # Square metres of floor on each beam, by its first corner, from the panels' triangles and trapezoids.
    on_x = {(0, 0): 15, (8, 0): 21, (0, 6): 15 + 16, (8, 6): 21 + 24, (0, 14): 16, (8, 14): 24}
    on_y = {(0, 0): 9, (0, 6): 16, (8, 0): 9 + 9, (8, 6): 16 + 16, (18, 0): 9, (18, 6): 16}
    unit_weight = 2.4 * 9.80665
    frame = LinearFrame(itertools.product(xs, ys, levels), 30e6)
    for story, (below, z) in enumerate(itertools.pairwise(levels)):
        for (line, x), y in itertools.product(enumerate(xs), ys):
            side = BUILDING["S"][3 * story + line]
            frame.add((x, y, below), (x, y, z), {0: side, 1: side}, unit_weight * side**2)
        for (x, end), y in itertools.product(itertools.pairwise(xs), ys):
            weight = 5 * on_x[x, y] / (end - x) + unit_weight * 0.35 * 0.6
            frame.add((x, y, z), (end, y, z), {1: 0.35, 2: 0.6}, weight)
        for x, (y, end) in itertools.product(xs, itertools.pairwise(ys)):
            weight = 5 * on_y[x, y] / (end - y) + unit_weight * 0.35 * 0.5
            frame.add((x, y, z), (x, end, z), {0: 0.35, 2: 0.5}, weight)
        for y, width in zip(ys, (3, 7, 4), strict=True):
            frame.loads[frame.at((0, y, z), 0)] = BUILDING["q"][story] * width
    for base in itertools.product(xs, ys, [0]):
        frame.support(base, 1e16)

    roof = frame.sway(itertools.product(xs, ys, [32]))
    assert building.roof_displacement(**BUILDING, solve=solve) == pytest.approx(roof.max(), rel=1e-5)


@needs_opensees
@pytest.mark.parametrize(
    ("model", "inputs"),
    [
        (fibre_frame, FRAME),
        (fibre_frame, FRAME | {"F": [100, 200, 200, 100], "c": 40}),
        (building, BUILDING),
        (building, BUILDING | {"H": [0.39, 0.5]}),
        (building, BUILDING | {"S": np.where(np.arange(27) == 1, 0.27, BUILDING["S"])}),
    ],
    ids=["frame", "yielded frame", "building", "yielded beams", "crushed column"],
)
def test_the_two_solvers_agree_on_cracked_frames(model, inputs):
    assert model.roof_displacement_numpy(**inputs) == pytest.approx(
        model.roof_displacement(**inputs), rel=1e-6
    )


@either_solver
def test_the_soil_springs_of_the_cracked_frame_balance_its_loads(solve):
    def checked(frame):
        displacements = solve(frame)
        pressed = (frame.springs * displacements).sum(axis=0)
        assert pressed[[0, 2]] == pytest.approx([300, -4 * 12 * 25], rel=1e-6)
        return displacements

    assert fibre_frame.roof_displacement(**FRAME, solve=checked) > 0


def test_a_building_that_leans_into_the_wind_is_not_safe():
    sides = np.where(np.arange(27) == 0, 0.1, BUILDING["S"])
    calm, windy = (
        building.roof_displacement_numpy(**BUILDING | {"S": sides, "q": np.full(9, q)}) for q in (0, 2)
    )
    assert calm > windy > 0.1


@either_solver
@pytest.mark.parametrize(("axial", "shear"), [(0, 20), (1500, 120), (500, 110)])
def test_a_cantilever_follows_the_material_laws(axial, shear, solve):
    side, height, modulus = 0.5, 3.0, 35e6
    y = np.linspace(-side / 2, side / 2, 401)
    bars = np.array([-0.4, 0.4]) * side

    def imbalance(state, moment):
        ratio = np.clip((state[0] + state[1] * y) * modulus / 60e3, 0, 1)
        stress = side * 30e3 * ratio * (2 - ratio)
        strain = state[0] + state[1] * bars
        steel = 0.01 * side**2 * (0.98 * np.clip(200e6 * strain, -500e3, 500e3) + 0.02 * 200e6 * strain)
        return simpson(stress, x=y) + steel.sum() - axial, simpson(stress * y, x=y) + steel @ bars - moment

    arms = np.linspace(0, height, 21)
    curvature = [0] + [fsolve(imbalance, [1e-5, 1e-3], args=shear * arm)[1] for arm in arms[1:]]

    layout = concrete.Layout(
        joints=np.array([(0, 0, 0), (0, 0, height)]),
        fixed=np.array([[True] * 6, [False] * 6]),
        ends=np.array([(0, 1)]),
        across=np.array([(0.0, 1.0, 0.0)]),
    )
    loads, springs = np.zeros((2, 2, 6))
    loads[1, :3] = shear, 0, -axial
    sides = np.array([side])
    tip = solve(concrete.Frame(layout, sides, sides, modulus, np.zeros(1), loads, springs))[1, 0]
    # The margin is for a section of eight layers.
    assert tip == pytest.approx(simpson(curvature * arms, x=arms), rel=0.015)


def test_a_footing_on_the_surface_is_close_to_a_disc_of_its_area():
    shear_modulus, radius = 200 * 100, 2 / np.sqrt(np.pi)
    disc = 8 * shear_modulus * radius / (2 - 0.5), 4 * shear_modulus * radius / (1 - 0.5)
    assert fibre_frame.footing_springs(100, 1e-12, 2, 0.6) == pytest.approx(disc, rel=0.01)


@pytest.mark.parametrize("change", [{"c": -1}, {"D": 0}, {"A": [1.5, -1]}, {"F": [1, np.nan, 1, 1]}])
def test_an_impossible_frame_is_nan(change):
    assert np.isnan(fibre_frame.roof_displacement(**FRAME | change))


@pytest.mark.parametrize(
    "change", [{"S": -BUILDING["S"]}, {"H": [0, 0.5]}, {"E": np.nan}, {"live": np.inf}, {"dead": -1}]
)
def test_an_impossible_building_is_nan(change):
    assert np.isnan(building.roof_displacement(**BUILDING | change))


@either_solver
def test_a_lost_equilibrium_is_an_error_and_leaves_no_trace(solve):
    before = fibre_frame.roof_displacement(**FRAME, solve=solve)
    with pytest.raises(ModelError, match=r"[Nn]o equilibrium"):
        fibre_frame.roof_displacement(**FRAME | {"F": [1e30] * 4}, solve=solve)
    assert fibre_frame.roof_displacement(**FRAME, solve=solve) == before


@needs_opensees
def test_threads_do_not_mix_their_models():
    def sway(cohesion):
        return fibre_frame.roof_displacement(**FRAME | {"c": cohesion})

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(sway, range(50, 70))) == [sway(cohesion) for cohesion in range(50, 70)]


def test_without_opensees_the_error_names_the_extra(monkeypatch):
    opensees.load_opensees.cache_clear()
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ModelError, match=r"rarefy\[opensees\]"):
        fibre_frame.roof_displacement(**FRAME)
