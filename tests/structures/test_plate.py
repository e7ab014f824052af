import numpy as np
import pytest
from scipy.constants import Stefan_Boltzmann
from scipy.integrate import solve_bvp, solve_ivp
from skfem import Basis, BilinearForm, ElementTriP2, LinearForm, MeshTri, condense, solve
from skfem.helpers import dot, grad

from rarefy.structures import plate
from rarefy.structures.plate import steady_temperature, transient_temperature
from rarefy.study import load_study

X, Y = np.meshgrid(np.linspace(0, 1, 16), np.linspace(0, 0.5, 8), indexing="ij")
MODELS = {"plate_steady": steady_temperature, "plate_transient": transient_temperature}


def loss(T):
    """From both faces, per unit of volume."""
    return 2 * (1.0 * (T - 300) + 0.5 * Stefan_Boltzmann * (T**4 - 300**4)) / 0.01


def named(study, u):
    return study.inputs.split(study.inputs.to_physical(u))


def sample(name, count):
    study = load_study(name)
    return named(study, np.random.default_rng(0).standard_normal((count, study.dimension)))


def test_steady_matches_a_fin_whose_conductivity_varies_along_it():
    def k(x):
        return 400 * np.exp(0.4 * np.sin(4 * x))

    x = np.linspace(0, 1, 50)
    fin = solve_bvp(
        lambda x, y: [y[1] / k(x), loss(y[0])],
        lambda left, right: [left[0] - 1100, right[1]],
        x,
        np.array([1100 - 600 * x, 0 * x]),
        tol=1e-6,
    )
    assert fin.success
    assert steady_temperature(k(X)[None], [1100])[0] == pytest.approx(fin.sol(0.5)[0], abs=0.03)


def test_transient_matches_the_fin_by_finite_differences():
    n = 300
    x, h = np.linspace(0, 1, n + 1), 1 / n
    k, cp = 400 * np.exp(0.3 * (x[1:] - h / 2)), 386 * np.exp(-0.5 * x[1:])

    def rate(_, T):
        flux = k * np.diff(np.r_[1100, T]) / h
        return (np.diff(np.r_[flux, -flux[-1]]) / h - loss(T)) / (8960 * cp)

    fin = solve_ivp(rate, (0, 600), np.full(n, 300.0), "LSODA", rtol=1e-7, lband=1, uband=1)
    found = transient_temperature(400 * np.exp(0.3 * X)[None], 386 * np.exp(-0.5 * X)[None], [1100])
    assert found[0] == pytest.approx(fin.y[n // 2 - 1, -1], abs=0.1)


def test_a_field_in_two_dimensions_matches_plain_assembly_on_triangles():
    def k(x, y):
        return 400 * np.exp(0.6 * np.sin(3 * x + 7 * y) - y)

    basis = Basis(MeshTri.init_tensor(np.linspace(0, 1, 25), np.linspace(0, 0.5, 13)), ElementTriP2())
    tangent = BilinearForm(
        lambda u, v, w: k(*w.x) * dot(grad(u), grad(v)) + (loss(w.T_ + 0.5) - loss(w.T_ - 0.5)) * u * v
    )
    residual = LinearForm(lambda v, w: k(*w.x) * dot(grad(w.T_), grad(v)) + loss(w.T_) * v)
    T, held = np.full(basis.N, 1000.0), basis.get_dofs(lambda x: x[0] == 0)
    for _ in range(7):
        now = basis.interpolate(T)
        T -= solve(*condense(tangent.assemble(basis, T_=now), residual.assemble(basis, T_=now), D=held))
    expected = basis.probes(np.array(plate.PROBE)[:, None]) @ T
    assert steady_temperature(k(X, Y)[None], [1000]) == pytest.approx(expected, abs=0.05)


def test_the_mesh_converges_at_the_fourth_order():
    inputs = sample("plate_steady", 5)
    fine = steady_temperature(**inputs, cells=16)
    errors = {n: np.abs(steady_temperature(**inputs, cells=n) - fine).max() for n in (4, 6, 8)}
    assert 10 < errors[4] / errors[8] < 22
    assert errors[6] < 0.04


def test_the_steps_converge_at_the_second_order():
    inputs = sample("plate_transient", 2)
    coarse, middle, fine = (transient_temperature(**inputs, cells=2, steps=n) for n in (80, 160, 320))
    assert (coarse - middle) / (middle - fine) == pytest.approx([4, 4], rel=0.25)
    finest = transient_temperature(**inputs, cells=10, steps=120)
    assert transient_temperature(**inputs) == pytest.approx(finest, abs=0.15)


@pytest.mark.parametrize("name", MODELS)
def test_a_point_is_solved_alike_in_any_batch_and_a_bad_field_spoils_no_other(name):
    inputs = sample(name, 3)
    inputs["k"][0, 3, 3] = -1
    together = MODELS[name](**inputs)
    assert np.isnan(together[0])
    assert together[2] == MODELS[name](**{key: value[2:] for key, value in inputs.items()})[0]


@pytest.mark.parametrize("name", MODELS)
def test_the_fields_cause_over_a_third_of_the_variance(name):
    inputs = sample(name, 200)
    responses = MODELS[name](**inputs, cells=2)
    other_edge = MODELS[name](**{**inputs, "T_edge": np.roll(inputs["T_edge"], 1)}, cells=2)
    # Jansen's estimator. Whatever involves the edge is taken from the fields.
    assert 1 - np.mean((responses - other_edge) ** 2) / 2 / responses.var() > 1 / 3


@pytest.mark.parametrize(("name", "count"), [("plate_steady", 1500), ("plate_transient", 300)])
def test_a_small_sample_agrees_with_the_reference(name, count):
    study = load_study(name)
    d, threshold = study.dimension, study.limit_state.fails_above
    values = MODELS[name](**named(study, np.vstack([np.zeros(d), np.eye(d)])))
    slope = values[1:] - values[0]
    centre = 3 * slope / np.linalg.norm(slope)
    u = centre + np.random.default_rng(1).standard_normal((count, d))
    terms = np.exp(4.5 - u @ centre) * (MODELS[name](**named(study, u)) >= threshold)
    error = terms.std() / np.sqrt(count)
    assert error < 0.25 * study.reference.pf
    assert terms.mean() == pytest.approx(study.reference.pf, abs=3.5 * error)
