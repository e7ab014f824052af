import tracemalloc

import numpy as np
import pytest
from scipy import stats

import rarefy
from rarefy.designs.population import Population
from rarefy.numerics.sampling.binomial import binomial_interval


def normals(size, **limit_state):
    variables = {"u": {"distribution": "normal", "mean": 0, "std": 1, "size": size}}
    return {"variables": variables, "limit_state": limit_state}


@pytest.mark.parametrize(("failures", "samples"), [(0, 50), (1, 10), (7, 1000), (20, 20), (1600, 10**7)])
def test_the_interval_is_clopper_and_pearsons(failures, samples):
    exact = stats.binomtest(failures, samples).proportion_ci(method="exact")
    assert binomial_interval(failures, samples) == pytest.approx(tuple(exact), rel=1e-6)


def test_it_stops_soon_after_the_tolerance_is_met():
    result = rarefy.estimate(normals(2, formula="2 - u[0]"), "monte_carlo", tolerance=0.1)
    low, high = result.interval
    assert result.converged and not result.warnings
    assert low <= stats.norm.sf(2) <= high
    assert 0.09 < (high - low) / 2 / result.pf <= 0.1


def test_the_interval_covers_although_the_run_stops_on_it():
    study, truth = rarefy.load_study(normals(2, formula="1.5 - u[0]")), stats.norm.sf(1.5)
    runs = [rarefy.estimate(study, "monte_carlo", seed=seed, tolerance=0.2) for seed in range(100)]
    assert sum(run.interval[0] <= truth <= run.interval[1] for run in runs) >= stats.binom.ppf(
        1e-3, 100, 0.95
    )


@pytest.mark.parametrize("batch", [1, 700])
def test_the_model_sees_each_point_of_the_population_once(batch):
    seen = []
    study = normals(500, python=lambda u: seen.append(u.copy()) or 1 - u[:, 0], vectorized=True)
    settings = {"estimator": "population", "sampling.size": 100, "tolerance": 0.08, "batch_size": batch}
    result = rarefy.estimate(study, "monte_carlo", **settings)
    population = Population(**result.details["population"], dimension=500)
    assert population.size == result.calls > 3 * population.block_size
    np.testing.assert_array_equal(np.vstack(seen), np.vstack(list(population.blocks())))
    assert min(map(len, seen)) >= batch


def test_no_failure_gives_a_bound_and_a_warning():
    result = rarefy.estimate(normals(2, formula="9 - u[0]"), "monte_carlo", max_calls=1000)
    assert (result.pf, result.calls, result.converged) == (0, 1000, False)
    assert result.interval == pytest.approx([0, 1 - 0.025 ** (1 / 1000)])
    assert "only an upper bound" in result.warnings[0]


def test_a_short_budget_is_told_what_it_would_take():
    study = normals(2, formula="2 - u[0]")
    short = rarefy.estimate(study, "monte_carlo", max_calls=10_000)
    advised = float(short.warnings[0].split("about ")[1].split(",")[0])
    assert not short.converged
    assert advised == pytest.approx(rarefy.estimate(study, "monte_carlo").calls, rel=0.25)


def test_memory_does_not_grow_with_the_samples():
    study = rarefy.load_study(normals(50, formula="1 - u[0]"))
    tracemalloc.start()
    rarefy.estimate(study, "monte_carlo", max_calls=300_000, tolerance=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300_000 * 50 * 8 / 5


def test_the_curve_of_beta_against_the_threshold_is_that_of_the_response():
    variables = {"load": {"distribution": "normal", "mean": 10, "std": 2}}
    study = {"variables": variables, "limit_state": {"formula": "load", "fails_above": 15}}
    result = rarefy.estimate(study, "monte_carlo")
    assert len(result.details["curve"]) > 10
    for row in result.details["curve"]:
        pf = stats.norm.sf(row["threshold"], 10, 2)
        assert stats.norm.sf(row["beta"]) == pytest.approx(pf, abs=4 * np.sqrt(pf / result.calls))
