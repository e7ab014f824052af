import io

import numpy as np
import pytest
from scipy.linalg import subspace_angles

import rarefy
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.core.training import Training
from rarefy.errors import MethodError, PointsRequested
from rarefy.reduction import REDUCERS
from rarefy.reduction.slicing import Slicing
from rarefy.reporting.directions import leading_directions
from rarefy.surrogates.emulator import Emulator, Reduction

KINDS = ["sir", "save", "sir_save"]
QUICK = {"tolerance": 0.2, "sampling.size": 20000, "design.size": 150, "design.per_input": 0}


def normals(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def fit(kind, u, y, purpose="design", previous=None, **options):
    part, training = REDUCERS[kind], Training(u, y, np.broadcast_to(purpose, len(y)))
    return part.run(part.options(kind=kind, **options), None, training, np.random.default_rng(1), previous)


def degrees(found, columns):
    return np.degrees(subspace_angles(found.directions, columns).max())


def breitung(u):
    return 3 - u[:, 0] - 0.3 * u[:, 1] ** 2


@pytest.fixture(scope="module")
def noisy():
    u = normals(10000, 6)
    return u[:, :5], breitung(u) + 0.5**0.5 * u[:, 5]


def test_the_mix_finds_the_plane_of_breitungs_noisy_example(noisy):
    found = fit("sir_save", *noisy, refine=False)
    assert found.dimension == 2
    assert degrees(found, np.eye(5)[:, :2]) < 5  # his own eigenvectors are 2.7 degrees off
    assert found.eigenvalues[1] > 10 * found.eigenvalues[2]
    assert found.unexplained == pytest.approx(0.5 / 1.68, abs=0.02)


def test_sir_misses_the_symmetric_direction_and_says_so(noisy):
    found = fit("sir", *noisy)
    assert found.dimension == 1
    assert degrees(found, np.eye(5)[:, :1]) < 3
    assert "another direction does matter" in found.warnings[0]


def test_save_finds_the_directions_of_breitungs_counterexample_and_sir_none():
    u, a = normals(4000, 10), np.linalg.qr(normals(10, 3, seed=2))[0]
    g = 12 - ((u @ a) ** 2).sum(axis=1)
    for kind in ("save", "sir_save"):
        found = fit(kind, u, g)
        assert (found.dimension, found.warnings) == (3, [])
        assert degrees(found, a) < 0.5
    assert "No direction stands out" in fit("sir", u, g).warnings[0]


def test_two_slices_of_a_plane_have_the_half_normals_moments():
    z = normals(40000, 2)
    for weight, exact in [(0, 2 / np.pi), (1, 4 / np.pi**2), (0.25, 1.5 / np.pi + 1 / np.pi**2)]:
        values = Slicing.of(z[:, 0], 2, weight, slices=2).spectrum(z).values
        assert values == pytest.approx([exact, 0], abs=0.015)


@pytest.mark.parametrize("kind", KINDS)
def test_the_direction_of_a_ridge_survives_correlated_runs_and_any_units(kind):
    u, a = normals(800, 8) @ (np.eye(8) + 0.2) + 0.5, normals(8, 1, seed=3)
    y = np.exp(0.3 * u @ a[:, 0])
    found = fit(kind, u, y)
    assert (found.dimension, found.warnings) == (1, [])
    assert degrees(found, a) < 0.5 < degrees(fit(kind, u, y, refine=False), a)
    assert fit(kind, u, 1e-200 * y).directions == pytest.approx(found.directions, abs=1e-4)


def test_pure_noise_seldom_passes_for_a_direction():
    z, rng = normals(200, 8), np.random.default_rng(4)
    alarms = [Slicing.of(rng.random(200), 8, 0.5).sees_structure(z, rng) for _ in range(60)]
    assert sum(alarms) <= 2  # at 1 in 200, three or more have a chance of 0.3%


def test_added_points_leave_the_directions_as_they_were():
    u = normals(400, 5)
    first = fit("sir_save", u[:300], breitung(u[:300]))
    purpose = np.repeat(["design", "enrichment"], [300, 100])
    assert fit("sir_save", u, breitung(u), purpose, previous=first) is first
    assert np.array_equal(fit("sir_save", u, breitung(u), purpose).directions, first.directions)


def test_runs_that_cannot_show_everything_are_named():
    u = normals(300, 4)
    assert "only 3 of 4 directions" in fit("sir", u * [1, 1, 1, 0], u[:, 0]).warnings[0]
    assert "exactly zero" in fit("sir", u, np.maximum(1.5 - u[:, 0], 0)).warnings[-1]
    with pytest.raises(MethodError, match="same inputs"):
        fit("sir", np.ones((30, 4)), u[:30, 0])


def test_a_record_restores_the_features_exactly():
    u = normals(300, 5)
    found = fit("save", u, breitung(u), dimension=2)
    assert np.array_equal(REDUCERS["save"].load(found.to_record(), None).transform(u), found.transform(u))


def test_the_figure_shows_the_spectrum_and_g_along_each_direction():
    u = normals(500, 5)
    found, problem = fit("sir_save", u, breitung(u)), Problem(rarefy.load_study("breitung_5d"))
    emulator = Emulator(problem, "gp", Reduction("sir_save", (found,)), ())
    figure = leading_directions(emulator, Observations.of(u, breitung(u)))
    figure.savefig(io.BytesIO(), dpi=30)
    spectrum, *panels = figure.axes
    assert [bar.get_height() for bar in spectrum.patches] == found.eigenvalues.tolist()
    assert len(panels) == 2
    safe = breitung(u) > 0
    assert panels[1].lines[0].get_xydata() == pytest.approx(
        np.c_[found.transform(u)[:, 1], breitung(u)][safe]
    )


def test_the_preset_gives_the_pf_of_a_noisy_model_without_its_noise():
    rng = np.random.default_rng(5)
    study = {
        "variables": {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": 5}},
        "limit_state": {"python": lambda u: breitung(u) + rng.normal(0, 0.1, len(u)), "vectorized": True},
    }
    result = rarefy.estimate(study, "sir_save_gp", max_calls=170, **QUICK)
    assert result.interval[0] < 9.7327e-3 < result.interval[1]
    assert result.details["noise"] == pytest.approx(0.1, rel=0.25)


def test_a_missed_direction_is_among_the_results_warnings():
    result = rarefy.estimate("breitung_5d", "sir_gp", enrichment="none", **QUICK)
    assert any("SIR cannot see" in warning for warning in result.warnings)


def test_a_table_of_existing_runs_needs_no_model(tmp_path):
    x = 2 * normals(200, 5)
    header = ",".join([*(f"u[{i}]" for i in range(5)), "margin"])
    np.savetxt(tmp_path / "runs.csv", np.c_[x, breitung(x)], delimiter=",", header=header, comments="")
    (tmp_path / "study.yml").write_text(
        "variables: {u: {distribution: normal, mean: 0, std: 1, size: 5}}\n"
        "limit_state: {table: runs.csv, outputs: [margin], formula: margin}\n"
    )
    result = rarefy.estimate(tmp_path / "study.yml", "save_gp", enrichment="none", **QUICK)
    assert (result.calls, result.new_calls, len(result.details["directions"])) == (200, 0, 2)
    assert result.interval[0] < 9.7327e-3 < result.interval[1]
    with pytest.raises(PointsRequested):
        rarefy.estimate(tmp_path / "study.yml", "save_gp", **QUICK)
