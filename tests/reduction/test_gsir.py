import io

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import spearmanr

import rarefy
from rarefy.core.observations import Observations
from rarefy.core.problem import Problem
from rarefy.core.training import Training
from rarefy.datasets.codec import read_arrays, write_arrays
from rarefy.errors import MethodError
from rarefy.reduction import gsir
from rarefy.reduction.kernel_slicing import Gram, solve
from rarefy.reporting.directions import sufficient_predictor
from rarefy.surrogates.emulator import Emulator, Reduction

each_bandwidth = pytest.mark.parametrize("bandwidth", ["mean_distance", "cross_validated"])


def normals(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def curved(u):
    return 3 - u[:, 0] - 0.3 * u[:, 1] ** 2


def fit(u, y, **options):
    training = Training(u, y, np.full(len(y), "design"))
    return gsir.fit(gsir.Options(kind="gsir", **options), None, training, np.random.default_rng(1))


def test_the_predictors_are_those_of_the_dissertations_matrix_written_out():
    n, ridge = 60, 1e-3
    u, new = normals(n, 5), normals(10, 5, seed=2)
    y, q = curved(u), np.eye(n) - 1 / n

    def kernel(a, b):
        return np.exp(-cdist(a, b, "sqeuclidean") / pdist(b, "sqeuclidean").mean())

    def power(matrix, exponent):
        values, vectors = np.linalg.eigh(matrix)
        return vectors * np.maximum(values, 0) ** exponent @ vectors.T

    gx, gy = q @ kernel(u, u) @ q, q @ kernel(y[:, None], y[:, None]) @ q
    rx, ry = gx + ridge * np.eye(n), gy + ridge * np.eye(n)
    half = power(rx, -1.5) @ power(gx, 1.5) @ np.linalg.inv(ry) @ gy
    values, vectors = np.linalg.eigh(half @ half.T)
    coefficients = q @ np.linalg.solve(rx, vectors[:, :-3:-1])
    at_runs = kernel(u, u) @ coefficients
    expected = (kernel(new, u) @ coefficients - at_runs.mean(axis=0)) / at_runs.std(axis=0)

    found = fit(u, y, ridge=ridge, dimension=2)
    assert found.eigenvalues[:4] == pytest.approx(values[:-5:-1], rel=1e-6)
    assert found.transform(new) == pytest.approx(expected * np.sign(y @ at_runs), abs=1e-5)
    assert found.details["rank_correlation"] == pytest.approx(abs(spearmanr(at_runs[:, 0], y).statistic))


def test_held_out_values_are_those_of_a_regression_without_the_run():
    z, ridge = normals(30, 3) / 3, 0.01
    found = solve(Gram.of_inputs(z), Gram.of_response(curved(3 * z), 1.0), (ridge, ridge), 1, False)
    target, k = (found.fitted + ridge * found.coefficients)[:, 0], np.exp(-cdist(z, z, "sqeuclidean"))
    system = np.block([[k[1:, 1:] + ridge * np.eye(29), np.ones((29, 1))], [np.ones(29), 0]])
    assert np.r_[k[0, 1:], 1] @ np.linalg.solve(system, np.r_[target[1:], 0]) == pytest.approx(
        found.held_out[0, 0]
    )


@each_bandwidth
def test_one_predictor_ranks_new_points_where_no_one_direction_could(bandwidth):
    u, new = normals(200, 5), normals(1000, 5, seed=2)
    found = fit(u, curved(u), bandwidth=bandwidth)
    assert spearmanr(found.transform(new)[:, 0], curved(new)).statistic > 0.99
    assert spearmanr(-new[:, 0], curved(new)).statistic < 0.94
    assert fit(u, 1e-200 * curved(u), bandwidth=bandwidth).transform(new) == pytest.approx(
        found.transform(new)
    )


@each_bandwidth
def test_noise_shows_in_the_held_out_correlation(bandwidth):
    found = fit(normals(150, 10), normals(150, 1, seed=3)[:, 0], bandwidth=bandwidth)
    assert found.details["held_out_rank_correlation"] < 4 / 150**0.5


def test_cross_validation_weights_the_inputs_and_hides_each_run_from_itself():
    u = normals(120, 20)
    found = fit(u, np.exp(0.4 * u[:, 0]) + np.exp(0.4 * u[:, 1]), bandwidth="cross_validated")
    assert found.scales[:2].min() > 2 * found.scales[2:].max()
    assert np.array_equal(found.transform(u[::-1]), found.held_out[::-1])


@each_bandwidth
def test_a_stored_record_restores_the_predictors_exactly(bandwidth, tmp_path):
    u = normals(80, 4)
    found = fit(u[:60], curved(u[:60]), bandwidth=bandwidth)
    write_arrays(tmp_path / "gsir.npz", found.to_record())
    loaded = gsir.load(read_arrays(tmp_path / "gsir.npz"), None)
    assert np.array_equal(loaded.transform(u), found.transform(u))
    assert loaded.details == found.details


@each_bandwidth
def test_degenerate_runs_give_finite_predictors_or_a_reason(bandwidth):
    u = normals(20, 3)
    for rows, y in [(u[:2], u[:2, 0]), (np.vstack([u, u]), np.tile(u[:, 0] > 0, 2) * 1.0)]:
        assert np.isfinite(fit(rows, y, bandwidth=bandwidth, dimension=3).transform(u)).all()
    with pytest.raises(MethodError, match="same response"):
        fit(u, np.ones(20), bandwidth=bandwidth)


def test_the_figure_gives_both_rank_correlations_and_leaves_out_the_gradients_calls():
    u = normals(70, 5)
    g, found = curved(u), fit(u[:60], curved(u[:60]))
    parts = [(slice(50), "design"), (slice(60, 70), "search"), (slice(50, 60), "enrichment")]
    seen = sum((Observations.of(u[rows], g[rows], why) for rows, why in parts), Observations.empty(5))
    emulator = Emulator(Problem(rarefy.load_study("breitung_5d")), "gp", Reduction("gsir", (found,)), ())
    figure = sufficient_predictor(emulator, seen)
    figure.savefig(io.BytesIO(), dpi=30)
    for axes, correlation in zip(figure.axes, found.correlations, strict=True):
        assert axes.get_title() == f"rank correlation {correlation:.4f}"
        assert axes.lines[1].get_ydata() == pytest.approx(g[50:60])
